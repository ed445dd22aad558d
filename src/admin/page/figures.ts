// Selects and groups the history's rows. Their figures come from the code that the summary and the metrics use.
import type { Point, Row } from "../wire.js";
import { endOf } from "../../records/event.js";
import { Figures as Tally } from "../../records/figures.js";
import type { Shown } from "../../records/figures.js";
import { ModelNames, modelOf } from "../../records/model-names.js";
import type { Key, View } from "./view.js";

/** The percentiles are null if no call was timed. */
export type Figures = Omit<Shown, "p50Ms" | "p95Ms" | "pricesFrom" | "rateLimit"> & Pick<Point, "p50Ms" | "p95Ms">;

export interface Group extends Figures {
  key: string;
  /** Any of its rows, to read the names from. */
  sample: Row;
}

export type ModelGroup = Figures & Pick<Shown, "pricesFrom"> & { model: string };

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

/** Gives the model in whose row a call is, or undefined for a call that is not to a model. */
function modelNamer(rows: Row[]): (row: Row) => string | undefined {
  const names = new ModelNames();
  for (const row of rows) names.note(row);
  return (row) => row.modelApi && names.resolve(modelOf(row)!);
}

export function isFiltered(view: View): boolean {
  return (
    view.id !== undefined || Boolean(view.host || view.op || view.model || view.q?.trim()) || OUTCOMES.has(view.only)
  );
}

export function matching(rows: Row[], view: View): Row[] {
  const words = view.q?.toLowerCase().match(/\S+/g) ?? [];
  const hasOutcome = OUTCOMES.get(view.only);
  const modelIn = modelNamer(view.model ? rows : []);
  return rows.filter(
    (row) =>
      (view.id === undefined || nameOf(row, "id") === view.id) &&
      (!view.host || row.host === view.host) &&
      (!view.op || row.operation === view.op) &&
      (!view.model || modelIn(row) === view.model) &&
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
  const shown = Tally.of(rows).show();
  return shown.unmeasured < shown.calls ? shown : { ...shown, p50Ms: null, p95Ms: null };
}

export function groupsOf(rows: Row[], keys: readonly Key[]): Group[] {
  // No header value, host or request line can hold a line feed, so names that differ never join to the same key.
  const members = gather(rows, (row) => keys.map((key) => nameOf(row, key)).join("\n"));
  return Array.from(members, ([key, own]) => Object.assign(figuresOf(own), { key, sample: own[0]! }));
}

/** Costliest first. */
export function modelsOf(rows: Row[]): ModelGroup[] {
  const calls = rows.filter((row) => row.modelApi !== undefined);
  const modelIn = modelNamer(calls);
  const groups = Array.from(
    gather(calls, (row) => modelIn(row)!),
    ([model, own]) => ({ ...figuresOf(own), model }),
  );
  return groups.sort((a, b) => b.totalMs - a.totalMs);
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
