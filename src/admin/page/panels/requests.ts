// The list of requests. For one tracking id in order of time it is a waterfall; otherwise all bars start at zero.
import type { Row } from "../../wire.js";
import { byId, element, update } from "../dom.js";
import { endOf, isTimed } from "../../../records/event.js";
import { bytes, counted, duration, preciseClock } from "../format.js";
import { barStyle, marks, PHASES, statusBadge } from "../outcome.js";
import { cell, heading, sortHeading, Table } from "../table.js";
import { linkTo, parseSort } from "../view.js";
import type { View } from "../view.js";

const MOST_TICKS = 5;

/** The stretch of time that the track stands for. */
interface Scale {
  fromMs: number;
  spanMs: number;
}

const table = new Table<Row>(byId("requests"), (row) => row.id);

update(byId("phases"), ...PHASES.map(({ name, title }) => element("li", { class: name }, title)));

export function focusRequest(id: string | undefined): void {
  table.focusRow(Number(id));
}

export function showRequests(rows: Row[], view: View, selection: string): void {
  const oneId = view.id !== undefined;
  const sort = parseSort(view.order, ["start", "duration"], { column: "start", descending: !oneId });
  const waterfall = oneId && sort.column === "start";
  const field = sort.column === "start" ? "startedAt" : "durationMs";
  const sign = sort.descending ? -1 : 1;
  const firstStart = rows.reduce((first, row) => Math.min(first, row.startedAt), Infinity);
  const offsetOf = (row: Row): number => (waterfall ? row.startedAt - firstStart : 0);
  const sortLink = (order: string): string => linkTo({ ...view, order });
  let scale: Scale = { fromMs: 0, spanMs: 0 };

  update(byId("requests-title"), waterfall ? "Waterfall" : "Requests");
  update(byId("request-count"), counted(rows.length, "request"), !oneId && " · choose a tracking id for its waterfall");
  byId("requests").classList.toggle("one-id", oneId);
  table.show({
    items: rows.toSorted((a, b) => sign * (a[field] - b[field] || a.id - b.id)),
    signature: JSON.stringify([selection, sort]),
    header: (inView) => {
      // A scale for the whole job would shrink a long job's requests to nothing, so it fits the rows in view.
      const fromMs = Math.min(...inView.map(offsetOf));
      const toMs = Math.max(...inView.map((row) => (waterfall ? endOf(row) - firstStart : row.durationMs)));
      scale = inView.length > 0 ? { fromMs, spanMs: toMs - fromMs } : { fromMs: 0, spanMs: 0 };
      return [
        sortHeading("start", "Start", { column: "start", descending: !oneId }, sort, sortLink),
        heading("status", "Status"),
        !oneId && heading("id", "Tracking id"),
        heading("request", "Request"),
        heading("number size", "Received"),
        sortHeading("number duration", "Duration", { column: "duration", descending: true }, sort, sortLink),
        heading("track", ...axis(scale, waterfall)),
      ];
    },
    row: (row) => requestRow(row, view),
    fit: (row, drawn) => {
      const style = drawn.querySelector<HTMLElement>(".bar")?.style;
      if (style) style.cssText = barStyle(offsetOf(row) - scale.fromMs, row.durationMs, scale.spanMs);
    },
  });
}

function requestRow(row: Row, view: View): HTMLElement {
  const link = element(
    "a",
    { href: linkTo({ ...view, request: String(row.id) }), title: `${row.method} ${row.host}${row.path}` },
    element("b", {}, row.operation.includes("/") ? row.method : row.operation),
    " ",
    element("span", {}, row.host + row.path),
  );
  return element(
    "div",
    { role: "row", class: "row", "aria-current": view.request === String(row.id) && "true" },
    cell("start", preciseClock(row.startedAt)),
    cell("status", statusBadge(row)),
    view.id === undefined && cell(row.trackingId ? "id" : "id absent", row.trackingId ?? "none"),
    cell("request", link, ...marks(row)),
    cell("number size", bytes(row.responseBytes)),
    cell("number duration", duration(isTimed(row) ? row.durationMs : null)),
    cell("track", isTimed(row) && bar(row)),
  );
}

function bar(row: Row): HTMLElement {
  const phases = PHASES.filter(({ field }) => row[field] > 0);
  const summary = phases.map(({ field, title }) => `${title} ${duration(row[field])}`).join(", ");
  const classes = ["bar", row.retry && "retry", row.throttled && "throttled", row.failed && "failed"];
  return element(
    "div",
    { role: "img", class: classes.filter(Boolean).join(" "), title: summary },
    ...phases.map(({ field, name }) =>
      element("i", { class: name, style: `width: ${((100 * row[field]) / row.durationMs).toFixed(3)}%` }),
    ),
  );
}

/** Ticks at round times. In a waterfall they count from the start of the first request. */
function axis({ fromMs, spanMs }: Scale, waterfall: boolean): HTMLElement[] {
  if (spanMs <= 0) return [];
  const magnitude = 10 ** Math.floor(Math.log10(spanMs / MOST_TICKS));
  const stepMs = magnitude * ([1, 2, 5].find((each) => spanMs / (each * magnitude) <= MOST_TICKS) ?? 10);
  const [unit, unitMs] = fromMs + spanMs >= 1000 ? ["s", 1000] : ["ms", 1];
  const decimals = Math.max(0, Math.ceil(-Math.log10(stepMs / unitMs) - 1e-9));
  const ticks: HTMLElement[] = [];
  // The last tenth stays clear, so that no label runs off the edge.
  for (let step = Math.ceil(fromMs / stepMs); step * stepMs < fromMs + spanMs * 0.9; step++) {
    const label = step === 0 ? "0" : `${waterfall ? "+" : ""}${((step * stepMs) / unitMs).toFixed(decimals)} ${unit}`;
    ticks.push(element("span", { class: "tick", style: barStyle(step * stepMs - fromMs, 0, spanMs) }, label));
  }
  return ticks;
}
