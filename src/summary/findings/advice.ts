// The sentences of the wastes that would save most.
import type { Report } from "../summary.js";
import { percent } from "../units.js";
import { MIN_SAVING } from "../waste/rule.js";

const MAX_ADVICE = 5;
/** Of fewer calls, nobody needs to be told that they are fine. */
const MIN_CALLS = 5;

export function adviceOf({ waste, total, missed }: Report): string[] {
  if (waste.length > 0) return waste.slice(0, MAX_ADVICE).map(({ advice }) => advice);
  // It would mislead beside calls that failed, or that were not seen.
  if (total.calls < MIN_CALLS || total.errors > 0 || missed.length > 0) return [];
  return [
    `Nothing to mend: cloudproxy knows no change to these calls that would save ${percent(MIN_SAVING)} of the run.`,
  ];
}
