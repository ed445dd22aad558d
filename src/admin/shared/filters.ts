// Which rows an address selects. The page and the HAR's route both ask here, so a download holds what was shown.
import { callName, DIMENSION_KEYS, filterBy, NONE } from "../../records/dimensions.js";
import type { DimensionKey } from "../../records/dimensions.js";
import { ownName } from "./names.js";
import type { Namer } from "./names.js";
import type { LinkedFinding, RequestRow } from "./wire.js";

/** Addresses have `id` for `tracking_id`. */
export type KeyParameter = Exclude<DimensionKey, "tracking_id"> | "id";

export function parameterOf(key: DimensionKey): KeyParameter {
  return key === "tracking_id" ? "id" : key;
}

/** `op` is an operation or a route, at any host. */
export const FILTERS = [...DIMENSION_KEYS.map(parameterOf), "op", "finding", "q", "only"] as const;

/** An empty `id` selects the requests that have no tracking id. */
export type Filters = Partial<Record<(typeof FILTERS)[number], string>>;

type Test = (row: RequestRow) => boolean;

const OUTCOMES = new Map<string, Test>([
  ["errors", (row) => row.failed],
  ["4xx", (row) => row.status >= 400 && row.status < 500],
  ["retries", (row) => row.retry],
  ["throttles", (row) => row.throttled],
]);

/** Those that select nothing are left out. */
export function filtersIn(query: URLSearchParams): Filters {
  const filters: Filters = {};
  for (const name of FILTERS) {
    const value = query.get(name) ?? (name === "id" ? query.get("tracking_id") : null);
    if (value === null || (value === "" && name !== "id") || (name === "only" && !OUTCOMES.has(value))) continue;
    filters[name] = value;
  }
  return filters;
}

/** `rows` are all that there are. */
export function testOf(filters: Filters, rows: RequestRow[], nameOf: Namer, findings: LinkedFinding[]): Test {
  const { id, op, finding, q, only } = filters;
  const tests: Test[] = [];
  for (const key of DIMENSION_KEYS) {
    const name = key === "tracking_id" ? undefined : filters[key];
    if (name !== undefined) tests.push(isNamed(key, name, rows, nameOf));
  }
  if (id !== undefined) tests.push((row) => (row.trackingId ?? "") === id);
  if (op !== undefined) {
    tests.push((row) => callName(row) === op || nameOf(row, "operation") === `${row.host} ${op}`);
  }
  if (finding !== undefined) {
    const ids = new Set(findings.find(({ link }) => link?.key === finding)?.link?.ids);
    tests.push((row) => ids.has(row.id));
  }
  if (only !== undefined) tests.push(OUTCOMES.get(only)!);
  if (q !== undefined) {
    const words = wordsOf(q);
    tests.push((row) => words.every((word) => searchText(row).includes(word)));
  }
  return (row) => tests.every((test) => test(row));
}

/** A link holds a group's name, which must still work when the group has been folded. Any other text is a pattern. */
function isNamed(key: DimensionKey, name: string, rows: RequestRow[], nameOf: Namer): Test {
  const isExactly: Test = (row) => ownName(row, key) === name || nameOf(row, key) === name;
  return name === NONE || rows.some(isExactly) ? isExactly : filterBy([{ key, pattern: name }]);
}

/** A status, as the findings write it, is one word. */
export function wordsOf(search: string): string[] {
  const words =
    decoded(search)
      .toLowerCase()
      .match(/(?:http|grpc-status)\s+\d+|\S+/g) ?? [];
  return words.map((word) => word.replace(/\s+/, " "));
}

const searchTexts = new WeakMap<RequestRow, string>();

function searchText(row: RequestRow): string {
  let text = searchTexts.get(row);
  if (text === undefined) {
    const { method, url, status, grpcStatus, error, errorMessage, providerError, requestId, resource } = row;
    const names = DIMENSION_KEYS.map((key) => ownName(row, key)).filter((name) => name !== NONE);
    const codes = [status > 0 ? `HTTP ${status}` : "", grpcStatus ? `grpc-status ${grpcStatus}` : ""];
    const all = [...names, ...codes, method, url, error, errorMessage, providerError, requestId, resource];
    searchTexts.set(row, (text = decoded(all.join("\n")).toLowerCase()));
  }
  return text;
}

/** What is not UTF-8 stays encoded. */
export function decoded(text: string): string {
  return text.replace(/(?:%[\da-f]{2})+/gi, (escapes) => {
    try {
      return decodeURIComponent(escapes);
    } catch {
      return escapes;
    }
  });
}
