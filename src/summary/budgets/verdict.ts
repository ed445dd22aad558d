// A budget's verdict, and its words.
import { showBytes, showList, showMoney, showText, showTime } from "../units.js";
import { measureOf } from "./budget.js";
import type { Budget } from "./budget.js";

export interface Verdict {
  budget: string;
  status: "met" | "broken" | "unchecked";
  /** In calls, bytes, tokens, dollars or milliseconds. Left out where unknown. With `each:`, those of the worst row. */
  value?: number;
  limit?: number;
  reason: string;
  /** For a broken budget: the rows that grew most, or with `each:` those that are over the limit. */
  rows?: Reading[];
}

/** A budget's figure for one row, or for all that it selects. */
export interface Reading {
  name?: string;
  value: number;
  /** In the old run, if there is one. */
  was?: number | undefined;
  limit?: number;
}

const OPENINGS = { met: "Within budget", broken: "Over budget", unchecked: "Budget not checked" };

export function describeVerdict({ budget, status, reason }: Verdict): string {
  return `${OPENINGS[status]} (${showText(budget)}): ${reason}.`;
}

/** Rounded, unless that would make the figure look like its limit. */
function formatFor(budget: Budget, { value, limit = value }: Reading): (amount: number) => string {
  const { quantity } = measureOf(budget);
  const exact = (amount: number): string => String(Number(amount.toFixed(3)));
  if (quantity === "count") return exact;
  if (quantity === "money") {
    return value !== limit && showMoney(value) === showMoney(limit) ? (amount) => `$${amount}` : showMoney;
  }
  const [rounded, unit] = quantity === "time" ? [showTime, "ms"] : [showBytes, "B"];
  return value !== limit && rounded(value) === rounded(limit) ? (amount) => exact(amount) + unit : rounded;
}

/** Such as `12 calls in s3 GetObject, and the limit is 6 (the old run had 4)`. */
export function describeReading(budget: Budget, reading: Reading & { limit: number }): string {
  const { quantity, words } = measureOf(budget);
  const { name, value, was = 0, limit } = reading;
  const show = formatFor(budget, reading);
  const noun = quantity !== "count" || value === 1 ? words : `${words.replace(/y$/, "ie")}s`;
  const kind = budget.key === undefined || budget.key === "operation" ? "" : `${budget.key.replace("_", " ")} `;
  const where = name === undefined ? "" : ` in ${kind}${showList([name])}`;
  const old = budget.kind === "absolute" ? "" : ` (the old run had ${was === 0 ? "none" : show(was)})`;
  const noise = quantity === "time" ? "; the time of one run is noisy" : "";
  return `${show(value)} ${noun}${where}, ${budget.strict ? "and it must be under" : "and the limit is"} ${show(limit)}${old}${noise}`;
}

function listRows(budget: Budget, rows: Reading[]): string {
  const describe = (row: Reading): string => {
    const { name, value, was = value } = row;
    const show = formatFor(budget, row);
    return `${name} (${was === value ? show(value) : `from ${show(was)} to ${show(value)}`})`;
  };
  return showList(rows.map(describe));
}

/** These two give a further sentence, or nothing. */
export function describeGrowth(budget: Budget, rows: Reading[]): string {
  if (rows.length === 0) return "";
  const { value, was = value } = rows[0]!;
  return `. ${value > was ? "What grew most" : "The largest"}: ${listRows(budget, rows)}`;
}

export function describeOthers(budget: Budget, rows: Reading[]): string {
  return rows.length === 0 ? "" : `. Also over: ${listRows(budget, rows)}`;
}
