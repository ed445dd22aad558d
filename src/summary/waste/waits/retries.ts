// Attempts that were refused, with the waits before their retries.
import type { Call } from "../../calls/table.js";
import { plural, showText, showTime } from "../../units.js";
import type { Costs } from "../costs.js";
import { byService, dominantValue, sumOf } from "../grouping.js";
import { MIN_SAVING, type Rule, succeeded } from "../rule.js";

/** A client's timer starts when it has the answer's head, and may fire a little early. */
const EARLY_SHARE = 0.9;
const EARLY_MS = 20;

function isEarly({ retryAfterMs, startedAt, previousAttemptEndedAt }: Call): boolean {
  return !!retryAfterMs && Math.max(0, startedAt - previousAttemptEndedAt!) < retryAfterMs * EARLY_SHARE - EARLY_MS;
}

/** An early retry that succeeded lost nothing. */
export const earlyRetry: Rule = function* ({ unexplained, costs }) {
  for (const calls of byService(unexplained, (call) => isEarly(call) && (call.failed || call.throttled))) {
    const savingMs = sumOf(calls, costs.whole);
    yield {
      calls,
      savingMs,
      evidence: (what) => `${what} retried sooner than Retry-After asked, and failed again`,
      change: "Wait as long as that header says.",
      gain: `That would spare ${showTime(savingMs)} of refused calls, though not the wait.`,
    };
  }
};

/** Gives the retries that followed some attempts. Their records share only the moment at which an attempt ended. */
function retriesAfter(attempts: Call[], retries: Call[]): { retried: Call[]; following: Call[] } {
  const byEnd = new Map(attempts.map((call) => [Math.round(call.endedAt * 10), call]));
  const [retried, following]: [Call[], Call[]] = [[], []];
  for (const retry of retries) {
    const end = Math.round(retry.previousAttemptEndedAt! * 10);
    const attempt = byEnd.get(end) ?? byEnd.get(end - 1) ?? byEnd.get(end + 1);
    if (attempt === undefined) continue;
    retried.push(attempt);
    following.push(retry);
  }
  return { retried, following };
}

const isRefusedOrRetry = (call: Call): boolean =>
  call.throttled || call.failed || call.previousAttemptEndedAt !== undefined;
const retriesIn = (calls: Call[]): Call[] => calls.filter((call) => call.previousAttemptEndedAt !== undefined);

function showWaits(retries: Call[], costs: Costs): string {
  const waitedMs = sumOf(retries, (call) => Math.max(0, call.startedAt - call.previousAttemptEndedAt!));
  const overlapped = sumOf(retries, costs.backoff) < 0.9 * waitedMs;
  return retries.length === 0
    ? ""
    : `, and ${retries.length === 1 ? "a retry" : "their retries"} waited ${showTime(waitedMs)}${overlapped ? " in all" : ""}`;
}

function showQuota(calls: Call[]): string {
  const stated = calls.findLast((call) => (call.rateLimit ?? call.quotaLimit) !== undefined);
  if (stated === undefined) return "";
  const { quotaLimit, quotaWindowMs, rateLimit, rateLimitUnit = "" } = stated;
  const quota = rateLimit === undefined ? plural(quotaLimit!, "call") : `${rateLimit} ${showText(rateLimitUnit)}`;
  const window = rateLimit === undefined && quotaWindowMs ? ` in ${showTime(quotaWindowMs)}` : "";
  const left = stated.rateLimitRemaining ?? stated.quotaRemaining;
  return `; the quota is ${quota}${window}${left === undefined ? "" : `, with ${left} left`}`;
}

export const throttled: Rule = function* ({ calls: all, unexplained, costs, wallMs }) {
  const unclaimed = new Set(unexplained.filter((call) => call.throttled));
  for (const troubled of byService(all, isRefusedOrRetry)) {
    const refused = troubled.filter((call) => call.throttled);
    const calls = refused.filter((call) => unclaimed.has(call));
    if (calls.length === 0) continue;
    const { retried: attempts, following } = retriesAfter(refused, retriesIn(troubled));
    // A call that was given up would have taken as long to succeed. What a batch put off needs one more call.
    const again = new Set(attempts);
    const spare = calls.filter((call) => again.has(call) || succeeded(call));
    const savingMs = sumOf(spare, costs.whole) + sumOf(following, costs.backoff);
    const givenUp = spare.length === 0 && following.length === 0;
    yield {
      calls,
      savingMs,
      matters: givenUp && sumOf(calls, costs.whole) >= MIN_SAVING * wallMs,
      gain: givenUp ? "That would save no time, since no retry was seen." : undefined,
      evidence: (what, on) =>
        `${what}${on} ${calls.length === 1 ? "was" : "were"} throttled${showWaits(following, costs)}${showQuota(calls)}`,
      change: "Raise the quota, or make fewer calls.",
    };
  }
};

/** Failures that were not throttles, and were tried again. A provider's overload is not the program's to fix. */
export const retried: Rule = function* ({ calls: all, unexplained, costs }) {
  const unclaimed = new Set(unexplained.filter((call) => call.failed));
  for (const troubled of byService(all, isRefusedOrRetry)) {
    const failed = troubled.filter((call) => unclaimed.has(call) && !call.throttled && !call.refusal);
    const { retried: attempts, following } = retriesAfter(failed, retriesIn(troubled));
    const calls = [...new Set(attempts)];
    if (calls.length === 0) continue;
    const detail = dominantValue(calls, (call) => call.error ?? call.providerError ?? `HTTP ${call.status}`);
    yield {
      calls,
      savingMs: sumOf(calls, costs.whole) + sumOf(following, costs.backoff),
      detail,
      evidence: (what, on) =>
        `${what}${on} failed${detail ? ` with ${showText(detail)}` : ""}${showWaits(following, costs)}`,
      change: "Fix the cause of the failures.",
    };
  }
};
