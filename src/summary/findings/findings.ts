// What a summary's numbers prove, in sentences. Nothing here guesses: each states its figures.
import type { Report } from "../summary.js";
import { plural } from "../units.js";
import { adviceOf } from "./advice.js";
import { list, sum } from "./counts.js";
import { missedHosts, silence, unknownTokens, unseen } from "./gaps.js";

/** `wallMs` is how long the command ran, and `exclusions` are the user's own `no_proxy` entries. */
export function findingsOf(
  report: Report,
  wallMs: number,
  exclusions: string[] = [],
  captured: boolean = false,
): string[] {
  return [
    ...silence(report, exclusions, captured),
    ...missedHosts(report),
    ...adviceOf(report, wallMs),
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
