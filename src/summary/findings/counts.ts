// Lists of names with their counts, for a sentence.
import type { Count } from "../summary.js";
import { showText } from "../units.js";

const MAX_NAMED = 5;

export function sum(counts: Pick<Count, "calls">[]): number {
  return counts.reduce((calls, each) => calls + each.calls, 0);
}

export function list(counts: Count[]): string {
  if (counts.length === 1) return showText(counts[0]!.name);
  const named = counts.slice(0, MAX_NAMED).map(({ name, calls }) => `${showText(name)} (${calls})`);
  const rest = sum(counts.slice(MAX_NAMED));
  return [...named, ...(rest > 0 ? [`others (${rest})`] : [])].join(", ");
}
