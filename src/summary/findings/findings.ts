// What a summary's numbers prove, in sentences. Nothing here guesses: each states its figures.
import type { Call } from "../calls/table.js";
import type { Report } from "../summary.js";
import { waitingFindings } from "../waiting.js";
import type { Wasted } from "../waste/waste.js";
import { adviceOf } from "./advice.js";
import { errors, refusals, unreachable } from "./failures.js";
import { about } from "./finding.js";
import type { Finding } from "./finding.js";
import { incomplete, missedHosts, noCallsFindings, unknownTokens, unmeasuredFindings } from "./gaps.js";
import type { Context } from "./gaps.js";

export function findingsOf(report: Report, context: Context, wasted: Wasted): Finding[] {
  return [
    ...incomplete(report),
    ...unreachable(report),
    ...refusals(report),
    ...stillWaiting(report),
    ...noCallsFindings(report, context),
    ...missedHosts(report),
    ...adviceOf(report, wasted),
    ...errors(report),
    ...unknownTokens(report),
    ...unmeasuredFindings(report),
  ].map((found) => (typeof found === "string" ? { text: found } : found));
}

function stillWaiting({ waiting }: Report): Finding[] {
  const texts = waitingFindings(waiting);
  return texts.map((text, at) => {
    const open = waiting.longest[at];
    // The last sentence may only count the rest.
    if (open === undefined || (at === texts.length - 1 && waiting.calls > at + 1)) return { text };
    const isIt = (call: Call): boolean => call.connectionId === open.connectionId && call.startedAt === open.startedAt;
    return about(text, "still waiting", isIt);
  });
}
