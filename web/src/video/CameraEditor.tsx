import { answer, api } from "../api/client";
import type { Overview, Schemas } from "../api/types";
import { joined } from "../format";
import { Editor } from "../forms/Editor";
import { Group } from "../forms/Group";
import { Offered, SchemaFields } from "../forms/SchemaFields";
import { freeId, reworded } from "../forms/schema";
import { useDraft } from "../forms/useDraft";
import { useModelWith } from "../forms/useModel";
import { go, href } from "../route";
import { ProblemNote } from "../shell/ProblemNote";
import { loadCameras } from "./CamerasPage";
import type { Camera } from "./cameras";

const KEEPING = ["quota_gb", "keep_min", "keep_all_days"] as const;
const EDITED = ["devices", "delay_ms", ...KEEPING] as const;
const ADVICE = "Set the camera to H.264 without B-frames, with a key frame every 1 to 2 s.";

/** Adds a camera, or changes the one with this id. */
export function CameraEditor({ id, status }: { id: string; status: Overview }) {
  const { model, stored, problem } = useModelWith("CameraSpec", loadCameras);
  const draft = useDraft<Camera>("/api/v1/cameras/{id}", {
    path: { id },
    blank: !id && {},
    valuesOf: (camera) => Object.fromEntries(EDITED.map((name) => [name, camera[name]])),
  });
  const camera = draft.stored;

  if (!model || !stored || !draft.values) return <ProblemNote problem={problem ?? draft.problem} />;
  const values = camera ? draft.values : { id: freeId("camera", stored), ...draft.values };
  const kept = `Leave it empty to keep ${camera?.address}, with its password.`;
  const schema = camera
    ? reworded({ ...model.schema, required: ["devices"] }, { url: { description: kept } })
    : model.schema;
  const devices = Object.fromEntries(
    status.devices.map((each) => [each.id, joined([each.id, each.subject], " · ")]),
  );

  async function submit() {
    const body = values as Schemas["CameraSpec"];
    if (camera) await draft.save((values) => values);
    else await answer(api.POST("/api/v1/cameras", { body }));
    go(href("cameras"));
  }

  const own = { schema, root: model.root, values, onChange: draft.setValues };
  return (
    <div class="narrow">
      <Editor
        kind="camera"
        id={id}
        revision={draft.revision}
        consequence="The camera stops recording. The video that it has recorded stays."
        leaveTo={href("cameras")}
        submit={submit}
      >
        <Group legend="Camera" hint={ADVICE}>
          <SchemaFields {...own} only={[...(camera ? [] : ["id"]), "url", "delay_ms"]} />
          <Offered.Provider value={{ devices }}>
            <SchemaFields {...own} only={["devices"]} />
          </Offered.Provider>
        </Group>
        <Group legend="How much to keep" hint="A camera of 1 Mbit/s fills 11 GB a day.">
          <SchemaFields {...own} only={[...KEEPING]} />
        </Group>
      </Editor>
    </div>
  );
}
