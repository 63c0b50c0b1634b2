import { useState } from "preact/hooks";
import { linkProblem, signIn } from "../api/session";
import { Field } from "../forms/Field";
import { Form } from "../forms/Form";

const HINT = "It is CAGELINK_TOKEN, or else the file named token in the server's data folder.";

export function SignIn() {
  const [token, setToken] = useState("");
  return (
    <main class="sign-in panel">
      <h1 class="row">
        <img src="icon.svg" alt="" width={28} height={28} />
        Sign in to Cagelink
      </h1>
      <p>Open the link that the server printed when it started, or give its token.</p>
      <Form action="Sign in" submit={() => signIn(token.trim())} givenProblem={linkProblem.value}>
        <Field path="token" label="Token" hint={HINT}>
          {(control) => (
            <input
              {...control}
              type="password"
              autocomplete="current-password"
              value={token}
              onInput={(event) => setToken(event.currentTarget.value)}
            />
          )}
        </Field>
      </Form>
    </main>
  );
}
