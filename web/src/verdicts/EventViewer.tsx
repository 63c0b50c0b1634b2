import { useState } from "preact/hooks";
import { chosenFilters } from "../cage/chosenFilters";
import { maxFilteredS, useSamples } from "../review/samples";
import type { Editable, Shaded } from "../review/shading";
import type { Shown } from "../review/shown";
import type { SampleSource } from "../review/source";
import type { Span, Viewport } from "../review/span";
import { Viewer } from "../review/Viewer";
import { useShortcuts } from "../shell/shortcuts";
import { edgesOf, type ReviewEvent, type ReviewSubject, tokenOf } from "./queue";
import { clockOf, shownOfSubject, sourceOf, viewportOn, type Windows } from "./signals";

interface Props {
  study: string;
  subject: ReviewSubject;
  event: ReviewEvent | undefined;
  viewport: Viewport;
  shaded: Shaded[];
  editable: Editable | undefined;
  /** The samples of these are fetched meanwhile. */
  coming: [ReviewEvent, ReviewSubject][];
}

/** Shows the traces around an event, or a subject's from their start if there is no event. */
export function EventViewer({ study, subject, event, viewport, shaded, editable, coming }: Props) {
  const [windows] = useState<Windows>(() => new Map());
  const [width, setWidth] = useState(0);
  const shown = shownOfSubject(subject);
  useShortcuts({
    arrowleft: () => viewport.pan(-0.5),
    arrowright: () => viewport.pan(0.5),
    "-": () => viewport.zoom(2),
    "+": () => viewport.zoom(0.5),
    "=": () => viewport.zoom(0.5),
  });
  if (!shown) return <p class="no-samples panel">No samples</p>;
  const zero = event ? "the onset" : "the first sample";
  const clock = clockOf(subject, event?.start_s ?? subject.first_s, zero);
  return (
    <>
      <Viewer
        key={event ? tokenOf(event) : subject.name}
        {...{ shown, viewport, clock, shaded, editable }}
        source={sourceOf(study, subject, windows)}
        footnote={subject.time_zone ? undefined : `Time from ${zero}`}
        onWidth={setWidth}
      />
      {coming.map(([next, its]) => {
        const itsShown = shownOfSubject(its);
        return (
          itsShown && (
            <FetchAhead
              key={tokenOf(next)}
              source={sourceOf(study, its, windows)}
              shown={itsShown}
              span={viewportOn(its, edgesOf(next)).atFirst}
              width={width}
            />
          )
        );
      })}
    </>
  );
}

/** Asks for just what the viewer will ask for, and shows nothing. */
function FetchAhead(props: { source: SampleSource; shown: Shown; span: Span; width: number }) {
  const { stream, channels } = props.shown;
  const { filters, words } = chosenFilters(stream, { stored: true });
  const isFiltered = words && props.span.spanS <= maxFilteredS(filters, channels.length);
  const names = channels.map(({ name }) => name);
  useSamples(props.source, stream, names, props.span, props.width, isFiltered ? filters : null);
  return null;
}
