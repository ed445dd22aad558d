// Every figure that the page works out from the history's rows.
import type { Outcome, Point, Row } from "../wire.js";
import type { Key, View } from "./view.js";

export interface Figures {
  calls: number;
  errors: number;
  retries: number;
  throttles: number;
  connections: number;
  sentBytes: number;
  receivedBytes: number;
  totalMs: number;
  p50Ms: number | null;
  p95Ms: number | null;
}

export interface Group extends Figures {
  key: string;
  /** Any of its rows, to read the names from. */
  sample: Row;
}

/** Tokens add up the calls that stated them, and are null if none did. */
export interface ModelGroup extends Figures {
  model: string;
  inputTokens: number | null;
  cachedTokens: number | null;
  outputTokens: number | null;
  withoutUsage: number;
  firstChunkP50Ms: number | null;
}

const OUTCOMES = new Map<string | undefined, (row: Row) => boolean>([
  ["errors", (row) => row.failed],
  ["4xx", (row) => row.status >= 400 && row.status < 500],
  ["retries", (row) => row.retry],
  ["throttles", (row) => row.throttled],
]);

export function nameOf(row: Row, key: Key): string {
  if (key === "id") return row.trackingId ?? "";
  return key === "host" ? row.host : row.operation;
}

/** Undefined for a call that is not to a model. */
function modelOf(row: Row): string | undefined {
  return row.modelApi && (row.model ?? "(unknown)");
}

/** False where the proxy carried a request but could not follow it to its end. */
export function isTimed(outcome: Outcome): boolean {
  return outcome.error !== "proxy_unobserved";
}

export function endOf(row: Row): number {
  return row.startedAt + row.durationMs;
}

export function isFiltered(view: View): boolean {
  return (
    view.id !== undefined || Boolean(view.host || view.op || view.model || view.q?.trim()) || OUTCOMES.has(view.only)
  );
}

export function matching(rows: Row[], view: View): Row[] {
  const words = view.q?.toLowerCase().match(/\S+/g) ?? [];
  const hasOutcome = OUTCOMES.get(view.only);
  return rows.filter(
    (row) =>
      (view.id === undefined || nameOf(row, "id") === view.id) &&
      (!view.host || row.host === view.host) &&
      (!view.op || row.operation === view.op) &&
      (!view.model || modelOf(row) === view.model) &&
      (hasOutcome === undefined || hasOutcome(row)) &&
      words.every((word) => searchText(row).includes(word)),
  );
}

const searchTexts = new WeakMap<Row, string>();

function searchText(row: Row): string {
  let text = searchTexts.get(row);
  if (text === undefined) {
    const { trackingId, method, host, path, operation, status, error, providerError, requestId } = row;
    text = [trackingId, method, host + path, operation, status || "", error, providerError, requestId, row.model].join(
      " ",
    );
    searchTexts.set(row, (text = text.toLowerCase()));
  }
  return text;
}

export function figuresOf(rows: Row[]): Figures {
  const figures: Figures = {
    calls: rows.length,
    errors: 0,
    retries: 0,
    throttles: 0,
    connections: 0,
    sentBytes: 0,
    receivedBytes: 0,
    totalMs: 0,
    p50Ms: null,
    p95Ms: null,
  };
  const durations: number[] = [];
  for (const row of rows) {
    if (row.failed) figures.errors++;
    if (row.retry) figures.retries++;
    if (row.throttled) figures.throttles++;
    if (row.newConnection) figures.connections++;
    figures.sentBytes += row.requestBytes;
    figures.receivedBytes += row.responseBytes;
    if (!isTimed(row)) continue;
    figures.totalMs += row.durationMs;
    durations.push(row.durationMs);
  }
  durations.sort((a, b) => a - b);
  figures.p50Ms = nearestRank(durations, 50);
  figures.p95Ms = nearestRank(durations, 95);
  return figures;
}

function nearestRank(sorted: number[], percentile: number): number | null {
  return sorted[Math.ceil((sorted.length * percentile) / 100) - 1] ?? null;
}

export function groupsOf(rows: Row[], keys: readonly Key[]): Group[] {
  // No header value, host or request line can hold a line feed, so names that differ never join to the same key.
  const members = gather(rows, (row) => keys.map((key) => nameOf(row, key)).join("\n"));
  return Array.from(members, ([key, own]) => Object.assign(figuresOf(own), { key, sample: own[0]! }));
}

/** Costliest first. */
export function modelsOf(rows: Row[]): ModelGroup[] {
  const calls = rows.filter((row) => row.modelApi !== undefined);
  const groups = Array.from(
    gather(calls, (row) => modelOf(row)!),
    ([model, own]): ModelGroup => {
      const stated = (field: keyof Row & (`${string}Tokens` | "firstChunkMs")): number[] =>
        own.flatMap((row) => row[field] ?? []);
      return {
        ...figuresOf(own),
        model,
        inputTokens: sumOf(stated("inputTokens")),
        cachedTokens: sumOf(stated("cachedTokens")),
        outputTokens: sumOf(stated("outputTokens")),
        withoutUsage: own.filter((row) => row.status >= 200 && row.status < 300 && row.inputTokens === undefined)
          .length,
        firstChunkP50Ms: nearestRank(
          stated("firstChunkMs").sort((a, b) => a - b),
          50,
        ),
      };
    },
  );
  return groups.sort((a, b) => b.totalMs - a.totalMs);
}

function sumOf(values: number[]): number | null {
  return values.length === 0 ? null : values.reduce((sum, value) => sum + value);
}

/** Like the server's timeline, this files each request under the second in which it ended. */
export function pointsOf(rows: Row[]): Map<number, Point> {
  const points = new Map<number, Point>();
  for (const [second, own] of gather(rows, (row) => Math.floor(endOf(row) / 1000))) {
    const { calls, errors, throttles, p50Ms, p95Ms } = figuresOf(own);
    points.set(second, { second, requests: calls, errors, throttles, p50Ms, p95Ms });
  }
  return points;
}

function gather<Name>(rows: Row[], name: (row: Row) => Name): Map<Name, Row[]> {
  const members = new Map<Name, Row[]>();
  for (const row of rows) {
    const key = name(row);
    const own = members.get(key);
    if (own) own.push(row);
    else members.set(key, [row]);
  }
  return members;
}
