// What a summary's numbers prove, in sentences. Nothing here guesses: each states its figures.
import type { Report } from "../summary.js";
import { plural } from "../units.js";
import { waitingFindings } from "../waiting.js";
import { adviceOf } from "./advice.js";
import { list, sum } from "./counts.js";
import { incomplete, missedHosts, silence, unknownTokens, unseen } from "./gaps.js";
import type { Context } from "./gaps.js";

export function findingsOf(report: Report, context: Context): string[] {
  return [
    ...incomplete(report),
    ...waitingFindings(report.waiting),
    ...silence(report, context),
    ...missedHosts(report),
    ...adviceOf(report, report.wallMs),
    ...errors(report),
    ...unknownTokens(report),
    ...unseen(report),
  ];
}

function errors({ errorCodes, clientErrorCodes }: Report): string[] {
  const found: string[] = [];
  if (errorCodes.length > 0) found.push(`${plural(sum(errorCodes), "call")} failed: ${list(errorCodes)}.`);
  if (errorCodes.some(({ name }) => name === "origin_untrusted")) {
    found.push(
      "An origin's certificate was not trusted. If it comes from a private CA, give that CA's certificate with -upstream_ca.",
    );
  }
  if (clientErrorCodes.length > 0) {
    found.push(`${plural(sum(clientErrorCodes), "call")} got a 4xx answer: ${list(clientErrorCodes)}.`);
  }
  return found;
}
