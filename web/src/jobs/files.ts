import { address } from "../api/client";

export const fileHref = (job: { id: string }, name: string) =>
  address(`/jobs/${job.id}/files/${encodeURIComponent(name)}`);
