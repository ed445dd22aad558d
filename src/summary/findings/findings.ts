// What a summary's numbers prove, in sentences. Nothing here guesses: each states its figures.
import type { Report } from "../summary.js";
import { waitingFindings } from "../waiting.js";
import { adviceOf } from "./advice.js";
import { errors, refusals, unreachable } from "./failures.js";
import { incomplete, missedHosts, silence, unknownTokens, unseen } from "./gaps.js";
import type { Context } from "./gaps.js";

export function findingsOf(report: Report, context: Context): string[] {
  return [
    ...incomplete(report),
    ...unreachable(report),
    ...refusals(report),
    ...waitingFindings(report.waiting),
    ...silence(report, context),
    ...missedHosts(report),
    ...adviceOf(report),
    ...errors(report),
    ...unknownTokens(report),
    ...unseen(report),
  ];
}
