// Reads a budget, such as `s3 GetObject:calls<=100`. Errors say what was expected, as the flags' parsers do.
import { DIMENSION_KEYS } from "../../records/dimensions.js";
import type { DimensionKey } from "../../records/dimensions.js";
import type { SavedRow } from "../compare/saved.js";

/** A unit's size, by its name in lower case. */
const UNITS = {
  count: { "": 1 },
  bytes: { "": 1, b: 1, kb: 1e3, mb: 1e6, gb: 1e9, tb: 1e12, kib: 2 ** 10, mib: 2 ** 20, gib: 2 ** 30 },
  time: { ms: 1, s: 1000, m: 60_000, h: 3_600_000 },
  money: { "": 1, usd: 1 },
};
const EXAMPLES = { count: "100", bytes: "50MB", time: "30s", money: "2.50" };

export interface Measure {
  quantity: keyof typeof UNITS;
  /** A row's figure. */
  of(row: SavedRow): number;
  /** What is counted, in the singular; or the words after a size or a time. */
  words: string;
  /** Only model calls have it, and a plain name in its budget is a model's. */
  ofModels?: true;
}

const count = (words: string, of: Measure["of"]): Measure => ({ quantity: "count", of, words });
const tokens = (words: string, of: Measure["of"]): Measure => ({ ...count(words, of), ofModels: true });

export const MEASURES = {
  calls: count("call", (row) => row.calls),
  errors: count("error", (row) => row.errors),
  client_errors: count("client error", (row) => row.clientErrors),
  retries: count("retry", (row) => row.retries),
  throttles: count("throttle", (row) => row.throttles),
  connections: count("connection", (row) => row.connections),
  bytes: { quantity: "bytes", of: (row) => row.requestBytes + row.responseBytes, words: "sent and received" },
  tokens: tokens("token", (row) => row.inputTokens + row.outputTokens),
  input_tokens: tokens("input token", (row) => row.inputTokens),
  output_tokens: tokens("output token", (row) => row.outputTokens),
  cost: { quantity: "money", of: (row) => row.costUsd, words: "spent on models", ofModels: true },
  time: { quantity: "time", of: (row) => row.totalMs, words: "spent" },
  // Only the whole run has this.
  backoff: { quantity: "time", of: () => 0, words: "of waiting to retry" },
  p95: { quantity: "time", of: (row) => row.p95Ms, words: "at p95" },
} satisfies Record<string, Measure>;

export type MeasureName = keyof typeof MEASURES;

export const measureOf = ({ measure }: Pick<Budget, "measure">): Measure => MEASURES[measure];

export interface Budget {
  text: string;
  /** Every selected row is held to the limit by itself. Otherwise they are added up. */
  each: boolean;
  /** The dimension that the selector is a name in, if the budget states one. */
  key: DimensionKey | undefined;
  /** In lower case. Undefined for the whole run. */
  selector: string | undefined;
  measure: MeasureName;
  /** Set for `<`. */
  strict: boolean;
  /** The last two count from the old run's figure, and may be negative. */
  kind: "absolute" | "difference" | "percent";
  amount: number;
}

export function parseBudget(text: string): Budget {
  // Hosts and routes have colons too, so the last one ends the selector.
  const [, scope, name, operator, limit] = /^(?:(.*):)?([^:<]*)(<=?)([^<]*)$/s.exec(text) ?? [];
  if (name === undefined || scope?.trim() === "") {
    throw new Error(
      "expected [each:][CALL:]MEASURE<=LIMIT in quotes, such as 'errors<=0' or 's3 GetObject:calls<=+20%'",
    );
  }
  const measure = name
    .trim()
    .toLowerCase()
    .replace(/^conns$/, "connections") as MeasureName;
  if (!Object.hasOwn(MEASURES, measure)) throw new Error(`expected a measure: ${Object.keys(MEASURES).join(", ")}`);
  if (measure === "backoff" && scope !== undefined) throw new Error("expected no call before backoff");
  return {
    text,
    ...parseScope(scope?.trim().replace(/\s+/g, " ").toLowerCase()),
    measure,
    strict: operator === "<",
    ...parseLimit(limit!.replace(/^\s+|(?<=[\d+-])\s+(?=\D)|\s+$/g, "").toLowerCase(), MEASURES[measure].quantity),
  };
}

function parseScope(scope: string | undefined): Pick<Budget, "each" | "key" | "selector"> {
  if (scope === undefined) return { each: false, key: undefined, selector: undefined };
  const [, each, named, selector] = /^(each(?: ?: ?|$))?(?:([a-z_]+) ?= ?)?(.*)$/s.exec(scope)!;
  const key = DIMENSION_KEYS.find((known) => known === (named ?? (each && selector)));
  if (named !== undefined && key === undefined)
    throw new Error(`expected before = one of ${DIMENSION_KEYS.join(", ")}`);
  if (named !== undefined && selector === "") throw new Error(`expected a name after ${named}=, or * for all`);
  // `each:step:calls<=9` is short for `each:step=*:calls<=9`.
  const isAll = selector === "" || (named === undefined && key !== undefined);
  return { each: each !== undefined, key, selector: isAll ? "*" : selector };
}

function parseLimit(text: string, quantity: keyof typeof UNITS): Pick<Budget, "kind" | "amount"> {
  const plain = quantity === "money" ? text.replace(/^([+-]?)\$/, "$1") : text;
  const [, sign, digits, unit = ""] = /^([+-]?)(\d+(?:\.\d+)?)(%|[a-z]*)$/.exec(plain) ?? [];
  const amount = Number(`${sign}${digits}`);
  if (sign && unit === "%") return { kind: "percent", amount };
  const size = new Map(Object.entries(UNITS[quantity])).get(unit) ?? (amount === 0 && unit === "" ? 1 : NaN);
  if (!Number.isFinite(amount * size)) {
    const example = EXAMPLES[quantity];
    throw new Error(`expected a limit such as ${example}, or a change from the old run such as +${example} or +20%`);
  }
  return { kind: sign ? "difference" : "absolute", amount: amount * size };
}
