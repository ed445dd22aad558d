// The figures of one step of time, for the charts.
import type { Figures, Sums } from "../../records/figures.js";
import type { Counts, Point } from "./wire.js";

export function countsOf({ calls, errors, throttles }: Sums): Counts {
  return { requests: calls, errors, throttles };
}

export function toPoint(step: number, figures: Figures): Point {
  const { duration } = figures;
  const [p50Ms, p95Ms] = duration.count > 0 ? [duration.percentile(50), duration.percentile(95)] : [null, null];
  return { step, ...countsOf(figures), p50Ms, p95Ms };
}
