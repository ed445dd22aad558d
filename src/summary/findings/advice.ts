// The sentences of the wastes that would save most.
import type { Call } from "../calls/table.js";
import type { Report } from "../summary.js";
import { percent } from "../units.js";
import { MIN_SAVING } from "../waste/rule.js";
import type { Waste } from "../waste/rule.js";
import type { Wasted } from "../waste/waste.js";
import type { Finding } from "./finding.js";

const MAX_ADVICE = 5;
/** Of fewer calls, nobody needs to be told that they are fine. */
const MIN_CALLS = 5;

export function adviceOf({ waste, total, missed }: Report, wasted: Wasted): (Finding | string)[] {
  if (waste.length > 0) return waste.slice(0, MAX_ADVICE).map((each) => toFinding(each, wasted.get(each)!));
  // It would mislead beside calls that failed, or that were not seen.
  if (total.calls < MIN_CALLS || total.errors > 0 || missed.length > 0) return [];
  return [
    `Nothing to mend: cloudproxy knows no change to these calls that would save ${percent(MIN_SAVING)} of the run.`,
  ];
}

function toFinding({ advice, kind, name }: Waste, calls: Call[]): Finding {
  return { text: advice, about: { key: `${kind} ${name}`, label: kind.replaceAll("_", " "), among: () => calls } };
}
