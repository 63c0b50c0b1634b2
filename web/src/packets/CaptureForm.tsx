import { useEffect, useRef, useState } from "preact/hooks";
import { answer, api, Problem, withId } from "../api/client";
import type { Device } from "../api/types";
import { fileSize } from "../format";
import { Fold } from "../forms/Fold";
import { Form } from "../forms/Form";
import { SchemaFields } from "../forms/SchemaFields";
import type { Values } from "../forms/schema";
import { useModel } from "../forms/useModel";

const INTERRUPTED = "The connection to the server was lost.";

/** Returns why a capture ended early, which its last line says, or else null. */
async function problemOf(file: Blob): Promise<string | null> {
  const last = (await file.slice(-2000).text()).trimEnd().split("\n").at(-1) ?? "";
  return last.startsWith('{"kind": "end"') ? JSON.parse(last).problem : INTERRUPTED;
}

function save(file: Blob, name: string): void {
  const href = URL.createObjectURL(file);
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** Captures a device's bytes, and saves the file on the user's computer. */
export function CaptureForm({ device }: { device: Device }) {
  const { model } = useModel("CaptureRequest");
  const [values, setValues] = useState<Values>({});
  const [state, setState] = useState("");
  const leaving = useRef(new AbortController());
  useEffect(() => () => leaving.current.abort(), []);

  async function capture() {
    const name = `${device.id}-${new Date().toISOString().replace(/[-:]|\.\d+/g, "")}.jsonl`;
    setState("Capturing. Stay on this page.");
    try {
      const file = await answer(
        api.POST("/api/v1/devices/{id}/capture", {
          ...withId(device.id),
          body: values,
          parseAs: "blob",
          signal: leaving.current.signal,
        }),
      );
      const problem = await problemOf(file);
      save(file, name);
      setState(`Saved ${name} (${fileSize(file.size / 1e6)}).`);
      if (problem) throw new Problem(`The capture ended early. ${problem}`);
    } catch (error) {
      setState("");
      throw error;
    }
  }

  return (
    <Fold title="Capture to a file">
      <Form action="Capture" submit={capture}>
        {model && <SchemaFields {...model} values={values} onChange={setValues} />}
        <p class="muted" role="status">
          {state || "The driver capture plays the file later, with no hardware."}
        </p>
      </Form>
    </Fold>
  );
}
