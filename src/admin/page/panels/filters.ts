// The controls that narrow the page to some requests.
import { byId, element, update } from "../dom.js";
import { isFiltered } from "../figures.js";
import { currentView, fixes, KEY_TITLES, KEYS, linkTo, withoutFilters } from "../view.js";
import type { View } from "../view.js";

const OUTCOME_TITLES = [
  [undefined, "All"],
  ["errors", "Errors"],
  ["4xx", "4xx"],
  ["retries", "Retries"],
  ["throttles", "Throttles"],
] as const;

const search = byId<HTMLInputElement>("search");

/** One spell of typing makes one entry in the browser's history. */
export function onSearch(go: (link: string, replace: boolean) => void): void {
  let typing = false;
  search.addEventListener("input", () => {
    go(linkTo({ ...currentView(), q: search.value }), typing);
    typing = true;
  });
  search.addEventListener("blur", () => (typing = false));
  addEventListener("popstate", () => (typing = false));
}

export function showFilters(view: View): void {
  if (search.value !== (view.q ?? "")) search.value = view.q ?? "";
  update(
    byId("outcomes"),
    ...OUTCOME_TITLES.map(([only, title]) =>
      element("a", { href: linkTo({ ...view, only }), "aria-current": only === view.only && "true" }, title),
    ),
  );

  const titles = { ...KEY_TITLES, model: "Model" };
  const fixed = [...KEYS.filter((key) => fixes(view, key)), ...(view.model ? (["model"] as const) : [])];
  const chips = fixed.map((key) =>
    element(
      "a",
      { class: "chip", href: linkTo({ ...view, [key]: undefined }), title: "Remove this filter" },
      `${titles[key]} `,
      element("b", {}, view[key] || "none"),
    ),
  );
  const clear = element("a", { class: "clear", href: linkTo(withoutFilters(view)) }, "Clear filters");
  update(byId("chips"), ...chips, isFiltered(view) && clear);

  const har = byId<HTMLAnchorElement>("har");
  har.href = view.id === undefined ? "requests.har" : `requests.har?${new URLSearchParams({ tracking_id: view.id })}`;
  har.title = view.id === undefined ? "Every request in the history" : "Every request with this tracking id";
}
