// A client that holds its own calls to a steady rate.
import type { Call } from "../../calls/table.js";
import type { Pace } from "../../time/pace.js";
import { Stretches } from "../../time/stretches.js";
import { showTime } from "../../units.js";
import { byService, sumOf, throttlersIn } from "../grouping.js";
import type { Rule } from "../rule.js";

/** If fewer of a stretch's calls are left, another finding does away with the loop. */
const MIN_UNEXPLAINED = 1 / 3;
const MIN_PAUSED_MS = 500;
const MAX_WORKED = 0.2;
/** A client that has used this much of its quota is right to hold back. */
const NEAR_QUOTA = 0.5;

/** On a busy machine, steady work is partly a wait for a CPU, which looks like a sleep. */
function isDeliberate({ pauses }: Pace, computing: Stretches): boolean {
  const pausedMs = sumOf(pauses, ([from, to]) => to - from);
  const workedMs = sumOf(pauses, ([from, to]) => computing.lengthBetween(from, to));
  return pausedMs >= MIN_PAUSED_MS && workedMs <= MAX_WORKED * pausedMs;
}

function isNearQuota(call: Call, perSecond: number): boolean {
  const { quotaLimit, quotaWindowMs } = call;
  const [limit, left] = [quotaLimit ?? call.rateLimit, call.quotaRemaining ?? call.rateLimitRemaining];
  if (quotaLimit !== undefined && quotaWindowMs && (perSecond * quotaWindowMs) / 1000 >= NEAR_QUOTA * quotaLimit)
    return true;
  return limit !== undefined && left !== undefined && left <= (1 - NEAR_QUOTA) * limit;
}

export const paced: Rule = function* ({ calls: all, unexplained, other }) {
  const paces = other.paces.filter((pace) => isDeliberate(pace, other.stretches.cpuMs));
  if (paces.length === 0) return;
  const paceOf = Array.from<Pace | undefined>({ length: all.length });
  for (const pace of paces) for (const { index } of pace.calls) paceOf[index] = pace;
  const throttling = throttlersIn(all);
  // A loop that calls two services has one set of pauses.
  let untold = other.stretches.pacedMs;

  for (const left of byService(unexplained, (call) => paceOf[call.index] !== undefined)) {
    const counts = new Map<Pace, number>();
    for (const { index } of left) counts.set(paceOf[index]!, (counts.get(paceOf[index]!) ?? 0) + 1);
    for (const [pace, count] of counts) if (count < MIN_UNEXPLAINED * pace.calls.length) counts.delete(pace);
    if (counts.size === 0) continue;
    const calls = left.filter(({ index }) => counts.has(paceOf[index]!));
    const { perSecond } = [...counts].reduce((most, each) => (each[1] > most[1] ? each : most))[0];
    const pauses = Stretches.of([...counts.keys()].flatMap((pace) => pace.pauses));
    const pausedMs = untold.within(pauses).lengthMs;
    untold = untold.without(pauses);
    const hasReason =
      throttling.has(calls[0]!.groupIn("service")) || calls.some((call) => isNearQuota(call, perSecond));
    const rate =
      perSecond >= 0.95 ? `${Number(perSecond.toPrecision(2))} a second` : `one in ${showTime(1000 / perSecond)}`;
    yield {
      calls,
      savingMs: hasReason ? 0 : pausedMs,
      alwaysExplains: true,
      detail: rate,
      evidence: (what) => `The client held ${what} to ${rate}, though none was throttled`,
      change: "Raise its own rate limit, or shorten its sleep, if the quota allows.",
    };
  }
};
