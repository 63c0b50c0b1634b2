import type { Schemas } from "../api/types";
import { capitalised, inWords, joined } from "../format";
import { type Clock, spanInWords } from "./clockTime";
import { type Shaded, STATUS_LOOKS } from "./shading";
import type { Viewport } from "./span";

const LISTED = 100;
const MIN_AROUND_S = 5;

export type Annotated = Omit<Schemas["TimelineAnnotation"], "recording">;

const inShort = ({ status, racine }: Annotated) =>
  joined([status, racine !== null && `Racine ${racine}`]);

export const shadedOf = (annotations: Annotated[]): Shaded[] =>
  annotations.map((each) => ({
    startS: each.start_s,
    stopS: each.stop_s,
    status: each.status,
    label: `${inWords(each.label)}, ${inShort(each)}`,
  }));

interface Props {
  /** Null stands for too many to list. */
  annotations: Annotated[] | null;
  viewport: Viewport;
  clock: Clock;
}

/** Lists the annotations in view. Pressing one zooms to it. */
export function AnnotationsPanel({ annotations, viewport, clock }: Props) {
  const { startS, spanS } = viewport.now();
  const inView = annotations?.filter((a) => a.stop_s >= startS && a.start_s < startS + spanS);
  function zoomTo({ start_s, stop_s }: Annotated) {
    const aroundS = Math.max(MIN_AROUND_S, (stop_s - start_s) / 2);
    viewport.show(start_s - aroundS, stop_s - start_s + 2 * aroundS);
  }
  return (
    <section class="panel moments" aria-label="Annotations">
      <h2>
        Annotations <small class="muted">{clock.zone}</small>
      </h2>
      {!inView?.length && <p class="muted">{inView ? "None in view." : "Zoom in to list them."}</p>}
      <ol>
        {inView?.slice(0, LISTED).map((each, at) => (
          <li key={`${each.start_s}/${at}`}>
            <button type="button" class="moment" onClick={() => zoomTo(each)}>
              {clock.dateAndTime(each.start_s).slice(5)}
            </button>
            <p>
              <span aria-hidden="true">{STATUS_LOOKS[each.status].sign} </span>
              {capitalised(inWords(each.label))} of {spanInWords(each.stop_s - each.start_s)}{" "}
              <span class="muted">{inShort(each)}</span>
            </p>
          </li>
        ))}
      </ol>
      {inView && inView.length > LISTED && (
        <p class="hint">
          The first {LISTED} of {inView.length} in view.
        </p>
      )}
    </section>
  );
}
