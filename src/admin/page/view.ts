// What the viewer has chosen. It lives in the URL alone, so a link, a reload and the back button all show the same.
import { DIMENSION_KEYS, NONE } from "../../records/dimensions.js";
import type { DimensionKey } from "../../records/dimensions.js";
import { FILTERS, filtersIn, parameterOf } from "../shared/filters.js";
import type { Filters } from "../shared/filters.js";
import { saved } from "./saved.js";

const LOOKS = ["range", "by", "sort", "lanes", "zoom"] as const;
const PLACES = ["order", "request"] as const;

export type View = Filters & Partial<Record<(typeof LOOKS)[number] | (typeof PLACES)[number], string>>;

/** A report may be at a `blob:` address, or in a frame, where only the fragment can change. */
const MARK = saved ? "#" : "?";

/** Kept here too, since a sandboxed frame may have no history. */
let address = "";

export function readAddress(): void {
  address = saved && location.href.includes("#") ? location.hash : location.search;
}
readAddress();

/** False if the page is there already. */
export function setAddress(link: string, replace: boolean): boolean {
  if (link === address) return false;
  address = link;
  const url = saved ? location.href.split("#", 1)[0] + link : link === MARK ? location.pathname : link;
  try {
    history[replace ? "replaceState" : "pushState"](null, "", url);
  } catch {
    // The choice lasts as long as the page.
  }
  return true;
}

export function isOwnLink(href: string): boolean {
  return href.startsWith(MARK);
}

export function currentView(): View {
  const query = new URLSearchParams(address.slice(1));
  const view: View = filtersIn(query);
  for (const name of [...LOOKS, ...PLACES]) view[name] = query.get(name) ?? undefined;
  // A proxy has findings only for a tracking id.
  if (!saved && view.id === undefined) view.finding = undefined;
  return view;
}

function queryOf(view: View, names: readonly (keyof View)[]): string {
  const query = new URLSearchParams();
  for (const name of names) {
    const value = view[name];
    if (value || (name === "id" && value === "")) query.set(name, value);
  }
  return query.toString();
}

export function linkTo(view: View): string {
  return MARK + queryOf(view, [...FILTERS, ...LOOKS, ...PLACES]);
}

/** The filters as a query. It is empty if there are none. */
export function filtersOf(view: View): string {
  return queryOf(view, FILTERS);
}

export function withoutFilters(view: View): View {
  return Object.fromEntries(LOOKS.map((name) => [name, view[name]]));
}

/** To the calls of one group, among those that are shown. */
export function linkToGroup(view: View, key: DimensionKey, name: string): string {
  const value = key === "tracking_id" && name === NONE ? "" : name;
  return linkTo({ ...view, [parameterOf(key)]: value, order: undefined, request: undefined });
}

/** Whether a filter holds this key to one value. */
export function isPinnedByFilter(view: View, key: DimensionKey): boolean {
  return view[parameterOf(key)] !== undefined;
}

/** The key that `by`, `sort` or `lanes` names. */
export function keyNamed(text: string | undefined): DimensionKey | undefined {
  return text === "op" ? "operation" : DIMENSION_KEYS.find((key) => text === key || text === parameterOf(key));
}

export function titleOf(key: DimensionKey): string {
  return key[0]!.toUpperCase() + key.slice(1).replace("_", " ");
}

export interface Sort {
  column: string;
  descending: boolean;
}

/** `-calls` is by calls, largest first. A column that does not exist gives the fallback. */
export function parseSort(text: string | undefined, columns: readonly string[], fallback: Sort): Sort {
  const name = text?.replace(/^-/, "") ?? "";
  const column = keyNamed(name) ?? name;
  return columns.includes(column) ? { column, descending: text !== name } : fallback;
}
