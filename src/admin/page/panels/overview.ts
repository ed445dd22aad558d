// The headline figures and the charts, each with a line that says which requests it covers.
import { endOf } from "../../../records/event.js";
import type { Point, Saved, Status } from "../../shared/wire.js";
import { byId, element, update } from "../dom.js";
import { bytes, count, counted, duration, moment, percent, zone } from "../format.js";
import { choice } from "../labels.js";
import { saved } from "../saved.js";
import { timeOf } from "../selection.js";
import type { Selection } from "../selection.js";
import { linkTo } from "../view.js";
import { showCharts } from "./charts.js";

const RANGES = new Map([
  ["1m", 60],
  ["5m", 300],
  ["15m", 900],
]);
const SHORTEST_FIT_SECONDS = 30;

/** `recorded` counts the requests that are not listed too. */
export function showFigures(selection: Selection, recorded: number): void {
  const { total, all, filters } = selection;
  const { calls, errors, clientErrors, retries, throttles, connections, totalMs, requestBytes, responseBytes } = total;
  const refused = clientErrors === 0 ? "" : `, and ${counted(clientErrors, "client error")}`;
  const isPart = saved && filters && all.length < recorded;
  const tile = (name: string, title: string, value: string, note: string): HTMLElement =>
    element(
      "div",
      { class: value === "0" ? name : `${name} some` },
      element("dt", {}, title),
      element("dd", {}, element("b", {}, value), " ", element("span", {}, note)),
    );
  update(
    byId("figures"),
    tile("calls", isPart ? "Listed requests" : "Requests", count(calls), counted(connections, "new connection")),
    tile("errors", "Errors", count(errors), `${percent(errors, calls)}${refused}`),
    tile("retries", "Retries", count(retries), percent(retries, calls)),
    tile("throttles", "Throttles", count(throttles), percent(throttles, calls)),
    tile("latency", "Median", duration(timeOf(total, "p50Ms")), `p95 ${duration(timeOf(total, "p95Ms"))}`),
    tile("time", "Total time", duration(totalMs), `${bytes(requestBytes + responseBytes)} moved`),
  );
  byId("coverage").className = isPart ? "warn" : "";
  update(byId("coverage"), (saved ? runCoverage : liveCoverage)(selection, recorded));
}

function runCoverage({ all, rows, filters }: Selection, recorded: number): string {
  const run = `the ${counted(recorded, "request")} of the run`;
  const matching = counted(rows.length, "matching request");
  if (all.length === recorded) return `Figures and tables cover ${filters ? `${matching} among ` : ""}${run}.`;
  const listed = `This file lists ${count(all.length)} of ${run}: failures, the slowest, examples of each finding, and the latest.`;
  return filters
    ? `${listed} Figures and tables cover only the ${matching} among those. For all that match, use cloudproxy report -only.`
    : `Figures and groups cover the whole run. ${listed}`;
}

function liveCoverage({ all, rows, filters }: Selection, recorded: number): string {
  if (all.length === 0) return "The history is empty.";
  const from = all.reduce((first, row) => Math.min(first, row.startedAt), Infinity);
  const to = all.reduce((last, row) => Math.max(last, endOf(row)), 0);
  const held =
    all.length < recorded
      ? `the latest ${count(all.length)} of ${counted(recorded, "request")}`
      : `the ${counted(all.length, "request")} so far`;
  const span = `${moment(from, Date.now())} to ${moment(to, Date.now())} ${zone(to)} (${duration(to - from)})`;
  const matching = filters ? `${counted(rows.length, "matching request")} among ` : "";
  return `Figures and tables cover ${matching}${held}, from ${span}.`;
}

export function showRunCharts({ startedAt, endedAt, stepMs, total, ...run }: Saved, selection: Selection): void {
  if (total.calls === 0) return;
  // The listed calls of a large run are no fair sample of any stretch of it.
  const filtered = selection.filters !== "" && run.rows.length === total.calls;
  const points = filtered ? selection.points(stepMs) : new Map(run.points.map((point) => [point.step, point]));
  const [fromStep, toStep] = [Math.floor(startedAt / stepMs), Math.floor(endedAt / stepMs)];
  showCharts({ points, stepMs, fromStep, knownFromStep: fromStep, toStep });
  update(byId("chart-scope"), filtered ? "matching requests" : "all traffic");
}

export function showLiveCharts(status: Status, allPoints: Map<number, Point>, selection: Selection): void {
  const { view, all, filters } = selection;
  if (status.totals.requests === 0) return;
  const points = filters ? selection.points(1000) : allPoints;
  // The second that is under way would show as a drop.
  const toStep = Math.floor(status.now / 1000) - 1;
  const range = RANGES.get(view.range ?? "");
  const firstStep = [...points.keys()].reduce((first, step) => Math.min(first, step), toStep);
  const fitted = Math.max(status.oldestSecond, Math.min(firstStep - 1, toStep - SHORTEST_FIT_SECONDS));
  // Filters need the rows, and the second in which the oldest row ended has lost some of its own.
  const partial = filters && all.length < status.totals.requests;
  const knownFromStep = partial
    ? Math.floor((all[0] ? endOf(all[0]) : status.now) / 1000) + 1
    : Math.floor(status.startedAt / 1000);

  showCharts({ points, stepMs: 1000, fromStep: range ? toStep - range + 1 : fitted, knownFromStep, toStep });
  const matches = partial ? "matching requests, within the kept history" : "matching requests";
  update(byId("chart-scope"), filters ? matches : "all traffic");
  update(
    byId("ranges"),
    choice("Fit", linkTo({ ...view, range: undefined }), !range),
    ...[...RANGES.keys()].map((name) => choice(name, linkTo({ ...view, range: name }), name === view.range)),
  );
}
