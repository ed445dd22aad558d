// Divides the wall clock among the calls, the waits to retry, and the rest.
import type { Call } from "../calls/table.js";
import { Stretches } from "./stretches.js";

/** Times are sums of rounded phases, so a call may seem to end a hair after the next began. */
export const ROUNDING_MS = 0.005;

export interface CallTime {
  /** These three add up to the run's length. */
  callsMs: number;
  backoffMs: number;
  otherMs: number;
  /** The part of `otherMs` in which a connection was open whose calls could not be seen. */
  unparsedMs: number;
  mostAtOnce: number;
  /** While any call was open. */
  meanAtOnce: number;
  estimated: boolean;
}

export interface WallClock {
  time: CallTime;
  /** By the calls' indexes. Each moment is split evenly among the calls that were open in it. */
  shares: Float64Array;
  /** The moments of `otherMs`. */
  other: Stretches;
}

/** `calls` are in the order of their starts. What lies outside `run` is left out. */
export function divideWallClock(run: Stretches, calls: Call[], unparsed: Stretches): WallClock {
  const busy = new Stretches();
  const waits: [number, number][] = [];
  for (const { startedAt, durationMs, previousAttemptEndedAt } of calls) {
    busy.append(startedAt, startedAt + durationMs);
    if (previousAttemptEndedAt !== undefined) waits.push([previousAttemptEndedAt, startedAt]);
  }
  const [free, backoff] = [run.without(busy), Stretches.of(waits)];
  const other = free.without(backoff);
  const { shares, callsMs, summedMs, mostAtOnce } = shareOut(run, calls);
  const time = {
    callsMs,
    backoffMs: free.within(backoff).lengthMs,
    otherMs: other.lengthMs,
    unparsedMs: other.within(unparsed).lengthMs,
    mostAtOnce,
    meanAtOnce: callsMs > 0 ? Math.round((100 * summedMs) / callsMs) / 100 : 0,
    estimated: false,
  };
  return { time, shares, other };
}

/** `calls` are in the order of their starts, and have the indexes from 0 up. */
export function shareOut(
  run: Stretches,
  calls: Pick<Call, "index" | "startedAt" | "endedAt">[],
): { shares: Float64Array; callsMs: number; summedMs: number; mostAtOnce: number } {
  // Until a call has ended, its place holds its end.
  const shares = new Float64Array(calls.length);
  for (const { index, endedAt } of calls) shares[index] = endedAt;
  const byEnd = Array.from(shares.keys()).sort((a, b) => shares[a]! - shares[b]!);
  const earnedAtStart = new Float64Array(calls.length);
  const edges = [...run].flat();
  let [open, at, earned, callsMs, summedMs, mostAtOnce] = [0, -Infinity, 0, 0, 0, 0];
  for (let started = 0, ended = 0, edge = 0; ended < calls.length;) {
    const [nextStart, nextEnd] = [calls[started]?.startedAt ?? Infinity, shares[byEnd[ended]!]!];
    const next = Math.min(nextStart, nextEnd, edges[edge] ?? Infinity);
    if (open > 0 && edge % 2 === 1) {
      // What a call that was open all the time would have got by now. A call's share is the difference of two.
      earned += (next - at) / open;
      callsMs += next - at;
      summedMs += (next - at) * open;
      if (next - at > ROUNDING_MS) mostAtOnce = Math.max(mostAtOnce, open);
    }
    at = next;
    if (next === nextStart) {
      earnedAtStart[calls[started++]!.index] = earned;
      open++;
    } else if (next === nextEnd) {
      const index = byEnd[ended++]!;
      shares[index] = earned - earnedAtStart[index]!;
      open--;
    } else edge++;
  }
  return { shares, callsMs, summedMs, mostAtOnce };
}
