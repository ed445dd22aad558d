// The run's wall clock as one sum.
import { showTime } from "../units.js";
import type { TimeFigures } from "./wall-clock.js";

/** The parts in the whole's unit and digits, rounded so that they add up to it as shown. */
export function showParts(partsMs: number[], wallMs: number): string[] {
  const [, whole = "", decimals = "", unit] = /^(\d+(?:\.(\d+))?)(.*)$/.exec(showTime(wallMs))!;
  const steps = Number(whole.replace(".", ""));
  let [sumMs, shown] = [0, 0];
  return partsMs.map((ms) => {
    const before = shown;
    shown = Math.min(steps, Math.round((steps * (sumMs += ms)) / (wallMs || 1)));
    return `${((shown - before) / 10 ** decimals.length).toFixed(decimals.length)}${unit}`;
  });
}

export function describeTime(time: TimeFigures, wallMs: number): string {
  const [calls, backoff, other] = showParts([time.callsMs, time.backoffMs, time.otherMs], wallMs);
  const atOnce =
    time.mostAtOnce > 1 ? ` (up to ${time.mostAtOnce} at once)` : time.callsMs > 0 ? " (one at a time)" : "";
  const unparsed = time.unparsedMs > 0 ? ` (${showTime(time.unparsedMs)} of it with unparsed connections open)` : "";
  const sum = `${calls} in calls${atOnce} + ${backoff} waiting to retry + ${other} other${unparsed}`;
  return `${showTime(wallMs)} = ${sum}${time.estimated ? "; the split is estimated" : ""}`;
}
