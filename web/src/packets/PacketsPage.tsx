import { useState } from "preact/hooks";
import { answer, api } from "../api/client";
import type { Device, Schemas } from "../api/types";
import { useFetched, usePolling } from "../api/useFetched";
import { LinkState } from "../devices/LinkState";
import { Remarks } from "../devices/Vitals";
import { joined } from "../format";
import { PageLink } from "../people/Permitted";
import { ProblemNote } from "../shell/ProblemNote";
import { Choice } from "../traces/Choice";
import { CaptureForm } from "./CaptureForm";
import { LISTINGS, type Listing } from "./listings";
import { PacketList } from "./PacketList";

const POLL_MS = 500;

/** Shows the bytes of a device's link beside what its driver made of them. */
export function PacketsPage({ device }: { device: Device }) {
  const [listing, setListing] = useState<Listing>("reads");
  const [held, setHeld] = useState<Schemas["PacketRow"][] | null>(null);
  const params = { path: { id: device.id }, query: { listing } };
  const fetched = useFetched(
    async () => ({
      listing,
      ...(await answer(api.GET("/api/v1/devices/{id}/packets", { params }))),
    }),
    `${device.id}/${listing}`,
  );
  usePolling(fetched, POLL_MS);
  const { value, problem } = fetched;
  const latest = value?.listing === listing ? value.rows : null;
  const rows = held ?? latest;
  // Only some drivers say where their packets begin and end.
  const offered = Object.entries(LISTINGS).filter(
    ([name]) =>
      ["reads", "commands", listing].includes(name) || value?.listings.includes(name as Listing),
  );
  const counts = Object.entries(value?.counts ?? {});

  return (
    <div class="packets">
      <div class="identity">
        <div class="row">
          <h1>Packets of {device.id}</h1>
          <LinkState device={device} />
        </div>
        <div class="row">
          <PageLink page="cage" id={device.id}>
            Signals
          </PageLink>
          <PageLink page="changeDevice" id={device.id}>
            Change
          </PageLink>
        </div>
      </div>
      <Remarks device={device} />
      <ProblemNote problem={problem} />
      <CaptureForm device={device} />
      <div class="toolbar">
        <div class="row">
          <Choice
            label="Show"
            value={listing}
            options={offered}
            choose={(name) => {
              setListing(name as Listing);
              setHeld(null);
            }}
          />
          <button
            type="button"
            class={held ? "primary" : ""}
            onClick={() => setHeld(held ? null : (latest ?? []))}
          >
            {held ? "Resume" : "Pause"}
          </button>
        </div>
        <p class="muted">
          {joined(
            counts.map(([name, count]) => `${name}: ${count.toLocaleString("en")}`),
            " · ",
          )}
        </p>
      </div>
      {rows?.length ? (
        <PacketList rows={rows} />
      ) : (
        rows && <p class="no-samples panel">Nothing of this kind has been seen yet.</p>
      )}
    </div>
  );
}
