// The list of requests. For one job in order of time it is a waterfall; otherwise all bars start at zero.
import { callName, NONE } from "../../../records/dimensions.js";
import type { DimensionKey } from "../../../records/dimensions.js";
import { isTimed } from "../../../records/event.js";
import { ownName } from "../../shared/names.js";
import type { RequestRow } from "../../shared/wire.js";
import { barStyle, ticks } from "../axis.js";
import type { Scale } from "../axis.js";
import { byId, element, update } from "../dom.js";
import { bytes, count, counted, duration, preciseClock } from "../format.js";
import { callLink } from "../labels.js";
import { marks, PHASES, statusBadge } from "../outcome.js";
import { saved } from "../saved.js";
import type { Selection } from "../selection.js";
import { cell, heading, sortHeading, Table } from "../table.js";
import { isPinnedByFilter, linkTo, parseSort, titleOf } from "../view.js";
import type { View } from "../view.js";

const MOST_TICKS = 5;
/** The first of these that a report has is given a column. */
const CALLERS: DimensionKey[] = ["step", "process", "tracking_id"];

const table = new Table<RequestRow>(byId("requests"), (row) => row.id);

update(byId("phases"), ...PHASES.map(({ name, title }) => element("li", { class: name }, title)));

export function focusRequest(id: string | undefined): void {
  table.focusRow(Number(id));
}

export function showRequests(selection: Selection): void {
  const { rows, view, filters, whole } = selection;
  const oneJob = saved !== undefined || view.id !== undefined;
  const caller = CALLERS.find(
    (key) => !isPinnedByFilter(view, key) && (saved ? (saved.groups[key]?.length ?? 0) > 1 : key === "tracking_id"),
  );
  const sort = parseSort(view.order, ["start", "duration"], { column: "start", descending: !oneJob });
  const waterfall = oneJob && sort.column === "start";
  const field = sort.column === "start" ? "startedAt" : "durationMs";
  const sign = sort.descending ? -1 : 1;
  const origin = saved?.startedAt ?? rows.reduce((first, row) => Math.min(first, row.startedAt), Infinity);
  const offsetOf = (row: RequestRow): number => (waterfall ? row.startedAt - origin : 0);
  const sortLink = (order: string): string => linkTo({ ...view, order });
  const labels = findingLabels(selection);
  let scale: Scale = { fromMs: 0, spanMs: 0 };

  update(byId("requests-title"), waterfall ? "Waterfall" : "Requests");
  update(
    byId("request-count"),
    whole && rows.length < whole.total.calls
      ? `${count(rows.length)} of ${counted(whole.total.calls, "request")}`
      : counted(rows.length, "request"),
    !oneJob && " · choose a tracking id for its findings and its waterfall",
  );
  byId("requests").classList.toggle("one-caller", caller === undefined);
  table.show({
    items: rows.toSorted((a, b) => sign * (a[field] - b[field] || a.id - b.id)),
    signature: JSON.stringify([filters, sort]),
    header: (inView) => {
      // A scale for the whole job would shrink a long job's requests to nothing, so it fits the rows in view.
      const fromMs = Math.min(...inView.map(offsetOf));
      const toMs = Math.max(...inView.map((row) => offsetOf(row) + row.durationMs));
      scale = inView.length > 0 ? { fromMs, spanMs: toMs - fromMs } : { fromMs: 0, spanMs: 0 };
      return [
        sortHeading("start", "Start", { column: "start", descending: !oneJob }, sort, sortLink),
        heading("status", "Status"),
        caller && heading("id", titleOf(caller)),
        heading("request", "Request"),
        heading("number size", "Received"),
        sortHeading("number duration", "Duration", { column: "duration", descending: true }, sort, sortLink),
        heading("track", ...ticks(scale, MOST_TICKS, waterfall ? "+" : "")),
      ];
    },
    row: (row) => requestRow(row, view, caller, labels.get(row.id)),
    fit: (row, drawn) => {
      const style = drawn.querySelector<HTMLElement>(".bar")?.style;
      if (style) style.cssText = barStyle(offsetOf(row) - scale.fromMs, row.durationMs, scale.spanMs);
    },
  });
}

/** By a row's id: the chosen finding if it is behind that, or else the first. */
function findingLabels({ findings, view }: Selection): Map<number, string> {
  const links = findings.flatMap(({ link }) => link ?? []).toReversed();
  const chosenLast = links.sort((a, b) => Number(a.key === view.finding) - Number(b.key === view.finding));
  return new Map(chosenLast.flatMap(({ ids, label }) => ids.map((id) => [id, label])));
}

function requestRow(
  row: RequestRow,
  view: View,
  caller: DimensionKey | undefined,
  finding: string | undefined,
): HTMLElement {
  const href = linkTo({ ...view, request: String(row.id) });
  const link = callLink(href, row.operation === undefined ? row.method : callName(row), row.host, row.url);
  const name = caller && ownName(row, caller);
  // A status that is not good marks its row already.
  const isMarked = finding !== undefined && (view.finding !== undefined || (!row.failed && row.status < 400));
  return element(
    "div",
    { role: "row", class: isMarked ? "row marked" : "row", "aria-current": view.request === String(row.id) && "true" },
    cell("start", preciseClock(row.startedAt)),
    cell("status", statusBadge(row)),
    name && (name === NONE ? cell("id absent", "none") : cell("id", element("span", { title: name }, name))),
    cell("request", link, ...marks(row), isMarked && element("span", { class: "mark finding" }, finding)),
    cell("number size", bytes(row.responseBytes)),
    cell("number duration", duration(isTimed(row) ? row.durationMs : null)),
    cell("track", isTimed(row) && bar(row)),
  );
}

function bar(row: RequestRow): HTMLElement {
  const phases = row.brief ? [] : PHASES.filter(({ field }) => row[field] > 0);
  const summary = phases.map(({ field, title }) => `${title} ${duration(row[field])}`).join(", ");
  const classes = ["bar", row.retry && "retry", row.throttled && "throttled", row.failed && "failed"];
  return element(
    "div",
    { role: "img", class: classes.filter(Boolean).join(" "), title: summary || duration(row.durationMs) },
    ...phases.map(({ field, name }) =>
      element("i", { class: name, style: `width: ${((100 * row[field]) / row.durationMs).toFixed(3)}%` }),
    ),
  );
}
