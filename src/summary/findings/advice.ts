// Findings that name a waste, what it cost and what to change. They state what was spent, and never what would be saved.
import type { Report } from "../summary.js";
import { percent, plural, showList, showText, showTime } from "../units.js";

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
    ...report.waste.map((waste) => ({ costMs: waste.shareMs, text: waste.advice })),
    ...connections(report),
    ...backoff(report, wallMs),
    ...serialCalls(report, wallMs),
  ]
    .sort((a, b) => b.costMs - a.costMs)
    .slice(0, MAX_ADVICE)
    .map(({ text }) => text);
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
