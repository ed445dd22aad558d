// Ways for a rule to sort calls into groups. Each keeps their order, and takes linear time.
import type { Group } from "../calls/groups.js";
import type { Call } from "../calls/table.js";

/** Calls of further keys are left out. */
const MAX_GROUPS = 50_000;
/** A value stands out if this share of the calls has it. */
const MOST = 0.8;

/**
 * For keys of which there are few. A call with no key is left out. The groups are counted before they are filled, since
 * an array that grows leaves twice its size in garbage. One that has every call is `calls` itself.
 */
export function groupBy<Key>(calls: Call[], keyOf: (call: Call) => Key | undefined): Map<Key, Call[]> {
  const groups = new Map<Key, { id: number; size: number }>();
  let ids: Uint16Array | undefined;
  calls.forEach((call, at) => {
    const key = keyOf(call);
    if (key === undefined) return;
    let group = groups.get(key);
    if (group === undefined && groups.size === MAX_GROUPS) return;
    if (group === undefined) groups.set(key, (group = { id: groups.size + 1, size: 0 }));
    group.size++;
    (ids ??= new Uint16Array(calls.length))[at] = group.id;
  });
  const lists = [...groups.values()].map(({ size }) => (size === calls.length ? calls : calls.slice(0, size)));
  if (lists[0] !== calls) {
    const filled = new Uint32Array(lists.length + 1);
    ids?.forEach((id, at) => id > 0 && (lists[id - 1]![filled[id]!++] = calls[at]!));
  }
  return new Map([...groups.keys()].map((key, at) => [key, lists[at]!]));
}

/** As `filter`, with the thrift of `groupBy`. */
export function select(calls: Call[], test: (call: Call) => boolean | undefined): Call[] {
  return groupBy(calls, (call) => test(call) || undefined).get(true) ?? [];
}

/** The services that throttled any of these calls. */
export function throttlersIn(calls: Call[]): Set<Group> {
  return new Set(groupBy(calls, (call) => (call.throttled ? call.groupIn("service") : undefined)).keys());
}

/** The calls that pass a test, by their service, or by their host where the API is not known. */
export function byService(calls: Call[], test: (call: Call) => boolean | undefined): Iterable<Call[]> {
  return groupBy(calls, (call) => (test(call) ? call.groupIn("service") : undefined)).values();
}

/** The calls that could be one loop of a program: those of one process, step and tracking id. */
export function callerOf(call: Call): number {
  // A process id has 22 bits, and a group's 14.
  return ((call.groupIn("step").id << 14) + call.groupIn("tracking_id").id) * 2 ** 22 + (call.pid ?? 0);
}

/**
 * The groups of at least `minimum` calls with the same whole number, in the order of their first calls. Each call may
 * have its own, so this keeps 20 bytes for each, where a Map of arrays would take 200.
 */
export function* groupsByHash(calls: Call[], hashOf: (call: Call) => number, minimum: number): Iterable<Call[]> {
  const size = 2 * calls.length + 1;
  const hashes = new Float64Array(calls.length);
  // Places are counted from 1. The table holds each group's first call so far, from which `next` leads to the others.
  const [table, next, isLater] = [new Uint32Array(size), new Uint32Array(calls.length), new Uint8Array(calls.length)];
  for (let at = calls.length - 1; at >= 0; at--) {
    const hash = (hashes[at] = hashOf(calls[at]!));
    let slot = (Math.imul(hash % 2 ** 32, 0x9e3779b1) >>> 0) % size;
    while (table[slot] !== 0 && hashes[table[slot]! - 1] !== hash) slot = (slot + 1) % size;
    next[at] = table[slot]!;
    if (table[slot] !== 0) isLater[table[slot]! - 1] = 1;
    table[slot] = at + 1;
  }
  for (let first = 0; first < calls.length; first++) {
    if (isLater[first] || (minimum > 1 && next[first] === 0)) continue;
    const group: Call[] = [];
    for (let place = first + 1; place !== 0; place = next[place - 1]!) group.push(calls[place - 1]!);
    if (group.length >= minimum) yield group;
  }
}

export function countDistinct(calls: Call[], hashOf: (call: Call) => number): number {
  const hashes = new Float64Array(calls.length).map((_, at) => hashOf(calls[at]!)).sort();
  return hashes.reduce((count, hash, at) => count + Number(hash !== hashes[at - 1]), 0);
}

export function sumOf<Item>(items: Item[], valueOf: (item: Item, at: number) => number): number {
  return items.reduce((sum, item, at) => sum + valueOf(item, at), 0);
}

export function medianOf<Item>(items: Item[], valueOf: (item: Item) => number): number {
  return new Float64Array(items.length).map((_, at) => valueOf(items[at]!)).sort()[items.length >> 1] ?? 0;
}

/** The value that nearly all the calls have, if there is one. Boyer and Moore's vote finds it with no table. */
export function dominantValue<Value>(calls: Call[], valueOf: (call: Call) => Value): Value | undefined {
  let leader: Value | undefined;
  let lead = 0;
  for (const call of calls) {
    const value = valueOf(call);
    if (lead === 0) leader = value;
    lead += value === leader ? 1 : -1;
  }
  return sumOf(calls, (call) => Number(valueOf(call) === leader)) >= MOST * calls.length ? leader : undefined;
}
