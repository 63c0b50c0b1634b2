import type { Schemas } from "../api/types";

export function ZonePanel({ attachment }: { attachment: Schemas["Attachment"] }) {
  const { zones, start_s, stop_s } = attachment;
  return (
    <section class="panel stack" aria-label="Zones">
      <h2>Zones</h2>
      {zones.length ? (
        <table class="zones">
          <thead>
            <tr>
              <th>Zone</th>
              <th>Entries</th>
              <th>Time</th>
              <th>Of the track</th>
            </tr>
          </thead>
          <tbody>
            {zones.map(({ name, entries, time_s }) => (
              <tr key={name}>
                <th scope="row">{name}</th>
                <td>{entries}</td>
                <td>{time_s.toFixed(1)} s</td>
                <td>{((100 * time_s) / (stop_s - start_s)).toFixed(1)} %</td>
              </tr>
            ))}
          </tbody>
        </table>
      ) : (
        <p class="muted">The export has none. Replace it, with a table of their corners.</p>
      )}
    </section>
  );
}
