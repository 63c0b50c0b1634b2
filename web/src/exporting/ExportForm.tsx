import { useState } from "preact/hooks";
import type { Problem } from "../api/client";
import type { Recording, Schemas } from "../api/types";
import { asChoices } from "../devices/choices";
import { rate } from "../format";
import { Field } from "../forms/Field";
import { Form } from "../forms/Form";
import { Group } from "../forms/Group";
import { SchemaInput } from "../forms/SchemaInput";
import { FORMATS, holdsEveryStream } from "./formats";

type Asked = Schemas["ExportChoice"];

interface Props {
  recording: Recording;
  problem: Problem | null;
  ready: boolean;
  submit: (choice: Asked) => Promise<void>;
}

export function ExportForm({ recording, problem, ready, submit }: Props) {
  const [chosen, setChosen] = useState(FORMATS[0]);
  const [given, setGiven] = useState<Partial<Asked>>({});
  const { format, events } = chosen;
  const stream = recording.streams.find(({ name }) => name === (given.stream ?? "neural"));
  const hasSamples = !events && recording.streams.length > 0;
  const canDownsample = hasSamples && format !== "zip" && Boolean(stream?.rate_hz);
  const names = stream && stream.name !== "spikes" ? [...stream.channels, ...stream.pairs] : [];

  // What a format does not offer is kept for the next, but not sent.
  const choice: Asked = {
    ...given,
    format,
    events,
    stream: hasSamples ? given.stream : null,
    channels: hasSamples ? given.channels : null,
    downsample_hz: canDownsample ? given.downsample_hz : null,
  };

  const number = (key: keyof Asked, label: string, unit: string, hint: string) => (
    <Field path={key} {...{ label, unit, hint }}>
      {(control) => (
        <SchemaInput
          control={control}
          schema={{ type: "number", minimum: 0 }}
          value={given[key]}
          onChange={(value) => setGiven((before) => ({ ...before, [key]: value }))}
        />
      )}
    </Field>
  );

  return (
    <Form action="Export" submit={() => submit(choice)} givenProblem={problem} ready={ready}>
      <Group legend="Format" path="format">
        <div class="choices">
          {FORMATS.map((each) => (
            <label key={each.name} class="choice">
              <input
                type="radio"
                name="format"
                checked={each === chosen}
                onChange={() => setChosen(each)}
              />
              <strong>{each.name}</strong>
              <span class="muted">{each.suits}</span>
            </label>
          ))}
        </div>
      </Group>
      <Group legend="Which part">
        <div class="fields export-part">
          {number("start_s", "Start", "s", "Empty: from its start.")}
          {number(
            "stop_s",
            "Stop",
            "s",
            `Empty: to its end, at ${recording.duration_s.toFixed(1)} s.`,
          )}
          {hasSamples && recording.streams.length > 1 && (
            <Field
              path="stream"
              label="Stream"
              hint={`None chosen: ${holdsEveryStream(chosen) ? "all of them" : "neural"}.`}
            >
              {(control) => (
                <SchemaInput
                  control={control}
                  schema={{ type: "string", nullable: true }}
                  offered={asChoices(recording.streams)}
                  value={given.stream}
                  onChange={(name) =>
                    setGiven({ ...given, stream: name as string | null, channels: null })
                  }
                />
              )}
            </Field>
          )}
          {canDownsample &&
            number(
              "downsample_hz",
              "Downsample to",
              "Hz",
              `Filtered against aliasing. Empty: as recorded, ${rate(stream?.rate_hz ?? 0)}.`,
            )}
          {hasSamples && names.length > 1 && (
            <Field path="channels" label="Channels" hint="None ticked: every channel, and no pair.">
              {(control) => (
                <SchemaInput
                  control={control}
                  schema={{ type: "array", nullable: true }}
                  offered={asChoices(names)}
                  value={given.channels}
                  onChange={(ticked) => setGiven({ ...given, channels: ticked as string[] | null })}
                />
              )}
            </Field>
          )}
        </div>
      </Group>
    </Form>
  );
}
