import { useState } from "preact/hooks";
import { answer, api, Problem } from "../api/client";
import type { Found } from "../api/types";
import type { Values } from "../forms/schema";

interface Props {
  driver: string;
  options: Values;
  onChoose: (options: Values) => void;
}

export function Discovery({ driver, options, onChoose }: Props) {
  const [result, setResult] = useState<Found[] | Problem | "looking" | null>(null);

  async function discover() {
    if (result === "looking") return;
    setResult("looking");
    const request = api.POST("/api/v1/drivers/{name}/discover", {
      params: { path: { name: driver } },
    });
    setResult(await answer(request).catch(Problem.from));
  }

  const found = Array.isArray(result) ? result : null;
  return (
    <div class="discovery">
      <div class="row">
        <button type="button" aria-disabled={result === "looking"} onClick={discover}>
          Discover devices
        </button>
        <span class="muted" role="status">
          {result === null && "Or fill in the options by hand."}
          {result === "looking" && "Looking, for a few seconds…"}
          {found?.length === 0 && "None found. Is the device switched on and within reach?"}
          {found?.length ? `${found.length} found.` : ""}
        </span>
      </div>
      {result instanceof Problem && (
        <p class="problem" role="alert">
          {result.message}
        </p>
      )}
      {found?.map((one) => (
        <label key={one.label} class="choice">
          <input
            type="radio"
            name="found"
            disabled={one.device !== null}
            checked={Object.entries(one.options).every(([name, value]) => options[name] === value)}
            onChange={() => onChoose(one.options)}
          />
          <strong>{one.label}</strong>
          <span class="muted">
            {[
              one.signal_dbm !== null && `${one.signal_dbm} dBm`,
              one.device && `Already added as ${one.device}`,
            ]
              .filter(Boolean)
              .join(" · ")}
          </span>
        </label>
      ))}
    </div>
  );
}
