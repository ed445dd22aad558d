// The table of figures by tracking id, host and operation.
import type { Row } from "../../wire.js";
import { byId, element, update } from "../dom.js";
import { groupsOf, nameOf } from "../figures.js";
import type { Figures, Group } from "../figures.js";
import { bytes, count, counted, duration } from "../format.js";
import { addClientErrors, cell, sortHeading, Table } from "../table.js";
import { fixes, KEY_TITLES, KEYS, linkTo, parseSort } from "../view.js";
import type { Key, Sort, View } from "../view.js";

interface Column {
  name: string;
  title: string;
  figure: keyof Figures;
  format(value: number): string;
}

const COLUMNS: Column[] = [
  { name: "calls", title: "Calls", figure: "calls", format: count },
  { name: "errors", title: "Errors", figure: "errors", format: count },
  { name: "retries", title: "Retries", figure: "retries", format: count },
  { name: "throttles", title: "Throttles", figure: "throttles", format: count },
  { name: "p50", title: "p50", figure: "p50Ms", format: duration },
  { name: "p95", title: "p95", figure: "p95Ms", format: duration },
  { name: "time", title: "Total time", figure: "totalMs", format: duration },
  { name: "sent", title: "Sent", figure: "requestBytes", format: bytes },
  { name: "received", title: "Received", figure: "responseBytes", format: bytes },
  { name: "connections", title: "New conn.", figure: "connections", format: count },
];

const COSTLIEST_FIRST: Sort = { column: "time", descending: true };
const NATURAL = new Intl.Collator("en", { numeric: true });

const table = new Table<Group>(byId("groups"), (group) => group.key);

export function showGroups(rows: Row[], view: View, selection: string): void {
  const onlyKey = KEYS.find((key) => key === view.by);
  // A column that a filter has fixed would say the same on every row.
  const varying = KEYS.filter((key) => !fixes(view, key));
  const keys = onlyKey ? [onlyKey] : varying.length > 0 ? varying : KEYS;
  const sort = parseSort(view.sort, [...keys, ...COLUMNS.map((column) => column.name)], COSTLIEST_FIRST);
  const groups = sorted(groupsOf(rows, keys), sort);
  const largestMs = groups.reduce((largest, group) => Math.max(largest, group.totalMs), 0);
  const sortLink = (text: string): string => linkTo({ ...view, sort: text });

  update(byId("group-count"), counted(groups.length, "group"));
  update(
    byId("group-by"),
    ...[undefined, ...KEYS].map((by) =>
      element(
        "a",
        { href: linkTo({ ...view, by }), "aria-current": by === onlyKey && "true" },
        by ? KEY_TITLES[by] : "Combined",
      ),
    ),
  );
  byId("groups").dataset.keys = String(keys.length);
  table.show({
    items: groups,
    signature: JSON.stringify([selection, keys, sort]),
    header: () => [
      ...keys.map((key) =>
        sortHeading(`name ${key}`, KEY_TITLES[key], { column: key, descending: false }, sort, sortLink),
      ),
      ...COLUMNS.map(({ name, title }) =>
        sortHeading(`number ${name}`, title, { column: name, descending: true }, sort, sortLink),
      ),
    ],
    row: (group) =>
      element(
        "div",
        { role: "row", class: "row" },
        ...keys.map((key) => nameCell(group, key, view)),
        ...COLUMNS.map((column) => figureCell(group, column, largestMs)),
      ),
  });
}

/** Ties keep the order in which the groups first appeared, so rows do not trade places from one second to the next. */
function sorted(groups: Group[], sort: Sort): Group[] {
  const sign = sort.descending ? -1 : 1;
  const figure = COLUMNS.find((column) => column.name === sort.column)?.figure;
  if (figure) return groups.sort((a, b) => sign * ((a[figure] ?? -1) - (b[figure] ?? -1)));
  const key = sort.column as Key;
  return groups.sort((a, b) => sign * NATURAL.compare(nameOf(a.sample, key), nameOf(b.sample, key)));
}

function nameCell(group: Group, key: Key, view: View): HTMLElement {
  const name = nameOf(group.sample, key);
  const href = linkTo({ ...view, [key]: name, order: undefined, request: undefined });
  return cell(`name ${key}`, element("a", { href, title: name, class: name === "" && "absent" }, name || "none"));
}

function figureCell(group: Group, column: Column, largestMs: number): HTMLElement {
  const value = group[column.figure] ?? null;
  const made = cell(`number ${column.name}`, value === null ? duration(null) : column.format(value));
  if (!value) made.classList.add("zero");
  if (column.name === "errors") addClientErrors(made, group.clientErrors);
  if (column.name === "time") made.style.setProperty("--share", `${(100 * group.totalMs) / (largestMs || 1)}%`);
  return made;
}
