// Draws the page from two things: the requests, which a proxy or the file itself gives, and the view in the URL.
import type { RequestRow } from "../shared/wire.js";
import { byId } from "./dom.js";
import { LiveFindings } from "./live-findings.js";
import { Mirror } from "./mirror.js";
import { showDetails } from "./panels/details.js";
import { onSearch, showFilters } from "./panels/filters.js";
import { showFindings } from "./panels/findings.js";
import { showGroups } from "./panels/groups.js";
import { showHealth } from "./panels/health.js";
import { showModels } from "./panels/models.js";
import { showOpen } from "./panels/open.js";
import { showFigures, showLiveCharts, showRunCharts } from "./panels/overview.js";
import { focusRequest, showRequests } from "./panels/requests.js";
import { showRun } from "./panels/run.js";
import { onTimeline, showTimeline } from "./panels/timeline.js";
import { showWelcome } from "./panels/welcome.js";
import { saved } from "./saved.js";
import { Selection } from "./selection.js";
import { followTheme } from "./theme.js";
import { currentView, isOwnLink, linkTo, readAddress, setAddress } from "./view.js";
import type { View } from "./view.js";

const mirror = new Mirror(draw);
const liveFindings = new LiveFindings(draw);
/** What the tables show, so that they are left alone while nothing changes. */
let drawn: Selection | undefined;

function draw(): void {
  const view = currentView();
  const hadFocus = document.activeElement !== document.body;
  const closedRequest = view.request ? undefined : drawn?.view.request;
  if (saved) {
    const selection = drawRequests(view, saved.rows, saved.total.calls);
    showTimeline(saved, selection);
    showRunCharts(saved, selection);
  } else drawLive(view);
  showDetails(view);

  if (closedRequest) focusRequest(closedRequest);
  // The link that was followed may be gone, as a filter's chip is once it has been removed.
  if (hadFocus && document.activeElement === document.body) byId("filters").focus({ preventScroll: true });
}

function drawLive(view: View): void {
  const { status, rows, points } = mirror;
  showHealth(mirror);
  if (status === undefined) return;
  const { requests } = status.totals;
  showOpen(status, view);
  byId("welcome").hidden = requests > 0 || status.open.oldest.length > 0;
  if (requests === 0) showWelcome(status);
  showLiveCharts(status, points, drawRequests(view, rows, requests));
}

/** `recorded` counts the requests that are not listed too. */
function drawRequests(view: View, all: RequestRow[], recorded: number): Selection {
  const findings = saved?.findings ?? liveFindings.of(view.id, all);
  byId("traffic").hidden = recorded === 0;
  if (drawn?.all === all && drawn.findings === findings && linkTo(view) === linkTo(drawn.view)) return drawn;

  const selection = (drawn = new Selection(view, all, findings));
  const isLoading = !saved && view.id !== undefined && !liveFindings.has(view.id);
  byId("tables").hidden = selection.rows.length === 0;
  byId("no-match").hidden = selection.rows.length > 0 || (isLoading && view.finding !== undefined);
  showFilters(selection);
  showFigures(selection, recorded);
  showFindings(selection, isLoading);
  showGroups(selection);
  showModels(selection);
  showRequests(selection);
  return selection;
}

function go(link: string, replace = false): void {
  if (setAddress(link, replace)) draw();
}

document.addEventListener("click", (event) => {
  const link = (event.target as Element).closest("a");
  const href = link?.getAttribute("href") ?? "";
  if (!isOwnLink(href) || event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
  event.preventDefault();
  const leadsToCalls = link!.closest("#findings") !== null;
  go(href);
  if (leadsToCalls) byId("requests-card").scrollIntoView({ block: "nearest" });
});

document.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const view = currentView();
  if (event.key === "Escape" && view.request) {
    // In the search box, the key would also clear the search.
    event.preventDefault();
    go(linkTo({ ...view, request: undefined }));
  } else if (event.key === "/" && event.target !== byId("search")) {
    event.preventDefault();
    byId("search").focus();
  }
});

byId("pause").addEventListener("click", () => {
  mirror.paused = !mirror.paused;
  draw();
});

addEventListener("popstate", () => {
  readAddress();
  draw();
});

if (saved) {
  showRun(saved);
  onTimeline(go, draw);
} else {
  // The server has answered the token with a cookie; keep it out of links that are copied from the address bar.
  setAddress(linkTo(currentView()), true);
  void mirror.follow();
}
for (const link of document.querySelectorAll("h1 a")) link.setAttribute("href", linkTo({}));
byId("keys").hidden = false;
onSearch(go);
followTheme(draw);
