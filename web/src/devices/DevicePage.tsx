import { useState } from "preact/hooks";
import { answer, api, withId } from "../api/client";
import type { Device } from "../api/types";
import { useFetched } from "../api/useFetched";
import { DriverChoice } from "../forms/DriverChoice";
import { Editor } from "../forms/Editor";
import { Field } from "../forms/Field";
import { Group } from "../forms/Group";
import { SchemaFields } from "../forms/SchemaFields";
import { fieldsOf, type Values } from "../forms/schema";
import { useModel } from "../forms/useModel";
import { show } from "../live/connection";
import { go, href } from "../route";
import { ProblemNote } from "../shell/ProblemNote";
import { addDevice, suggestedId } from "./addDevice";
import { Discovery } from "./Discovery";
import { type ChosenSubject, SubjectChoice, settleSubject } from "./SubjectChoice";

const ID_HINT = "Letters, digits, dots, hyphens and underscores. It cannot be changed later.";

/** Adds a device, or changes the one given. */
export function DevicePage({ device }: { device?: Device }) {
  const drivers = useFetched(() => answer(api.GET("/api/v1/drivers")));
  const [id, setId] = useState(suggestedId);
  const [driver, setDriver] = useState(device?.driver ?? "");
  const [optionsOf, setOptionsOf] = useState<Record<string, Values>>({
    [driver]: device?.options ?? {},
  });
  const [chosenSubject, setChosenSubject] = useState<ChosenSubject>(device?.subject ?? null);
  const { model } = useModel("DeviceSpec");
  const [link, setLink] = useState<Values>({
    link_delay_ms: device?.link_delay_ms,
    lsl_outlet: device?.lsl_outlet,
  });
  const [place, setPlace] = useState<Values>({ room: device?.room, rack: device?.rack });
  const chosen = drivers.value?.sources.find(({ name }) => name === driver);
  const asked = chosen?.discovers ? fieldsOf(chosen.discovery_schema) : [];
  const options = optionsOf[driver] ?? {};
  const setOptions = (values: Values) => setOptionsOf({ ...optionsOf, [driver]: values });

  async function submit() {
    const subject = await settleSubject(chosenSubject);
    setChosenSubject(subject); // it exists now, even if the device is refused
    // The montage is left out, and so stays as it is.
    const body = {
      driver,
      options,
      subject,
      room: (place.room ?? null) as string | null,
      rack: (place.rack ?? null) as string | null,
      link_delay_ms: (link.link_delay_ms ?? 0) as number,
      lsl_outlet: Boolean(link.lsl_outlet),
    };
    if (!device) return addDevice({ ...body, id: id.trim() });
    show(
      "devices",
      await answer(api.PATCH("/api/v1/devices/{id}", { ...withId(device.id), body })),
    );
    go(href("cage", device.id));
  }

  return (
    <div class="narrow">
      <Editor
        kind="device"
        id={device?.id}
        consequence="The device is disconnected. Its recordings and its subject stay."
        leaveTo={href("wall")}
        submit={submit}
        ready={Boolean(driver)}
        cancelHref={device ? href("cage", device.id) : href("wall")}
      >
        <ProblemNote problem={drivers.problem} />
        <DriverChoice drivers={drivers.value?.sources} chosen={driver} onChange={setDriver} />
        {chosen && (
          <fieldset class="panel" key={driver}>
            <legend>Options</legend>
            {chosen.discovers && (
              <Discovery driver={chosen} options={options} onChoose={setOptions} />
            )}
            <SchemaFields
              schema={chosen.options_schema}
              path="options"
              only={fieldsOf(chosen.options_schema).filter((name) => !asked.includes(name))}
              values={options}
              onChange={setOptions}
            />
            {model && (
              <SchemaFields
                {...model}
                only={["link_delay_ms", "lsl_outlet"]}
                values={link}
                onChange={setLink}
              />
            )}
          </fieldset>
        )}
        {driver && (
          <fieldset class="panel">
            <legend>{device ? "Subject" : "Id and subject"}</legend>
            {!device && (
              <div class="fields">
                <Field path="id" label="Device id" hint={ID_HINT} required>
                  {(control) => (
                    <input
                      {...control}
                      type="text"
                      autocapitalize="off"
                      value={id}
                      onInput={(event) => setId(event.currentTarget.value)}
                    />
                  )}
                </Field>
              </div>
            )}
            <SubjectChoice chosen={chosenSubject} onChange={setChosenSubject} />
          </fieldset>
        )}
        {driver && model && (
          <Group legend="Place" hint="The wall groups cages by room and rack.">
            <SchemaFields {...model} only={["room", "rack"]} values={place} onChange={setPlace} />
          </Group>
        )}
        {device && (
          <p class="muted">
            A change to anything but the place or the LSL outlet disarms the device's rules, and
            continues a running recording in a new one.
          </p>
        )}
      </Editor>
    </div>
  );
}
