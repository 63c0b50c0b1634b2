/** The server's clock. The browser's own may be wrong by any amount. */

// Lets the estimate follow a server clock that runs up to 0.2 % slower than ours.
const SAG_PER_STATUS_S = 0.001;

let offsetS = Number.NEGATIVE_INFINITY;

export const serverNow = () => performance.now() / 1000 + offsetS;

/** Takes in a status's time, and gives how much later it came than the quickest did. */
export function observe(timeS: number, first: boolean): number {
  const seen = timeS - performance.now() / 1000;
  offsetS = first ? seen : Math.max(seen, offsetS - SAG_PER_STATUS_S);
  return offsetS - seen;
}
