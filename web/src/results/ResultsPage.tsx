import { href } from "../route";
import { Results, type Whose } from "./Results";

export function ResultsPage({ of, id }: Whose) {
  return (
    <div class="wide">
      <div class="heading">
        <div>
          <h1>Results of {id}</h1>
          <p class="muted">These take in every recording of the {of}.</p>
        </div>
        <a class="button" href={href(of, id)}>
          Back
        </a>
      </div>
      <Results {...{ of, id }} />
    </div>
  );
}
