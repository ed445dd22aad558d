// Findings that name a waste, what it cost and what to change. They state what was spent, and never what would be saved.
import type { Report } from "../summary.js";
import { percent, plural, showBytes, showList, showText, showTime } from "../units.js";
import { BATCHES } from "../waste/batches.js";
import type { Waste } from "../waste/waste.js";

/** Below this, a habit of the program cannot be told from chance. */
const MIN_CALLS = 5;
const MAX_ADVICE = 5;
const MIN_BACKOFF_SHARE = 0.05;

interface Advice {
  /** Its share of the wall clock. */
  costMs: number;
  text: string;
}

/** Costliest first. */
export function adviceOf(report: Report, wallMs: number): string[] {
  return [
    ...report.waste.map((waste) => ({ costMs: waste.shareMs, text: describeWaste(waste, wallMs) })),
    ...connections(report),
    ...backoff(report, wallMs),
    ...serialCalls(report, wallMs),
  ]
    .sort((a, b) => b.costMs - a.costMs)
    .slice(0, MAX_ADVICE)
    .map(({ text }) => text);
}

const COMPRESSION_ADVICE: Record<string, string> = {
  not_offered: "Send Accept-Encoding: gzip.",
  offered: "The client accepts compression, so turn it on in the server.",
  stored: "Store the objects compressed.",
};

function describeWaste(waste: Waste, wallMs: number): string {
  const { calls, refused, detail } = waste;
  const name = showText(waste.name);
  const cost = showCost(waste, wallMs);
  switch (waste.kind) {
    case "credentials":
      return (
        `${calls} calls of ${name} fetched the same credentials again, ${cost}. ` +
        "Cache them until they expire, and reuse the client that holds them."
      );
    case "repeated_read":
      return (
        `${calls} calls of ${name} repeated an earlier read, ${cost}. ` +
        "Cache the answer, unless you are waiting for it to change."
      );
    case "unbatched": {
      const { operation, limit, unless } = BATCHES.get(waste.name)!;
      const exception = unless === undefined ? "" : `, unless ${unless}`;
      return `${calls} calls of ${name} carried one item each, ${cost}. Use ${operation}, which takes up to ${limit}${exception}.`;
    }
    case "early_retry":
      return (
        `${calls} ${calls === 1 ? "retry" : "retries"} of ${name} came sooner than Retry-After asked, ${cost}` +
        `${refused > 0 ? `; ${refused} failed again` : ""}. Wait as long as that header says.`
      );
    case "redirect": {
      const change = detail ? `Use a client for the bucket's region, ${detail}` : "Call the URL in the Location header";
      return `${calls} calls of ${name} were only redirected, ${cost}. ${change}.`;
    }
    case "uncompressed":
      return (
        `${plural(calls, "call")} of ${name} received ${showBytes(waste.responseBytes)} of uncompressed text, ${cost}. ` +
        COMPRESSION_ADVICE[detail!]
      );
  }
}

function showCost({ totalMs, shareMs }: Waste, wallMs: number): string {
  const ofRun = `${percent(shareMs / wallMs)} of the run`;
  if (shareMs >= totalMs * 0.99) return `taking ${showTime(totalMs)} (${ofRun})`;
  return `taking ${showTime(totalMs)} in all (${ofRun}, as calls overlapped)`;
}

function connections({ total, hosts, time }: Report): Advice[] {
  const share = total.totalMs > 0 ? total.setupMs / total.totalMs : 0;
  // Each host needs a connection of its own, so only those beyond the first count against the program.
  const extra = total.connections - hosts.length;
  if (total.calls < MIN_CALLS || !(extra * 2 >= total.calls || (extra >= MIN_CALLS && share >= 0.5))) return [];
  const text =
    `${total.calls} calls opened ${plural(total.connections, "connection")}; set-up was ${percent(share)} of their ` +
    `time (${showTime(total.setupMs)}). Reuse one client, and let it keep its connections open.`;
  return [{ costMs: time.callsMs * share, text }];
}

function backoff({ rows, time }: Report, wallMs: number): Advice[] {
  const retried = rows.filter((row) => row.retries > 0).sort((a, b) => b.retries - a.retries);
  if (retried.length === 0 || time.backoffMs < wallMs * MIN_BACKOFF_SHARE) return [];
  const change = retried.some((row) => row.throttles > 0)
    ? "They were throttled: call less often, or raise the quota."
    : "Fix the cause of their failures, or shorten the client's pauses.";
  const text =
    `Waiting to retry calls of ${showList(retried.map(({ name }) => name))} took ${showTime(time.backoffMs)} ` +
    `(${percent(time.backoffMs / wallMs)} of the run). ${change}`;
  return [{ costMs: time.backoffMs, text }];
}

/** Not for a row whose calls had better not be made at all. */
function serialCalls({ rows, waste }: Report, wallMs: number): Advice[] {
  return rows
    .filter((row) => row.calls >= MIN_CALLS && row.overlapping + row.unmeasured + row.throttles === 0)
    .filter((row) => row.shareMs >= wallMs / 4 && !waste.some(({ name }) => name === row.name))
    .map(({ calls, name, totalMs, shareMs }) => ({
      costMs: shareMs,
      text:
        `${calls} calls of ${showText(name)} ran one after another, taking ${showTime(totalMs)} ` +
        `(${percent(totalMs / wallMs)} of the run). Run them concurrently, unless each needs the one before.`,
    }));
}
