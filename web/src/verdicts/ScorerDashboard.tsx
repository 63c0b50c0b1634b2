import { useEffect } from "preact/hooks";
import { requestsAreAnswered } from "../api/session";
import { contact } from "../live/connection";
import { route } from "../route";
import { isAsking } from "../shell/Confirmation";
import { ScorerHeader } from "../shell/Header";
import { Notices } from "../shell/Notices";
import { ReviewListPage, ReviewPage } from "./ReviewPage";

const CHECK_EVERY_MS = 1000;

/** Shows a scorer the review alone. They get no status, so plain requests tell of the contact. */
export function ScorerDashboard() {
  const { page, id } = route.value;
  useEffect(() => {
    const check = () => {
      contact.value = requestsAreAnswered() ? "live" : "lost";
    };
    const timer = setInterval(check, CHECK_EVERY_MS);
    check();
    return () => {
      clearInterval(timer);
      contact.value = "opening";
    };
  }, []);
  return (
    <>
      <ScorerHeader />
      <main class="page" inert={isAsking.value}>
        {contact.value === "lost" && (
          <p class="problem" role="alert">
            There is no contact with the server, so no verdict can be saved.
          </p>
        )}
        {page === "reviewStudy" ? <ReviewPage key={id} id={id} /> : <ReviewListPage />}
      </main>
      <Notices />
    </>
  );
}
