// What to change, each with a link to the calls behind it.
import type { LinkedFinding } from "../../shared/wire.js";
import { byId, element, update } from "../dom.js";
import { count } from "../format.js";
import { saved } from "../saved.js";
import type { Selection } from "../selection.js";
import { linkTo, withoutFilters } from "../view.js";
import type { View } from "../view.js";

export function showFindings({ view, findings }: Selection, isLoading: boolean): void {
  byId("findings").hidden = saved ? findings.length === 0 : view.id === undefined;
  const scope = findings.length === 0 ? "none for this tracking id" : "for all of this tracking id in the history";
  update(byId("findings-scope"), !saved && (isLoading ? "loading…" : scope));
  update(byId("finding-list"), ...findings.map((finding) => item(finding, view)));
}

function item({ text, link }: LinkedFinding, view: View): HTMLElement {
  if (link === undefined || link.ids.length === 0) return element("li", {}, text);
  const { key, calls, ids } = link;
  const href = linkTo({ ...withoutFilters(view), id: saved ? undefined : view.id, finding: key });
  const which = ids.length < calls ? `${count(ids.length)} of these calls` : calls === 1 ? "this call" : "these calls";
  // The style sheet adds the invitation, so that the finding's text can be copied as it is.
  const attributes = { href, "data-action": `Show ${which}`, "aria-current": view.finding === key && "true" };
  return element("li", {}, element("a", attributes, text));
}
