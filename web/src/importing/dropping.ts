import { signal } from "@preact/signals";
import { dropped, type Named } from "../jobs/dropped";
import { href, route } from "../route";

/** Holds files on their way to the page that imports recordings, or subjects. */
export const droppedElsewhere = signal<Promise<Named[]> | null>(null);

/** Left alone, a browser would open a dropped file in place of the dashboard. */
export function takeDroppedFiles(): () => void {
  const isOurs = (event: DragEvent) =>
    !event.defaultPrevented && event.dataTransfer?.types.includes("Files");
  const over = (event: DragEvent) => isOurs(event) && event.preventDefault();
  function drop(event: DragEvent) {
    if (!isOurs(event) || !event.dataTransfer) return;
    event.preventDefault();
    droppedElsewhere.value = dropped(event.dataTransfer);
    const { page } = route.peek();
    if (page !== "importSubjects")
      location.assign(href(page === "subjects" ? "importSubjects" : "import"));
  }
  addEventListener("dragover", over);
  addEventListener("drop", drop);
  return () => {
    removeEventListener("dragover", over);
    removeEventListener("drop", drop);
  };
}
