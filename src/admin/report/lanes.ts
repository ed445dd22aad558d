// What a report's timeline needs besides the listed calls. Its size does not grow with the run.
import { NONE } from "../../records/dimensions.js";
import { OVERFLOW } from "../../summary/calls/groups.js";
import type { Call } from "../../summary/calls/table.js";
import type { OtherTime } from "../../summary/time/other.js";
import { Stretches } from "../../summary/time/stretches.js";
import { LANE_KEYS } from "../shared/wire.js";
import type { LaneKey, Lanes, Spans } from "../shared/wire.js";

const MAX_LANES = 20;
/** For the calls of all the lanes of one key. */
const MAX_BUSY_SPANS = 2000;
/** Past this, the time between the calls is told for each of so many equal slices of the run. */
const MAX_BETWEEN_SPANS = 15_000;
const SLICES = 4000;

type Run = { startedAt: number; endedAt: number };

/** `calls` are in the order of their starts. If the report lists them all, the page draws from its rows alone. */
export function lanesOf(calls: Call[], other: OtherTime, run: Run, allListed: boolean): Lanes {
  const by: Lanes["by"] = {};
  for (const key of LANE_KEYS) {
    const members = membersOf(calls, key);
    if ([...members.keys()].every((name) => name === NONE)) continue;
    const spans = (some: Call[]): Spans =>
      allListed ? [] : toSpans(joinNearest([...whenOpen(some)].flat(), MAX_BUSY_SPANS / members.size), run);
    by[key] = Array.from(members, ([name, own]) => ({
      name,
      calls: own.length,
      busy: spans(own),
      failed: spans(own.filter((call) => call.failed)),
    }));
  }
  return { ...betweenOf(calls, other, run), by };
}

function betweenOf(calls: Call[], { stretches }: OtherTime, run: Run): Omit<Lanes, "by"> {
  const open = whenOpen(calls);
  const waits = calls.flatMap(({ previousAttemptEndedAt: from, startedAt: to }) => (from ? [[from, to] as const] : []));
  const { cpuMs: cpu, pollMs: poll, pacedMs: paced, idleMs: idle } = stretches;
  const exact = Object.entries({ backoff: Stretches.of(waits).without(open), cpu, poll, paced, idle });
  const coarse = exact.reduce((sum, [, each]) => sum + [...each].length, 0) > MAX_BETWEEN_SPANS;
  const all = exact.map(([, each]) => each);
  const drawn = coarse ? bySlice([...all, open], run) : all;
  const between = Object.fromEntries(exact.map(([kind], at) => [kind, toSpans([...drawn[at]!].flat(), run)]));
  return { between: between as Lanes["between"], coarse };
}

/** Gives each slice wholly to the one that has most of it. */
function bySlice(all: Stretches[], { startedAt, endedAt }: Run): Stretches[] {
  const sliced = all.map(() => new Stretches());
  const edge = (slice: number): number => startedAt + ((endedAt - startedAt) * slice) / SLICES;
  for (let slice = 0; slice < SLICES; slice++) {
    const lengths = all.map((each) => each.lengthBetween(edge(slice), edge(slice + 1)));
    const most = Math.max(...lengths);
    if (most > 0) sliced[lengths.indexOf(most)]!.append(edge(slice), edge(slice + 1));
  }
  return sliced;
}

/** In the order of their first calls. Where there are too many, those that took least time share the last lane. */
function membersOf(calls: Call[], key: LaneKey): Map<string, Call[]> {
  const groups = [...new Set(calls.map((call) => call.groupIn(key)))];
  const longest = groups.toSorted((a, b) => b.figures.totalMs - a.figures.totalMs);
  const kept = new Set(groups.length > MAX_LANES ? longest.slice(0, MAX_LANES - 1) : groups);
  const names = groups.filter((group) => kept.has(group) && group.name !== OVERFLOW).map(({ name }) => name);
  const members = new Map<string, Call[]>(names.map((name) => [name, []]));
  if (names.length < groups.length) members.set(OVERFLOW, []);
  for (const call of calls) (members.get(call.groupIn(key).name) ?? members.get(OVERFLOW)!).push(call);
  return members;
}

function whenOpen(calls: Call[]): Stretches {
  const open = new Stretches();
  for (const { startedAt, endedAt } of calls) open.append(startedAt, endedAt);
  return open;
}

/** Leaves no more than so many spans. `edges` are each one's start and end. */
function joinNearest(edges: number[], most: number): number[] {
  const gaps = new Float64Array(Math.max(0, edges.length / 2 - 1)).map(
    (_, at) => edges[2 * at + 2]! - edges[2 * at + 1]!,
  );
  const widestClosed = gaps.sort().at(-Math.ceil(most)) ?? 0;
  const isEdge = (_: number, at: number): boolean => {
    const end = at % 2 === 1 ? at : at - 1;
    return at === 0 || at === edges.length - 1 || edges[end + 1]! - edges[end]! > widestClosed;
  };
  return edges.filter(isEdge);
}

function toSpans(edges: number[], { startedAt }: Run): Spans {
  return edges.map((at) => Math.round((at - startedAt) * 100) / 100);
}
