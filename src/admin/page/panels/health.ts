// The state of the page's link to the proxy, and of the proxy's link to Graphite.
import type { Delivery } from "../../wire.js";
import { byId, element, update } from "../dom.js";
import { count, counted, moment } from "../format.js";
import type { Mirror } from "../mirror.js";

type Tone = "good" | "warn" | "bad" | "plain";

export function showHealth(mirror: Mirror): void {
  const { status, paused, link } = mirror;
  showPill("link", ...linkState(mirror));
  update(byId("pause"), paused ? "Resume" : "Pause");
  update(byId("identity"), status && `${status.proxyUrl} · v${status.version}`);

  byId("graphite").hidden = status === undefined;
  const [tone, text] = deliveryState(status?.delivery);
  // What was last heard of Graphite may no longer be so.
  showPill("graphite", link === "live" ? tone : "plain", link === "live" ? text : "Graphite: unknown");
  byId("graphite").title = status?.delivery?.server ?? "Start the proxy with -graphite_server=HOST:PORT";

  update(byId("notices"), ...notices(mirror).map(([kind, notice]) => element("p", { class: kind }, notice)));
}

function showPill(id: string, tone: Tone, text: string): void {
  byId(id).className = `pill ${tone}`;
  update(byId(id), text);
}

function linkState({ link, paused, status }: Mirror): [Tone, string] {
  if (paused) return ["plain", "Paused"];
  if (link === "connecting") return ["plain", "Connecting"];
  if (link === "lost") return ["bad", "Disconnected"];
  if (link === "locked") return ["bad", "Token needed"];
  return status?.healthy ? ["good", "Live"] : ["warn", "Unhealthy"];
}

function deliveryState(delivery: Delivery | undefined): [Tone, string] {
  if (delivery === undefined) return ["plain", "Graphite: off"];
  const { state, sentLines, bufferedLines, droppedLines, lastError } = delivery;
  const waiting = bufferedLines > 0 ? `, ${count(bufferedLines)} waiting` : "";
  const lines = `${counted(sentLines, "line")} sent${waiting}${droppedLines > 0 ? `, ${count(droppedLines)} lost` : ""}`;
  if (state === "stalled") return ["warn", `Graphite stalled: ${lines}`];
  if (state === "connected") return [droppedLines > 0 ? "warn" : "good", `Graphite: ${lines}`];
  return lastError === undefined ? ["plain", `Graphite: ${lines}`] : ["bad", `Graphite down: ${lines}`];
}

function notices({ link, status, restarted }: Mirror): [Tone, string][] {
  const asOf = status ? ` The data shown is from ${moment(status.now, Date.now())}.` : "";
  if (link === "lost") return [["bad", `The proxy is not responding; the page keeps retrying.${asOf}`]];
  if (link === "locked") {
    const remedy = "Open the dashboard address that it printed at its start, or add ?token=… to this one.";
    return [["bad", `The proxy needs a different token. ${remedy}${asOf}`]];
  }
  if (status === undefined) return [];

  const found: [Tone, string][] = [];
  const { delivery, healthy, startedAt, now } = status;
  if (restarted)
    found.push(["plain", `The proxy restarted at ${moment(startedAt, now)}; the history starts at that time.`]);
  if (delivery?.blocked) {
    found.push(["bad", "The Graphite buffer is full, so new requests are blocked (-on_full=block)."]);
  } else if (!healthy) {
    found.push(["warn", "The proxy reports that it is not ready for traffic: /healthz answers 503."]);
  }
  const trouble = delivery?.state === "stalled" ? "it has stopped reading" : delivery?.lastError;
  if (delivery && trouble !== undefined) {
    const buffer = `The buffer holds ${count(delivery.bufferedLines)} of at most ${count(delivery.capacityLines)} lines.`;
    found.push(["warn", `Cannot deliver to Graphite at ${delivery.server}: ${trouble}. ${buffer}`]);
  }
  return found;
}
