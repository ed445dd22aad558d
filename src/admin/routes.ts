// What each path of the admin port holds.
import type { Registry } from "../metrics/registry.js";
import { keep } from "../records/keep.js";
import type { DeliveryState } from "../sinks/graphite/sender.js";
import { renderPrometheus } from "../sinks/prometheus.js";
import type { Analyst } from "./analysis/analyst.js";
import type { Question } from "./analysis/answers.js";
import { queryOf } from "./analysis/query.js";
import { loadAssets } from "./assets.js";
import { harOf } from "./har.js";
import type { History } from "./history.js";
import type { Seconds } from "./seconds.js";
import { filtersIn } from "./shared/filters.js";
import type { LinkedFinding, OpenList, Status } from "./shared/wire.js";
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
  analyst: Analyst;
  seconds: Seconds;
  unseen: UnseenTraffic;
  /** As of the last look. */
  open: OpenList;
}

export function createRoutes(sources: Sources, kept: Kept, needsToken: boolean): Map<string, Route> {
  const { history, analyst, seconds, unseen } = kept;
  const startedAt = Date.now();

  async function lookAtOpen(): Promise<void> {
    const { requests, tunnels, oldest } = (await sources.open?.()) ?? kept.open;
    kept.open = { requests, tunnels, oldest };
  }

  function answerTo(question: Question): Resource {
    let json = "";
    const prepare = async (): Promise<void> => void (json = await analyst.ask(question));
    return { type: JSON_TYPE, holdsHistory: true, prepare, body: () => [json] };
  }

  function har(query: URLSearchParams): Resource {
    const given = filtersIn(query);
    // An id that is long or unprintable was changed on its way into the record.
    const filters = { ...given, id: keep(given.id) };
    let findings: LinkedFinding[] = [];
    async function prepare(): Promise<void> {
      await lookAtOpen();
      if (filters.finding === undefined || filters.id === undefined) return;
      findings = JSON.parse(await analyst.ask({ trackingId: filters.id })) as LinkedFinding[];
    }
    const body = (): Iterable<string> => harOf(history, filters, findings, sources.version);
    return { type: JSON_TYPE, fileName: "requests.har", holdsHistory: true, prepare, body };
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
  routes.set("/api/findings", (query) => answerTo({ trackingId: query.get("id") ?? "" }));
  routes.set("/metrics", () => ({
    type: "text/plain; version=0.0.4; charset=utf-8",
    prepare: lookAtOpen,
    body: () => renderPrometheus(sources.registry),
  }));
  routes.set("/requests.har", har);
  routes.set("/summary.json", (query) => answerTo({ query: queryOf(query), version: sources.version }));
  routes.set("/ca.pem", () => ({
    type: "application/x-pem-file",
    fileName: "ca.pem",
    // Certificates alone, whatever else the text holds: people keep a key in the same file.
    body: () => (sources.caPem().match(CERTIFICATE) ?? []).map((pem) => `${pem}\n`),
  }));
  return routes;
}
