import { useState } from "preact/hooks";
import { answer, api, type Problem, withId } from "../api/client";
import { me } from "../api/person";
import type { Recording, Schemas } from "../api/types";
import { useFetched } from "../api/useFetched";
import { asChoices } from "../devices/choices";
import { rate } from "../format";
import { Field } from "../forms/Field";
import { Form } from "../forms/Form";
import { Group } from "../forms/Group";
import { SchemaInput } from "../forms/SchemaInput";
import type { Values } from "../forms/schema";
import { RecordingClock } from "../review/clockTime";
import { numberSetting, setting, settingList } from "../viewSettings";
import { FormatChoice } from "./FormatChoice";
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
  const [given, setGiven] = useState<Values>(() => ({
    start_s: numberSetting("start_s"),
    stop_s: numberSetting("stop_s"),
    stream: setting("stream"),
    channels: settingList("channel").length ? settingList("channel") : null,
  }));
  const clock = new RecordingClock(recording);
  // Any other text goes to the server, which says what is wrong with it.
  const inSeconds = (typed: unknown, fromS: number) =>
    (typeof typed === "string" ? (clock.secondsAt(typed, fromS) ?? typed) : typed) ?? null;
  const start_s = inSeconds(given.start_s, 0);
  const stop_s = inSeconds(given.stop_s, typeof start_s === "number" ? start_s : 0);
  const inClockTime = (timeS: unknown) =>
    typeof timeS === "number" && `That is ${clock.dateAndTime(timeS, 3)} ${clock.zone}.`;
  const { format, events } = chosen;
  const stream = recording.streams.find(({ name }) => name === (given.stream ?? "neural"));
  const hasSamples = !events && recording.streams.length > 0;
  const canDownsample = hasSamples && format !== "zip" && Boolean(stream?.rate_hz);
  const names = stream && stream.name !== "spikes" ? [...stream.channels, ...stream.pairs] : [];

  const { value: cameras = [] } = useFetched(() =>
    answer(api.GET("/api/v1/recordings/{id}/video", withId(recording.id))),
  );
  const offersVideo = me.value?.video && cameras.length > 0 && holdsEveryStream(chosen);

  // What a format does not offer is kept for the next, but not sent.
  const choice = {
    start_s,
    stop_s,
    format,
    events,
    stream: hasSamples ? given.stream : null,
    channels: hasSamples ? given.channels : null,
    downsample_hz: canDownsample ? given.downsample_hz : null,
    ...(offersVideo && given.video ? { video: true } : {}),
  } as Asked;

  const number = (key: keyof Asked, label: string, unit: string, hint: string) => (
    <Field path={key} {...{ label, unit, hint }}>
      {(control) => (
        <SchemaInput
          control={control}
          schema={{ type: "number" }}
          value={given[key]}
          onChange={(value) => setGiven((before) => ({ ...before, [key]: value }))}
        />
      )}
    </Field>
  );

  return (
    <Form action="Export" submit={() => submit(choice)} givenProblem={problem} ready={ready}>
      <FormatChoice formats={FORMATS} {...{ chosen, setChosen }} />
      <Group
        legend="Which part"
        hint="Give seconds since the start, or a clock time with or without its date."
      >
        <div class="fields export-part">
          {number(
            "start_s",
            "Start",
            "s or clock time",
            inClockTime(start_s) || "Leave it empty to begin at the start.",
          )}
          {number(
            "stop_s",
            "Stop",
            "s or clock time",
            inClockTime(stop_s) ||
              `Leave it empty to go on to the end, at ${recording.duration_s.toFixed(1)} s.`,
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
          {offersVideo && (
            <Field path="video" label="With its video" hint="People can appear in it.">
              {(control) => (
                <SchemaInput
                  control={control}
                  schema={{ type: "boolean" }}
                  value={given.video}
                  onChange={(video) => setGiven((before) => ({ ...before, video }))}
                />
              )}
            </Field>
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
