// What the viewer has chosen. It lives in the URL alone, so a link, a reload and the back button all show the same.

export const KEYS = ["id", "host", "op"] as const;
export type Key = (typeof KEYS)[number];

export const KEY_TITLES: Record<Key, string> = { id: "Tracking id", host: "Host", op: "Operation" };

const PARAMETERS = [...KEYS, "model", "q", "only", "range", "by", "sort", "order", "request"] as const;

/** An empty `id` selects the requests that have no tracking id. */
export type View = Partial<Record<(typeof PARAMETERS)[number], string>>;

export function currentView(): View {
  const query = new URLSearchParams(location.search);
  const view: View = {};
  for (const name of PARAMETERS) view[name] = query.get(name) ?? undefined;
  view.id ??= query.get("tracking_id") ?? undefined;
  return view;
}

export function linkTo(view: View): string {
  const query = new URLSearchParams();
  for (const name of PARAMETERS) {
    const value = view[name];
    if (value || (name === "id" && value === "")) query.set(name, value);
  }
  return query.size === 0 ? location.pathname : `?${query}`;
}

/** Whether a filter holds this name to one value. */
export function fixes(view: View, key: Key): boolean {
  return key === "id" ? view.id !== undefined : Boolean(view[key]);
}

export function withoutFilters(view: View): View {
  return { range: view.range, by: view.by, sort: view.sort };
}

export interface Sort {
  column: string;
  descending: boolean;
}

/** `-calls` is by calls, largest first. A column that does not exist gives the fallback. */
export function parseSort(text: string | undefined, columns: readonly string[], fallback: Sort): Sort {
  const column = text?.replace(/^-/, "") ?? "";
  return columns.includes(column) ? { column, descending: text !== column } : fallback;
}
