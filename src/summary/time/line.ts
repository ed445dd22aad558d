// The run's wall clock as one sum.
import { showText, showTime } from "../units.js";
import type { Gap, Neighbour, OtherPart, TimeFigures } from "./other.js";

/** A smaller part is added to the rest, and a shorter gap is not named. */
const MIN_PART = 0.02;
const [MIN_GAP_SHARE, MIN_GAP_MS, MAX_GAPS] = [0.1, 500, 3];
const TITLES: Record<OtherPart, string> = { cpuMs: "computing", pollMs: "polling", pacedMs: "pacing", idleMs: "idle" };

/** The parts in the whole's unit and digits, rounded so that they add up to it as shown. */
function showParts(partsMs: number[], wallMs: number): string[] {
  const [, whole = "", decimals = "", unit] = /^(\d+(?:\.(\d+))?)(.*)$/.exec(showTime(wallMs))!;
  const steps = Number(whole.replace(".", ""));
  let [sumMs, shown] = [0, 0];
  return partsMs.map((ms) => {
    const before = shown;
    shown = Math.min(steps, Math.round((steps * (sumMs += ms)) / (wallMs || 1)));
    return `${((shown - before) / 10 ** decimals.length).toFixed(decimals.length)}${unit}`;
  });
}

export interface Part {
  name: "in-calls" | "backoff" | "filtered" | "cpu" | "poll" | "paced" | "idle" | "other";
  title: string;
  ms: number;
  shown: string;
  note: string | undefined;
}

/** Those that matter. They add up to the wall clock. */
export function partsOf(time: TimeFigures, wallMs: number): Part[] {
  const { callsMs, backoffMs, unparsedMs, filteredMs, mostAtOnce, other, cpuKnown } = time;
  const atOnce = mostAtOnce > 1 ? `up to ${mostAtOnce} at once` : "one at a time";
  const part = (name: Part["name"], title: string, ms: number, note?: string): Part => ({
    name,
    title,
    ms,
    shown: "",
    note,
  });
  // Where nobody knows what the program did, it was not idle as far as we can tell.
  const idleMs = cpuKnown && unparsedMs < wallMs * MIN_PART ? other.idleMs - filteredMs : 0;
  const named = [
    part("backoff", "waiting to retry", backoffMs),
    part("filtered", "in calls left out", filteredMs),
    part("cpu", TITLES.cpuMs, other.cpuMs),
    part("poll", TITLES.pollMs, other.pollMs),
    part("paced", TITLES.pacedMs, other.pacedMs),
    part("idle", TITLES.idleMs, idleMs),
  ].filter(({ ms }) => ms > 0 && ms >= wallMs * MIN_PART);
  const parts = [part("in-calls", "in calls", callsMs, callsMs > 0 ? atOnce : undefined), ...named];
  const notes = [
    ...(unparsedMs > 0 ? [`${showTime(unparsedMs)} of it with unparsed connections open`] : []),
    ...(cpuKnown ? [] : ["CPU time is not known"]),
  ];
  const restMs = Math.max(0, wallMs - parts.reduce((sum, { ms }) => sum + ms, 0));
  parts.push(part("other", "other", restMs, notes.join("; ") || undefined));
  const shown = showParts(
    parts.map(({ ms }) => ms),
    wallMs,
  );
  return parts
    .map((each, at) => ({ ...each, shown: shown[at]! }))
    .filter((each, at) => at === 0 || parseFloat(each.shown) > 0);
}

export function describeTime(time: TimeFigures, wallMs: number): string {
  const parts = partsOf(time, wallMs).map(({ shown, title, note }) => `${shown} ${title}${note ? ` (${note})` : ""}`);
  return `${showTime(wallMs)} = ${parts.join(" + ")}${time.estimated ? "; the split is estimated" : ""}`;
}

/** A line for each of the longest. */
export function describeGaps({ gaps, cpuKnown }: TimeFigures, wallMs: number): string[] {
  const name = (call: Neighbour): string => showText(call.name + (call.process ? ` (${call.process})` : ""));
  const describe = ({ lengthMs, mostly, before, after }: Gap): string => {
    const doing = mostly === "idleMs" && !cpuKnown ? "" : `, mostly ${TITLES[mostly]}`;
    return `Gap of ${showTime(lengthMs)}${doing}: from ${before ? name(before) : "the start"} to ${after ? name(after) : "the end"}.`;
  };
  const long = gaps.filter(({ lengthMs }) => lengthMs >= Math.max(MIN_GAP_MS, wallMs * MIN_GAP_SHARE));
  return long.slice(0, MAX_GAPS).map(describe);
}
