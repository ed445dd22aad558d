// The table of figures by any dimension.
import type { DimensionKey } from "../../../records/dimensions.js";
import { parameterOf } from "../../shared/filters.js";
import { byId, element, update } from "../dom.js";
import { bytes, count, counted, duration, NOTHING } from "../format.js";
import { choice, groupLink } from "../labels.js";
import { saved } from "../saved.js";
import { timeOf } from "../selection.js";
import type { Group, Selection } from "../selection.js";
import { addClientErrors, cell, sortHeading, Table } from "../table.js";
import { isPinnedByFilter, keyNamed, linkTo, parseSort, titleOf } from "../view.js";
import type { Sort } from "../view.js";

interface Column {
  name: string;
  title: string;
  of(group: Group): number | undefined;
  format(value: number): string;
}

const COLUMNS: Column[] = [
  { name: "calls", title: "Calls", of: (group) => group.calls, format: count },
  { name: "errors", title: "Errors", of: (group) => group.errors, format: count },
  { name: "retries", title: "Retries", of: (group) => group.retries, format: count },
  { name: "throttles", title: "Throttles", of: (group) => group.throttles, format: count },
  { name: "p50", title: "p50", of: (group) => timeOf(group, "p50Ms"), format: duration },
  { name: "p95", title: "p95", of: (group) => timeOf(group, "p95Ms"), format: duration },
  { name: "time", title: "Total time", of: (group) => group.totalMs, format: duration },
  { name: "sent", title: "Sent", of: (group) => group.requestBytes, format: bytes },
  { name: "received", title: "Received", of: (group) => group.responseBytes, format: bytes },
  { name: "connections", title: "New conn.", of: (group) => group.connections, format: count },
];

const COSTLIEST_FIRST: Sort = { column: "time", descending: true };
const NATURAL = new Intl.Collator("en", { numeric: true });

const table = new Table<Group>(byId("groups"), (group) => group.names.join("\n"));

export function showGroups(selection: Selection): void {
  const { view, filters, keys: used } = selection;
  const chosen = used.find((key) => key === keyNamed(view.by)) ?? (saved && "operation");
  // A proxy serves many jobs. A column that a filter has fixed would say the same on every row.
  const keys: DimensionKey[] = chosen
    ? [chosen]
    : isPinnedByFilter(view, "tracking_id")
      ? ["operation"]
      : ["tracking_id", "operation"];
  const sort = parseSort(view.sort, [...keys, ...COLUMNS.map((column) => column.name)], COSTLIEST_FIRST);
  const groups = sorted(selection.groups(keys), keys, sort);
  const largestMs = groups.reduce((largest, group) => Math.max(largest, group.totalMs), 0);
  const sortLink = (text: string): string => linkTo({ ...view, sort: text });

  update(byId("group-count"), counted(groups.length, "group"));
  update(
    byId("group-by"),
    !saved && choice("Combined", linkTo({ ...view, by: undefined }), chosen === undefined),
    ...used.map((key) => choice(titleOf(key), linkTo({ ...view, by: parameterOf(key) }), key === chosen)),
  );
  byId("groups").dataset.keys = String(keys.length);
  const classOf = (key: DimensionKey): string => `name ${parameterOf(key)}`;
  table.show({
    items: groups,
    signature: JSON.stringify([filters, keys, sort]),
    header: () => [
      ...keys.map((key) => sortHeading(classOf(key), titleOf(key), { column: key, descending: false }, sort, sortLink)),
      ...COLUMNS.map(({ name, title }) =>
        sortHeading(`number ${name}`, title, { column: name, descending: true }, sort, sortLink),
      ),
    ],
    row: (group) =>
      element(
        "div",
        { role: "row", class: "row" },
        ...keys.map((key, at) => cell(classOf(key), groupLink(view, key, group.names[at]!))),
        ...COLUMNS.map((column) => figureCell(group, column, largestMs)),
      ),
  });
}

/** Ties keep the order in which the groups first appeared, so rows do not trade places from one second to the next. */
function sorted(groups: Group[], keys: string[], sort: Sort): Group[] {
  const sign = sort.descending ? -1 : 1;
  const column = COLUMNS.find(({ name }) => name === sort.column);
  if (column) return groups.sort((a, b) => sign * ((column.of(a) ?? -1) - (column.of(b) ?? -1)));
  const at = keys.indexOf(sort.column);
  return groups.sort((a, b) => sign * NATURAL.compare(a.names[at]!, b.names[at]!));
}

function figureCell(group: Group, column: Column, largestMs: number): HTMLElement {
  const value = column.of(group);
  const made = cell(`number ${column.name}`, value === undefined ? NOTHING : column.format(value));
  if (!value) made.classList.add("zero");
  if (column.name === "errors") addClientErrors(made, group.clientErrors);
  if (column.name === "time") made.style.setProperty("--share", `${(100 * group.totalMs) / (largestMs || 1)}%`);
  return made;
}
