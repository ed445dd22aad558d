// The headline figures and the charts, each with a line that says which requests it covers.
import type { Point, Row, Status } from "../../wire.js";
import { showCharts } from "./charts.js";
import { byId, element, update } from "../dom.js";
import { endOf } from "../../../records/event.js";
import { figuresOf, isFiltered, pointsOf } from "../figures.js";
import { bytes, count, counted, duration, moment, percent } from "../format.js";
import { saved } from "../saved.js";
import { linkTo } from "../view.js";
import type { View } from "../view.js";

const RANGES = new Map([
  ["1m", 60],
  ["5m", 300],
  ["15m", 900],
]);
const SHORTEST_FIT_SECONDS = saved ? 5 : 30;

export interface Selection {
  status: Status;
  view: View;
  /** The whole history, and the part of it that the filters let through. */
  all: Row[];
  rows: Row[];
}

export function showFigures({ status, view, all, rows }: Selection): void {
  const { calls, errors, clientErrors, retries, throttles, connections, p50Ms, p95Ms, totalMs, ...sizes } =
    figuresOf(rows);
  const refused = clientErrors === 0 ? "" : `, and ${counted(clientErrors, "client error")}`;
  const tile = (name: string, title: string, value: string, note: string): HTMLElement =>
    element(
      "div",
      { class: value === "0" ? name : `${name} some` },
      element("dt", {}, title),
      element("dd", {}, element("b", {}, value), " ", element("span", {}, note)),
    );
  update(
    byId("figures"),
    tile("calls", "Requests", count(calls), counted(connections, "new connection")),
    tile("errors", "Errors", count(errors), `${percent(errors, calls)}${refused}`),
    tile("retries", "Retries", count(retries), percent(retries, calls)),
    tile("throttles", "Throttles", count(throttles), percent(throttles, calls)),
    tile("latency", "Median", duration(p50Ms), `p95 ${duration(p95Ms)}`),
    tile("time", "Total time", duration(totalMs), `${bytes(sizes.requestBytes + sizes.responseBytes)} moved`),
  );
  update(byId("coverage"), coverage(status, all, isFiltered(view) ? rows.length : undefined));
}

function coverage({ totals, now }: Status, all: Row[], matches: number | undefined): string {
  if (all.length === 0) return "The history is empty.";
  const from = all.reduce((first, row) => Math.min(first, row.startedAt), Infinity);
  const to = all.reduce((last, row) => Math.max(last, endOf(row)), 0);
  const held =
    all.length < totals.requests
      ? `the latest ${count(all.length)} of ${counted(totals.requests, "request")}`
      : `the ${counted(all.length, "request")} ${saved ? "of the run" : "so far"}`;
  const span = `${moment(from, now)} to ${moment(to, now)} (${duration(to - from)})`;
  const filtered = matches === undefined ? "" : `${counted(matches, "matching request")} among `;
  return `Figures and tables cover ${filtered}${held}, from ${span}.`;
}

export function showTimeline({ status, view, all, rows }: Selection, timeline: Map<number, Point>): void {
  const filtered = isFiltered(view);
  const points = filtered ? pointsOf(rows) : timeline;
  // The second that is under way would show as a drop.
  const toSecond = Math.floor(status.now / 1000) - 1;
  const range = RANGES.get(view.range ?? "");
  const firstSecond = [...points.keys()].reduce((first, second) => Math.min(first, second), toSecond);
  const fitted = Math.max(status.oldestSecond, Math.min(firstSecond - 1, toSecond - SHORTEST_FIT_SECONDS));
  // Filters need the rows, and the second in which the oldest row ended has lost some of its own.
  const partial = filtered && all.length < status.totals.requests;
  const knownFromSecond = partial
    ? Math.floor((all[0] ? endOf(all[0]) : status.now) / 1000) + 1
    : Math.floor(status.startedAt / 1000);

  showCharts({ points, fromSecond: range ? toSecond - range + 1 : fitted, knownFromSecond, toSecond });
  const matches = partial ? "matching requests, within the kept history" : "matching requests";
  update(byId("chart-scope"), filtered ? matches : "all traffic");
  update(
    byId("ranges"),
    element("a", { href: linkTo({ ...view, range: undefined }), "aria-current": !range && "true" }, "Fit"),
    ...[...RANGES.keys()].map((name) =>
      element("a", { href: linkTo({ ...view, range: name }), "aria-current": name === view.range && "true" }, name),
    ),
  );
}
