// Draws the page from two things: the mirror of the server's history, and the view in the URL.
import type { Row } from "../wire.js";
import { showDetails } from "./panels/details.js";
import { byId } from "./dom.js";
import { matching } from "./figures.js";
import { onSearch, showFilters } from "./panels/filters.js";
import { showGroups } from "./panels/groups.js";
import { showHealth } from "./panels/health.js";
import { showModels } from "./panels/models.js";
import { Mirror } from "./mirror.js";
import { showOpen } from "./panels/open.js";
import { showFigures, showTimeline } from "./panels/overview.js";
import { focusRequest, showRequests } from "./panels/requests.js";
import { showRun } from "./panels/run.js";
import { saved } from "./saved.js";
import { followTheme } from "./theme.js";
import { currentView, linkTo } from "./view.js";
import type { View } from "./view.js";
import { showWelcome } from "./panels/welcome.js";

const mirror = new Mirror(draw);
/** What the tables show, so that they are left alone while nothing changes. */
let drawn: { all?: Row[]; rows: Row[]; view: View } = { rows: [], view: {} };

function draw(): void {
  const { status, rows: all } = mirror;
  if (!saved) showHealth(mirror);
  if (status === undefined) return;

  const view = currentView();
  const hadFocus = document.activeElement !== document.body;
  const closedRequest = view.request ? undefined : drawn.view.request;
  const quiet = status.totals.requests === 0;
  showOpen(status.open, view);
  byId("welcome").hidden = !quiet || saved !== undefined || status.open.oldest.length > 0;
  byId("traffic").hidden = quiet;
  showDetails(view);
  if (quiet) return saved ? undefined : showWelcome(status);

  if (all !== drawn.all || linkTo(view) !== linkTo(drawn.view)) {
    const rows = matching(all, view);
    const selection = JSON.stringify([view.id, view.host, view.op, view.model, view.q, view.only]);
    drawn = { all, rows, view };
    byId("no-match").hidden = rows.length > 0;
    byId("tables").hidden = rows.length === 0;
    showFilters(view);
    showFigures({ status, view, all, rows });
    showGroups(rows, view, selection);
    showModels(rows, view, selection);
    showRequests(rows, view, selection);
  }
  showTimeline({ status, view, all, rows: drawn.rows }, mirror.points);

  if (closedRequest) focusRequest(closedRequest);
  // The link that was followed may be gone, as a filter's chip is once it has been removed.
  if (hadFocus && document.activeElement === document.body) byId("filters").focus({ preventScroll: true });
}

function go(link: string, replace = false): void {
  if (new URL(link, location.href).href === location.href) return;
  history[replace ? "replaceState" : "pushState"](null, "", link);
  draw();
}

document.addEventListener("click", (event) => {
  const link = (event.target as Element).closest("a");
  if (link?.pathname !== location.pathname || event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
  event.preventDefault();
  const idBefore = currentView().id;
  go(link.href);
  const { id } = currentView();
  if (id !== undefined && id !== idBefore) byId("tables").scrollIntoView({ block: "nearest" });
});

document.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || event.target === byId("search")) return;
  if (event.key === "Escape") go(linkTo({ ...currentView(), request: undefined }));
  if (event.key === "/") {
    event.preventDefault();
    byId("search").focus();
  }
});

byId("pause").addEventListener("click", () => {
  mirror.paused = !mirror.paused;
  draw();
});

if (saved) {
  showRun(saved);
  mirror.take(saved);
} else {
  // The server has answered the token with a cookie; keep it out of links that are copied from the address bar.
  history.replaceState(null, "", linkTo(currentView()));
  void mirror.follow();
}
addEventListener("popstate", draw);
onSearch(go);
followTheme(draw);
