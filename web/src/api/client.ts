import createClient from "openapi-fetch";
import type { components, paths } from "./schema";

export const ROOT = new URL(".", location.href).href;
export const api = createClient<paths>({ baseUrl: ROOT });

/** A cause and its remedy. `field` is a dotted path into the request. */
export class Problem extends Error {
  constructor(
    message: string,
    readonly field: string | null = null,
    readonly status: number | null = null,
  ) {
    super(message);
  }

  static from(error: unknown): Problem {
    return error instanceof Problem ? error : new Problem(String(error));
  }
}

type Reply<T> = { data?: T; error?: unknown; response: Response };

/** The body of a successful reply. Any other outcome is thrown as a Problem. */
export async function answer<T>(request: Promise<Reply<T>>): Promise<T> {
  const { data, error, response } = await request.catch(() => {
    throw new Problem("The server does not answer. Check that it runs, and the network.");
  });
  if (response.ok) return data as T;
  // A proxy's error page is no problem document.
  const { detail, remedy, field } = (error ?? {}) as Partial<components["schemas"]["Problem"]>;
  const message = detail ? `${detail} ${remedy ?? ""}` : `The server answered ${response.status}.`;
  throw new Problem(message.trim(), field, response.status);
}

export const withId = (id: string) => ({ params: { path: { id } } });

/** Of a route, for what the typed client cannot do: links, and sending files. */
export const address = (route: string) => `${ROOT}api/v1${route}`;
