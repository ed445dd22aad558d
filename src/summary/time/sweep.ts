// Divides a stretch of the wall clock among the spans that cover it, exactly.

/** Where spans of several kinds overlap, the time goes to the first kind of these. */
export const KINDS = ["call", "backoff", "unparsed"] as const;
export type Kind = (typeof KINDS)[number];

/** Times are sums of phases, so a call may seem to end a hair after the next began. */
const ROUNDING_MS = 0.002;

export interface Span<Owner> {
  kind: Kind;
  fromMs: number;
  toMs: number;
  /** Who gets a call's share. */
  owner?: Owner | undefined;
}

export interface Division<Owner> {
  ms: Record<Kind | "idle", number>;
  /** The sum of the calls' lengths. */
  summedMs: number;
  mostAtOnce: number;
  /** Each moment is split evenly among the calls that were open in it, so these add up to `ms.call`. */
  shares: Map<Owner | undefined, number>;
}

export function addTo<Key>(sums: Map<Key, number>, key: Key, amount: number): void {
  sums.set(key, (sums.get(key) ?? 0) + amount);
}

export function sweep<Owner>(spans: Span<Owner>[], fromMs: number, toMs: number): Division<Owner> {
  const inside = spans.filter((span) => Math.max(span.fromMs, fromMs) < Math.min(span.toMs, toMs));
  const edges = new Float64Array(2 * inside.length);
  inside.forEach((span, index) => {
    edges[2 * index] = Math.max(span.fromMs, fromMs);
    edges[2 * index + 1] = Math.min(span.toMs, toMs);
  });
  const times = edges.slice().sort();
  const places = edges.map((time) => firstIndexOf(times, time));
  const steps = byKind(() => new Int32Array(times.length));
  inside.forEach(({ kind }, index) => {
    steps[kind][places[2 * index]!]!++;
    steps[kind][places[2 * index + 1]!]!--;
  });

  const ms = { ...byKind(() => 0), idle: toMs - fromMs };
  const division: Division<Owner> = { ms, summedMs: 0, mostAtOnce: 0, shares: new Map() };
  // What a call that was open all the time would have got by each edge. A call's share is the difference of two.
  const earned = new Float64Array(times.length);
  for (let index = 0, calls = 0, backoffs = 0, unparsed = 0; index + 1 < times.length; index++) {
    calls += steps.call[index]!;
    backoffs += steps.backoff[index]!;
    unparsed += steps.unparsed[index]!;
    const lengthMs = times[index + 1]! - times[index]!;
    earned[index + 1] = earned[index]! + (calls > 0 ? lengthMs / calls : 0);
    if (calls + backoffs + unparsed === 0) continue;
    ms[calls > 0 ? "call" : backoffs > 0 ? "backoff" : "unparsed"] += lengthMs;
    ms.idle -= lengthMs;
    division.summedMs += calls * lengthMs;
    if (lengthMs > ROUNDING_MS) division.mostAtOnce = Math.max(division.mostAtOnce, calls);
  }
  inside.forEach(({ kind, owner }, index) => {
    if (kind === "call") addTo(division.shares, owner, earned[places[2 * index + 1]!]! - earned[places[2 * index]!]!);
  });
  return division;
}

function byKind<T>(make: () => T): Record<Kind, T> {
  return { call: make(), backoff: make(), unparsed: make() };
}

function firstIndexOf(sorted: Float64Array, value: number): number {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (sorted[middle]! < value) low = middle + 1;
    else high = middle;
  }
  return low;
}
