// Says where the time between the calls went.
import { toMicrosecond } from "../../records/event.js";
import type { Call } from "../calls/table.js";
import { computingIn } from "./computing.js";
import type { CpuUse } from "./computing.js";
import { findPaces } from "./pace.js";
import type { Pace } from "./pace.js";
import { findPolls, pausesOf } from "./polls.js";
import type { Poll } from "./polls.js";
import { Stretches } from "./stretches.js";
import type { CallTime } from "./wall-clock.js";

const MAX_GAPS = 5;
const MIN_GAP_MS = 100;

/** A moment counts in the first of these that applies. */
export const OTHER_PARTS = ["cpuMs", "pollMs", "pacedMs", "idleMs"] as const;
export type OtherPart = (typeof OTHER_PARTS)[number];

/** A stretch in which no call was open. */
export interface Gap {
  /** Since the start of the run. */
  fromMs: number;
  lengthMs: number;
  mostly: OtherPart;
  /** The calls on either side. One is absent at the run's start, and one at its end. */
  before?: Neighbour | undefined;
  after?: Neighbour | undefined;
}

export interface Neighbour {
  name: string;
  process?: string | undefined;
}

export interface OtherFigures {
  /** These add up to `otherMs`. */
  other: Record<OtherPart, number>;
  /** The part of `idleMs` in which only calls that a filter left out were open. */
  filteredMs: number;
  /** If not, `cpuMs` is 0, and time spent computing is in the other parts. */
  cpuKnown: boolean;
  /** The longest first. */
  gaps: Gap[];
}

export interface TimeFigures extends CallTime, OtherFigures {
  /** About how much of the wall clock was the proxy's own. It lies within the other parts. Only `run` measures it. */
  proxyDelayMs?: number;
}

export interface OtherTime {
  figures: OtherFigures;
  stretches: Record<OtherPart, Stretches>;
  polls: Poll[];
  paces: Pace[];
}

/** `calls` are in the order of their starts. `uses` is empty where CPU time is not known. */
export function divideOther(
  whole: Stretches,
  calls: Call[],
  { uses, filtered, startedAt }: { uses: CpuUse[]; filtered: Stretches; startedAt: number },
): OtherTime {
  const other = whole.without(filtered);
  const computing = uses.length > 0 ? computingIn(other, uses) : undefined;
  const polls = findPolls(calls, computing);
  const polled = new Uint8Array(calls.length);
  for (const poll of polls) for (const { index } of poll.calls) polled[index] = 1;
  const paces = findPaces(
    calls.filter((call) => !polled[call.index] && !call.retry),
    other,
    computing,
  );

  const cpuMs = computing ?? new Stretches();
  const waiting = other.without(cpuMs);
  const pollMs = waiting.within(Stretches.of(polls.flatMap((poll) => pausesOf(poll.calls))));
  const rest = waiting.without(pollMs);
  const pacedMs = rest.within(Stretches.of(paces.flatMap((pace) => pace.pauses)));
  const stretches = { cpuMs, pollMs, pacedMs, idleMs: rest.without(pacedMs) };

  const gaps = longestOf(other).map(([from, to]): Gap => {
    const partMs = (part: OtherPart): number => stretches[part].lengthBetween(from, to);
    const mostly = OTHER_PARTS.reduce((most, part) => (partMs(part) > partMs(most) ? part : most));
    return { fromMs: toMicrosecond(from - startedAt), lengthMs: to - from, mostly, ...neighboursOf(calls, from) };
  });
  const sums = Object.fromEntries(OTHER_PARTS.map((part) => [part, stretches[part].lengthMs])) as OtherFigures["other"];
  const filteredMs = whole.within(filtered).lengthMs;
  sums.idleMs += filteredMs;
  return { figures: { other: sums, filteredMs, cpuKnown: computing !== undefined, gaps }, stretches, polls, paces };
}

function longestOf(other: Stretches): [from: number, to: number][] {
  const longest: [number, number][] = [];
  for (const [from, to] of other) {
    const last = longest[MAX_GAPS - 1];
    if (to - from <= (last ? last[1] - last[0] : MIN_GAP_MS)) continue;
    longest.push([from, to]);
    longest.sort((a, b) => b[1] - b[0] - (a[1] - a[0])).splice(MAX_GAPS);
  }
  return longest;
}

function neighboursOf(calls: Call[], from: number): Pick<Gap, "before" | "after"> {
  let [before, after] = [undefined as Call | undefined, undefined as Call | undefined];
  for (const call of calls) {
    if (call.startedAt > from) {
      after = call;
      break;
    }
    if (before === undefined || call.endedAt > before.endedAt) before = call;
  }
  const describe = (call: Call | undefined): Neighbour | undefined =>
    call && { name: call.groupIn("operation").name, process: call.process };
  return { before: describe(before), after: describe(after) };
}
