// When the command was computing between its calls, from samples of its CPU time.
import { Stretches } from "./stretches.js";

/** The CPU time that the command's processes used between two samples. */
export type CpuUse = [from: number, to: number, cpuMs: number];

/**
 * A program mostly waits while a call is open, so CPU time goes to the moments of `other` first. Where in a sample's
 * interval it was used is not known: each gap there gets the same part, at its start.
 */
export function computingIn(other: Stretches, uses: CpuUse[]): Stretches {
  const computing = new Stretches();
  let doneUntil = -Infinity;
  for (const [start, to, cpuMs] of uses.toSorted((a, b) => a[0] - b[0])) {
    const from = Math.max(start, doneUntil);
    doneUntil = Math.max(doneUntil, to);
    const part = Math.min(1, cpuMs / other.lengthBetween(from, to));
    for (const [begin, end] of other.between(from, to))
      computing.append(begin, part === 1 ? end : begin + (end - begin) * part);
  }
  return computing;
}
