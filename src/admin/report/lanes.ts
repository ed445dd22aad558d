// What a report's timeline needs besides the listed calls. Its size does not grow with the run.
import { NONE } from "../../records/dimensions.js";
import { OVERFLOW } from "../../summary/calls/groups.js";
import type { Call } from "../../summary/calls/table.js";
import type { OtherTime } from "../../summary/time/other.js";
import { Stretches } from "../../summary/time/stretches.js";
import { LANE_KEYS } from "../shared/wire.js";
import type { Lane, LaneKey, Lanes, Spans } from "../shared/wire.js";

const MAX_LANES = 20;
/** For each kind of time between the calls, and for the calls of all the lanes of one key. */
const MAX_SPANS = 2000;

/** `calls` are in the order of their starts. If the report lists them all, the page draws from its rows alone. */
export function lanesOf(calls: Call[], { stretches }: OtherTime, startedAt: number, allListed: boolean): Lanes {
  const spans = (each: Stretches, most: number = MAX_SPANS): Spans => toSpans(each, startedAt, most);
  const waits = calls.flatMap(({ previousAttemptEndedAt: from, startedAt: to }) => (from ? [[from, to] as const] : []));
  const by: Lanes["by"] = {};
  for (const key of LANE_KEYS) {
    const members = membersOf(calls, key);
    if ([...members.keys()].every((name) => name === NONE)) continue;
    by[key] = Array.from(members, ([name, own]): Lane => {
      const drawn = allListed ? [] : own;
      const [busy, failed] = [drawn, drawn.filter((call) => call.failed)].map((some) =>
        spans(whenOpen(some), MAX_SPANS / members.size),
      );
      return { name, calls: own.length, busy: busy!, failed: failed! };
    });
  }
  const between = {
    backoff: spans(Stretches.of(waits).without(whenOpen(calls))),
    cpu: spans(stretches.cpuMs),
    poll: spans(stretches.pollMs),
    paced: spans(stretches.pacedMs),
    idle: spans(stretches.idleMs),
  };
  return { between, by };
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

/** Where there are too many, the nearest neighbours are joined. */
function toSpans(stretches: Stretches, startedAt: number, most: number): Spans {
  const edges = [...stretches].flat();
  const gaps = new Float64Array(Math.max(0, edges.length / 2 - 1)).map(
    (_, at) => edges[2 * at + 2]! - edges[2 * at + 1]!,
  );
  const widestClosed = gaps.sort().at(-Math.ceil(most)) ?? 0;
  const isEdge = (_: number, at: number): boolean => {
    const end = at % 2 === 1 ? at : at - 1;
    return at === 0 || at === edges.length - 1 || edges[end + 1]! - edges[end]! > widestClosed;
  };
  return edges.filter(isEdge).map((at) => Math.round((at - startedAt) * 100) / 100);
}
