// The run's wall clock as one sum.
import { showTime } from "../units.js";
import type { TimeFigures } from "./wall-clock.js";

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
  name: "in-calls" | "backoff" | "other";
  title: string;
  ms: number;
  shown: string;
  note: string | undefined;
}

export function partsOf({ callsMs, backoffMs, otherMs, unparsedMs, mostAtOnce }: TimeFigures, wallMs: number): Part[] {
  const [calls = "", backoff = "", other = ""] = showParts([callsMs, backoffMs, otherMs], wallMs);
  const atOnce = mostAtOnce > 1 ? `up to ${mostAtOnce} at once` : "one at a time";
  const unparsed = `${showTime(unparsedMs)} of it with unparsed connections open`;
  return [
    { name: "in-calls", title: "in calls", ms: callsMs, shown: calls, note: callsMs > 0 ? atOnce : undefined },
    { name: "backoff", title: "waiting to retry", ms: backoffMs, shown: backoff, note: undefined },
    { name: "other", title: "other", ms: otherMs, shown: other, note: unparsedMs > 0 ? unparsed : undefined },
  ];
}

export function describeTime(time: TimeFigures, wallMs: number): string {
  const parts = partsOf(time, wallMs).map(({ shown, title, note }) => `${shown} ${title}${note ? ` (${note})` : ""}`);
  return `${showTime(wallMs)} = ${parts.join(" + ")}${time.estimated ? "; the split is estimated" : ""}`;
}
