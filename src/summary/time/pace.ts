// Finds calls that a client holds to a steady rate.
import type { Call } from "../calls/table.js";
import type { Stretches } from "./stretches.js";

/** Calls that follow each other within this were let through together. */
const SAME_TICK_MS = 10;
const MIN_CALLS = 10;
const MIN_TICKS = 6;
/** How far a tick may be off: a part of the period, and a timer's own jitter. */
const [SLACK, JITTER_MS] = [0.08, 4];
/** A late tick makes a long interval and then a short one. */
const MAX_MISSES_IN_A_ROW = 2;
const MIN_ON_TIME = 0.75;
/** Below these, the pauses may be the client's own work that no sample showed. */
const MIN_PAUSE_MS = 15;
const MIN_PAUSE_WITHOUT_CPU_MS = 50;
const MIN_PAUSED_SHARE = 0.25;

export interface Pace {
  calls: Call[];
  perSecond: number;
  /** Between the ticks. */
  pauses: [from: number, to: number][];
}

interface Ticks {
  calls: Call[];
  /** For each tick, the place of its first call, its start and its end. */
  first: number[];
  starts: number[];
  ends: number[];
}

/** `calls` are in the order of their starts, and none is open in `other`. A limit is one program's, and is taken to be for one host. */
export function findPaces(calls: Call[], other: Stretches, computing: Stretches | undefined): Pace[] {
  const clients = new Map<string | undefined, Map<number, Ticks>>();
  for (const call of calls) {
    const { process, endedAt } = call;
    // Its handshake with the proxy is no pause.
    const startedAt = call.startedAt - (call.clientSetupMs ?? 0);
    const host = call.groupIn("host").id;
    if (!clients.has(process)) clients.set(process, new Map());
    let ticks = clients.get(process)!.get(host);
    if (ticks === undefined) clients.get(process)!.set(host, (ticks = { calls: [], first: [], starts: [], ends: [] }));
    const { ends } = ticks;
    if (startedAt - (ends.at(-1) ?? -Infinity) > SAME_TICK_MS) {
      ticks.first.push(ticks.calls.length);
      ticks.starts.push(startedAt);
      ends.push(endedAt);
    } else ends[ends.length - 1] = Math.max(ends.at(-1)!, endedAt);
    ticks.calls.push(call);
  }
  const all = [...clients.values()].flatMap((hosts) => [...hosts.values()]);
  return all.flatMap((ticks) =>
    steadyRuns(ticks.starts).flatMap(([from, to]) => toPace(ticks, from, to, other, computing) ?? []),
  );
}

/** Each is the places of its first and its last tick. */
function steadyRuns(starts: number[]): [from: number, to: number][] {
  const runs: [number, number][] = [];
  for (let from = 0; from + MIN_TICKS <= starts.length;) {
    let [to, onTime, sumMs] = [from + 1, 1, starts[from + 1]! - starts[from]!];
    for (let at = to + 1; at < starts.length && at - to <= MAX_MISSES_IN_A_ROW + 1; at++) {
      const [intervalMs, periodMs] = [starts[at]! - starts[at - 1]!, sumMs / onTime];
      if (intervalMs > 2.5 * periodMs) break;
      if (Math.abs(intervalMs - periodMs) <= periodMs * SLACK + JITTER_MS)
        [to, onTime, sumMs] = [at, onTime + 1, sumMs + intervalMs];
    }
    if (to - from + 1 >= MIN_TICKS && onTime >= MIN_ON_TIME * (to - from)) runs.push([from, to]);
    from = to - from >= MIN_TICKS ? to : from + 1;
  }
  return runs;
}

function toPace(
  { calls, first, starts, ends }: Ticks,
  from: number,
  to: number,
  other: Stretches,
  computing: Stretches | undefined,
): Pace | undefined {
  const own = calls.slice(first[from], first[to + 1]);
  const pauses = starts.slice(from + 1, to + 1).map((start, at): [number, number] => [ends[from + at]!, start]);
  const pausedMs = pauses.reduce((sum, [begin, end]) => sum + other.lengthBetween(begin, end), 0);
  const workedMs = pauses.reduce((sum, [begin, end]) => sum + (computing?.lengthBetween(begin, end) ?? 0), 0);
  const [idleMs, lengthMs] = [pausedMs - workedMs, starts[to]! - starts[from]!];
  const leastMs = Math.max(
    pauses.length * (computing ? MIN_PAUSE_MS : MIN_PAUSE_WITHOUT_CPU_MS),
    lengthMs * MIN_PAUSED_SHARE,
  );
  if (own.length < MIN_CALLS || idleMs < leastMs || workedMs > idleMs) return undefined;
  return { calls: own, perSecond: (1000 * (first[to]! - first[from]!)) / lengthMs, pauses };
}
