// The panel that shows one request in full.
import { DIMENSIONS } from "../../../records/dimensions.js";
import type { DimensionKey } from "../../../records/dimensions.js";
import { isTimed } from "../../../records/event.js";
import type { RequestRow } from "../../shared/wire.js";
import { barStyle } from "../axis.js";
import { byId, element, update } from "../dom.js";
import type { Child } from "../dom.js";
import { count, counted, day, dollars, duration, preciseClock, zone } from "../format.js";
import { fetchJson } from "../mirror.js";
import type { Fault } from "../mirror.js";
import { marks, PHASES, statusBadge } from "../outcome.js";
import { saved } from "../saved.js";
import { linkTo, linkToGroup, withoutFilters } from "../view.js";
import type { View } from "../view.js";

const EXCUSES: Record<Fault | "loading", string> = {
  loading: "Loading…",
  gone: saved ? "This report does not list this request." : "This request is no longer in the history.",
  lost: "The proxy did not answer, so this request's details are not available.",
  locked: "The proxy needs a different token before it shows this request. Add ?token=… to the dashboard's address.",
};
const BRIEF = "Of this call, the report has neither the headers nor all the phases.";

const panel = byId("details");
let shownId: string | undefined;
/** Kept once fetched, so that the panel outlasts the request's place in the history. A string says why there are none. */
let details: RequestRow | keyof typeof EXCUSES = "loading";
let view: View = {};

export function showDetails(next: View): void {
  view = next;
  const id = view.request || undefined;
  panel.hidden = id === undefined;
  byId<HTMLAnchorElement>("close-details").href = linkTo({ ...view, request: undefined });
  if (id !== shownId) {
    shownId = id;
    details = "loading";
    panel.scrollTop = 0;
    if (id !== undefined) {
      panel.focus({ preventScroll: true });
      if (saved) details = saved.rows.find((row) => row.id === Number(id)) ?? "gone";
      else void load(id);
    }
  } else if (id !== undefined && (details === "lost" || details === "locked")) {
    void load(id);
  }
  draw();
}

async function load(id: string): Promise<void> {
  // A failure is tried again with the next update.
  const loaded = await fetchJson<RequestRow>(`api/request?id=${encodeURIComponent(id)}`);
  if (id !== shownId) return;
  details = loaded;
  draw();
}

function draw(): void {
  if (typeof details === "string") {
    update(byId("details-title"), "Request");
    update(byId("details-body"), element("p", { class: "absent" }, EXCUSES[details]));
    return;
  }
  const { service, operation, route, method, url, errorMessage } = details;
  update(byId("details-title"), operation ? `${service} ${operation}` : (route ?? method));
  update(
    byId("details-body"),
    element("p", { class: "verdict" }, statusBadge(details), ...marks(details)),
    element("p", { class: "url" }, `${method} ${url}`),
    errorMessage && element("p", { class: "cause" }, errorMessage),
    isTimed(details) && timing(details),
    details.brief && element("p", { class: "absent" }, BRIEF),
    details.modelApi && section("Model", "facts", modelFacts(details)),
    section("Facts", "facts", facts(details)),
    section("Request headers", "headers", details.requestHeaders ?? []),
    section("Response headers", "headers", details.responseHeaders ?? []),
    element("p", { class: "absent" }, "Credentials and query values are redacted. Bodies are not kept."),
  );
}

function timing(request: RequestRow): HTMLElement {
  let offsetMs = 0;
  const line = (title: string, ms: number, bar?: HTMLElement): HTMLElement =>
    element(
      "div",
      {},
      element("dt", {}, title),
      element("dd", { class: "track" }, bar),
      element("dd", { class: "number" }, duration(ms)),
    );
  const lines = PHASES.filter(({ field }) => request[field] > 0).map(({ field, name, title }) => {
    const style = barStyle(offsetMs, request[field], request.durationMs);
    offsetMs += request[field];
    return line(
      title,
      request[field],
      request.brief ? undefined : element("div", { class: "bar", style }, element("i", { class: name })),
    );
  });
  const list = element("dl", { class: "timing" }, ...lines, line("Total", request.durationMs));
  return element("section", {}, element("h3", {}, "Timing"), list);
}

function facts(request: RequestRow): [string, Child][] {
  const { trackingId, startedAt, connectionId, newConnection, grpcStatus } = request;
  const linked = (key: DimensionKey, text: string | undefined): Child =>
    text && element("a", { href: linkToGroup(withoutFilters(view), key, DIMENSIONS[key].of(request)!) }, text);
  return [
    ["Tracking id", linked("tracking_id", trackingId)],
    ["Process", linked("process", request.process && `${request.process}${request.pid ? `, pid ${request.pid}` : ""}`)],
    ["Step", linked("step", request.step)],
    ["Resource", linked("resource", request.resource)],
    ["Started", `${day(startedAt)} ${preciseClock(startedAt)} ${zone(startedAt)}`],
    ["Cut short in phase", request.phase],
    ["Region", request.region],
    ["Provider's error", request.providerError],
    ["Request id", request.requestId],
    ["gRPC status", grpcStatus?.toString()],
    ["Connection", `${request.protocol}, ${newConnection ? "new" : "reused"}, id ${connectionId}`],
    ["Body sent", counted(request.requestBytes, "byte")],
    ["Body received", counted(request.responseBytes, "byte")],
    ["Series", request.series],
  ];
}

function modelFacts(request: RequestRow): [string, Child][] {
  const stated = (value: number | undefined, show: (value: number) => string): string | undefined =>
    value === undefined ? undefined : show(value);
  const tokens = (value: number | undefined): string => stated(value, count) ?? "unknown";
  const { rateLimit, rateLimitUnit, rateLimitRemaining: left = 0 } = request;
  return [
    ["Model", request.model ?? "unknown"],
    ["Asked for as", request.requestedModel],
    ["Tokens in", tokens(request.inputTokens)],
    ["Of those, cached", tokens(request.cachedTokens)],
    ["Written to the cache", stated(request.cacheWriteTokens, count)],
    ["Tokens out", tokens(request.outputTokens)],
    ["Of those, reasoning", stated(request.reasoningTokens, count)],
    ["Cost", stated(request.costUsd, dollars) ?? "unknown"],
    ["First chunk", stated(request.firstChunkMs, duration)],
    ["First token", stated(request.firstTokenMs, duration)],
    ["Stopped for", request.stopReason],
    ["Rate limit", stated(rateLimit, (limit) => `${count(left)} of ${count(limit)} ${rateLimitUnit} left`)],
    ["Usage", request.usageUnread && "The answer was past a limit, or could not be decoded."],
  ];
}

function section(title: string, classes: string, pairs: [string, Child][]): Child {
  const lines = pairs
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => element("div", {}, element("dt", {}, name), element("dd", {}, value)));
  if (lines.length === 0) return undefined;
  const list = element("dl", { class: classes });
  for (const line of lines) list.append(line);
  return element("section", {}, element("h3", {}, title), list);
}
