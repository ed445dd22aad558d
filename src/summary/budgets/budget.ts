// Reads a budget, such as `s3 GetObject:calls<=100`. Errors say what was expected, as the flags' parsers do.

/** A unit's size, by its name in lower case. */
const UNITS = {
  count: { "": 1 },
  bytes: { "": 1, b: 1, kb: 1e3, mb: 1e6, gb: 1e9, tb: 1e12, kib: 2 ** 10, mib: 2 ** 20, gib: 2 ** 30 },
  time: { ms: 1, s: 1000, m: 60_000, h: 3_600_000 },
};
const EXAMPLES = { count: "100", bytes: "50MB", time: "30s" };

export const MEASURES = {
  calls: "count",
  errors: "count",
  retries: "count",
  throttles: "count",
  connections: "count",
  bytes: "bytes",
  tokens: "count",
  input_tokens: "count",
  output_tokens: "count",
  time: "time",
  backoff: "time",
  p95: "time",
} as const;

export type Measure = keyof typeof MEASURES;

export interface Budget {
  text: string;
  /** In lower case. Undefined for the whole run. */
  selector: string | undefined;
  measure: Measure;
  /** Set for `<`. */
  strict: boolean;
  /** The last two count from the old run's figure, and may be negative. */
  kind: "absolute" | "difference" | "percent";
  amount: number;
}

export function parseBudget(text: string): Budget {
  // Hosts and routes have colons too, so the last one ends the selector.
  const [, selector, name, operator, limit] = /^(?:(.*):)?([^:<]*)(<=?)([^<]*)$/s.exec(text) ?? [];
  if (name === undefined || selector?.trim() === "") {
    throw new Error("expected [CALL:]MEASURE<=LIMIT in quotes, such as 'errors<=0' or 's3 GetObject:calls<=+20%'");
  }
  const measure = name
    .trim()
    .toLowerCase()
    .replace(/^conns$/, "connections") as Measure;
  if (!Object.hasOwn(MEASURES, measure)) throw new Error(`expected a measure: ${Object.keys(MEASURES).join(", ")}`);
  if (measure === "backoff" && selector !== undefined) throw new Error("expected no call before backoff");
  return {
    text,
    selector: selector?.trim().replace(/\s+/g, " ").toLowerCase(),
    measure,
    strict: operator === "<",
    ...parseLimit(limit!.replace(/^\s+|(?<=[\d+-])\s+(?=\D)|\s+$/g, "").toLowerCase(), MEASURES[measure]),
  };
}

function parseLimit(text: string, quantity: keyof typeof UNITS): Pick<Budget, "kind" | "amount"> {
  const [, sign, digits, unit = ""] = /^([+-]?)(\d+(?:\.\d+)?)(%|[a-z]*)$/.exec(text) ?? [];
  const amount = Number(`${sign}${digits}`);
  if (sign && unit === "%") return { kind: "percent", amount };
  const size = new Map(Object.entries(UNITS[quantity])).get(unit) ?? (amount === 0 && unit === "" ? 1 : NaN);
  if (!Number.isFinite(amount * size)) {
    const example = EXAMPLES[quantity];
    throw new Error(`expected a limit such as ${example}, or a change from the old run such as +${example} or +20%`);
  }
  return { kind: sign ? "difference" : "absolute", amount: amount * size };
}
