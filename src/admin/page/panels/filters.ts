// The controls that narrow the page to some requests.
import { DIMENSION_KEYS, NONE } from "../../../records/dimensions.js";
import { parameterOf } from "../../shared/filters.js";
import type { Filters } from "../../shared/filters.js";
import { byId, element, update } from "../dom.js";
import { counted } from "../format.js";
import { choice } from "../labels.js";
import type { Selection } from "../selection.js";
import { currentView, linkTo, titleOf, withoutFilters } from "../view.js";

const OUTCOME_TITLES = [
  [undefined, "All"],
  ["errors", "Errors"],
  ["4xx", "4xx"],
  ["retries", "Retries"],
  ["throttles", "Throttles"],
] as const;

const CHIPS: [name: keyof Filters, title: string][] = [
  ...DIMENSION_KEYS.map((key): [keyof Filters, string] => [parameterOf(key), titleOf(key)]),
  ["op", "Operation"],
  ["finding", "Finding"],
];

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

export function showFilters({ view, filters, rows, findings }: Selection): void {
  if (search.value !== (view.q ?? "")) search.value = view.q ?? "";
  const outcomes = OUTCOME_TITLES.map(([only, title]) => choice(title, linkTo({ ...view, only }), only === view.only));
  update(byId("outcomes"), ...outcomes);

  const label = findings.find(({ link }) => link && link.key === view.finding)?.link?.label;
  const chips = CHIPS.filter(([name]) => view[name] !== undefined).map(([name, title]) =>
    element(
      "a",
      { class: "chip", href: linkTo({ ...view, [name]: undefined }), title: "Remove this filter" },
      `${title} `,
      element("b", {}, (name === "finding" && label) || (view[name] !== NONE && view[name]) || "none"),
    ),
  );
  const clear = element("a", { class: "clear", href: linkTo(withoutFilters(view)) }, "Clear filters");
  update(byId("chips"), ...chips, filters && clear);

  const har = byId<HTMLAnchorElement>("har");
  har.href = filters ? `requests.har?${filters}` : "requests.har";
  har.title = filters ? `The ${counted(rows.length, "matching request")}` : "Every request in the history";
}
