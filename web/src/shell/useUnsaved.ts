import { useLayoutEffect } from "preact/hooks";
import { leaveQuestions } from "../route";
import { confirmed } from "./Confirmation";

/** Asks before the page is left, for as long as it holds typed text that is not saved. */
export function useUnsaved(
  isUnsaved: boolean,
  consequence = "What you have typed on this page will be lost.",
): void {
  useLayoutEffect(() => {
    if (!isUnsaved) return;
    const ask = () =>
      confirmed({
        title: "Leave without saving?",
        consequence,
        action: "Leave",
      });
    leaveQuestions.add(ask);
    return () => void leaveQuestions.delete(ask);
  }, [isUnsaved]);
}
