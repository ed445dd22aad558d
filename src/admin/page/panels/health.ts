// The state of the page's link to the proxy and of the proxy's link to Graphite, and notices of what is amiss.
import { describeMissed } from "../../../records/missed.js";
import type { Delivery, Unseen } from "../../shared/wire.js";
import { byId, element, update } from "../dom.js";
import { count, counted, moment, zone } from "../format.js";
import type { Mirror } from "../mirror.js";

type Tone = "good" | "warn" | "bad" | "plain";

/** What the tables cannot show. A refusal by the policy is among the requests. */
const UNSEEN: Partial<Record<Unseen["counts"][number]["name"], [noun: string, what: string, remedy: string]>> = {
  failed_client_handshakes: [
    "TLS handshake",
    "with a client failed",
    "That happens when a client does not trust the proxy's CA. Download /ca.pem from this port, and give it to the " +
      "client, as with curl --cacert ca.pem; cloudproxy env prints the settings for others.",
  ],
  auth_failures: ["login", "had a wrong name or password", "Check the client's proxy URL against -auth_file."],
  rejected_connections: ["connection", "could not be served", "See -max_connections."],
  unobserved_connections: ["connection", "could not be parsed", "Calls may be missing from these figures."],
  tunnels: ["tunnel", "passed through unparsed", "Such traffic is counted only in the metrics."],
};

export function showHealth(mirror: Mirror): void {
  const { latest: status, paused, link } = mirror;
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

function linkState({ link, paused, latest }: Mirror): [Tone, string] {
  if (link === "connecting") return ["plain", "Connecting"];
  if (link === "lost" || link === "gone") return ["bad", "Disconnected"];
  if (link === "locked") return ["bad", "Token needed"];
  if (paused) return ["plain", "Paused"];
  return latest?.healthy ? ["good", "Live"] : ["warn", "Unhealthy"];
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

function notices({ link, status, latest, restarted }: Mirror): [Tone, string][] {
  const asOf = status ? ` The data shown is from ${when(status.now)}.` : "";
  if (link === "lost" || link === "gone")
    return [["bad", `The proxy is not responding; the page keeps retrying.${asOf}`]];
  if (link === "locked") {
    const remedy = "Open the dashboard address that it printed at its start, or add ?token=… to this one.";
    return [["bad", `The proxy needs a different token. ${remedy}${asOf}`]];
  }
  if (latest === undefined) return [];

  const found: [Tone, string][] = [];
  const { delivery, healthy, startedAt, unseen } = latest;
  if (restarted) found.push(["plain", `The proxy restarted at ${when(startedAt)}; the history starts at that time.`]);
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
  return [...found, ...unseenNotices(unseen)];
}

function unseenNotices({ counts, missed }: Unseen): [Tone, string][] {
  const isExplained = (name: string): boolean =>
    name === "failed_client_handshakes" && missed.some(({ reason }) => reason === "rejected_certificate");
  const sentences = counts.flatMap(({ name, count: times, at }): [Tone, string][] => {
    const [noun, what, remedy] = UNSEEN[name] ?? [];
    if (noun === undefined || isExplained(name)) return [];
    return [
      [
        name === "tunnels" ? "plain" : "warn",
        `${counted(times, noun)} ${what}, most recently at ${when(at)}. ${remedy}`,
      ],
    ];
  });
  const hosts = missed.map((host): [Tone, string] => [
    "warn",
    `Not measured: ${host.host} (${counted(host.connections, "connection")}), as ${describeMissed(host)}`,
  ]);
  return [...sentences, ...hosts];
}

function when(at: number): string {
  return `${moment(at, Date.now())} ${zone(at)}`;
}
