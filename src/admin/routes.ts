// What each path of the admin port holds.
import type { Registry } from "../metrics/registry.js";
import type { DeliveryState } from "../sinks/graphite/sender.js";
import { renderPrometheus } from "../sinks/prometheus.js";
import { loadAssets } from "./assets.js";
import { findingsFor } from "./findings.js";
import { harOf } from "./har.js";
import type { History } from "./history.js";
import type { Seconds } from "./seconds.js";
import type { OpenList, Status } from "./shared/wire.js";
import { queryOf, summaryOf } from "./summary.js";
import type { UnseenTraffic } from "./unseen.js";

const JSON_TYPE = "application/json; charset=utf-8";
const CERTIFICATE = /-----BEGIN CERTIFICATE-----[\s\w+/=]+-----END CERTIFICATE-----/g;

/** What the routes ask of the rest of the proxy. */
export interface Sources {
  version: string;
  registry: Registry;
  proxyUrl: string;
  caPem(): string;
  trackingHeader: string;
  delivery(): DeliveryState | undefined;
  healthy(): boolean;
  /** Looks at what is open, and brings the registry up to date with it. */
  open?(): Promise<OpenList>;
}

export interface Resource {
  type: string;
  /** Set for what a browser should save rather than show. */
  fileName?: string;
  /** Whether a viewer holds a whole history in memory for as long as it takes to read this. */
  holdsHistory?: boolean;
  /** Waited for before `body` is called. */
  prepare?(): Promise<void>;
  /** Not called for HEAD. The pieces are taken as the viewer reads, so a generator does its work in slices. */
  body(): Iterable<string>;
}

/** Undefined where the query names something that is not there. It throws a UserError for a bad one. */
export type Route = (query: URLSearchParams) => Resource | undefined;

/** What the admin port keeps of the traffic. */
export interface Kept {
  history: History;
  /** The events that are no request. */
  others: History;
  seconds: Seconds;
  unseen: UnseenTraffic;
  /** As of the last look. */
  open: OpenList;
}

export function createRoutes(sources: Sources, kept: Kept, needsToken: boolean): Map<string, Route> {
  const { history, others, seconds, unseen } = kept;
  const startedAt = Date.now();

  async function lookAtOpen(): Promise<void> {
    const { requests, tunnels, oldest } = (await sources.open?.()) ?? kept.open;
    kept.open = { requests, tunnels, oldest };
  }

  function* findings(trackingId: string): Iterable<string> {
    yield JSON.stringify(yield* findingsFor(history.entries().filter((entry) => entry.hasTrackingId(trackingId))));
  }

  function* feed(after: number): Iterable<string> {
    const { version, proxyUrl, trackingHeader } = sources;
    // All three are taken before the first yield, so that they describe one moment.
    const rows = history.entries(after);
    const points = seconds.pointsAfter(after);
    const status: Status = {
      version,
      proxyUrl,
      needsToken,
      trackingHeader,
      startedAt,
      now: Date.now(),
      healthy: sources.healthy(),
      totals: seconds.totals,
      oldestId: history.oldestId,
      oldestSecond: seconds.oldestSecond,
      cursor: history.newestId,
      delivery: sources.delivery(),
      open: kept.open,
      unseen: unseen.recent,
    };
    yield `{"status":${JSON.stringify(status)},"points":${JSON.stringify(points)},"rows":[`;
    for (const [index, { json }] of rows.entries()) yield index === 0 ? json : `,${json}`;
    yield "]}";
  }

  const routes = new Map<string, Route>();
  for (const [path, { type, text }] of loadAssets()) routes.set(path, () => ({ type, body: () => [text] }));
  routes.set("/api/feed", (query) => ({
    type: JSON_TYPE,
    prepare: lookAtOpen,
    body: () => feed(Math.floor(Number(query.get("after"))) || 0),
  }));
  routes.set("/api/request", (query) => {
    const entry = history.find(Number(query.get("id")));
    return entry && { type: JSON_TYPE, body: () => [JSON.stringify(entry.withHeaders())] };
  });
  routes.set("/api/findings", (query) => ({
    type: JSON_TYPE,
    holdsHistory: true,
    body: () => findings(query.get("id") ?? ""),
  }));
  routes.set("/metrics", () => ({
    type: "text/plain; version=0.0.4; charset=utf-8",
    prepare: lookAtOpen,
    body: () => renderPrometheus(sources.registry),
  }));
  routes.set("/requests.har", (query) => ({
    type: JSON_TYPE,
    fileName: "requests.har",
    holdsHistory: true,
    prepare: lookAtOpen,
    body: () => harOf(history, query, sources.version),
  }));
  routes.set("/summary.json", (parameters) => {
    const query = queryOf(parameters);
    const body = (): Iterable<string> => summaryOf(history, others, query, sources.version);
    return { type: JSON_TYPE, holdsHistory: true, prepare: lookAtOpen, body };
  });
  routes.set("/ca.pem", () => ({
    type: "application/x-pem-file",
    fileName: "ca.pem",
    // Certificates alone, whatever else the text holds: people keep a key in the same file.
    body: () => (sources.caPem().match(CERTIFICATE) ?? []).map((pem) => `${pem}\n`),
  }));
  return routes;
}
