// What becomes of each exchange: it is named, counted, and handed to every sink that is on.
import type { AttemptNews } from "../cloud/attempts.js";
import { watchBodies } from "../cloud/bodies/watch.js";
import { createCallNamer } from "../cloud/name-call.js";
import { RetryDetector } from "../cloud/retries.js";
import type { BodyFindings, Exchange, Missed, OpenWork, ProxyEvent, Tunnel } from "../exchange.js";
import { Collector } from "../metrics/collector.js";
import type { Delta } from "../metrics/delta.js";
import { createSeriesNamer, expandPrefix } from "../metrics/names.js";
import { withoutFinalDot } from "../net/host-port.js";
import type { Reports } from "../proxy/context.js";
import { otlpWanted } from "../sinks/otlp/wanted.js";
import { toKeptRecord } from "../records/record.js";
import type { KeptRecord } from "../records/record.js";
import { createRequestFormatter } from "../sinks/request-log.js";
import type { Settings } from "../settings/settings.js";
import { VERSION } from "../version.js";
import { InOrder } from "./in-order.js";
import { inStages } from "./stages.js";
import { surveyOf } from "./survey.js";
import type { Survey } from "./survey.js";

/** Where the results go: straight to the sinks, or from a worker to the primary. */
export interface Outlet {
  delta(delta: Delta): void;
  line(text: string): void;
  record(record: KeptRecord): void;
  /** Set where there are other workers to tell. */
  attempt?(news: AttemptNews): void;
}

/** For a program that runs the proxy in its own process. */
export interface Hooks {
  onExchange?: ((exchange: Exchange) => void) | undefined;
  onTunnel?: ((tunnel: Tunnel) => void) | undefined;
  onEvent?: ((event: ProxyEvent) => void) | undefined;
  onMissed?: ((missed: Missed) => void) | undefined;
  onConnection?: (() => void) | undefined;
}

export interface Pipeline extends Reports {
  watchBodies: typeof watchBodies;
  /** Takes what another worker saw. */
  learn(news: AttemptNews): void;
  /** Counts the bytes that open work has moved, and describes it. */
  survey(work: OpenWork): Survey;
  flush(): void;
  stop(): Promise<void>;
}

/** How far the totals lag behind the traffic, and so how much of it a worker that is killed takes along. */
const DELTA_DELAY_MS = 50;
const SPAN_FLUSH_MS = 3000;

/** One spelling for every output. The wire keeps the client's. */
function spellHost(named: { host: string }): void {
  named.host = withoutFinalDot(named.host);
}

export async function startPipeline(settings: Settings, outlet: Outlet, hooks: Hooks): Promise<Pipeline> {
  const { logFormat, otlpEndpoint } = settings;
  const retries = new RetryDetector(outlet.attempt?.bind(outlet));
  const nameCall = createCallNamer(retries);
  // An attempt that has not ended says nothing of retries yet.
  const nameOpenCall = createCallNamer({ mark: () => {} });
  const seriesOf = createSeriesNamer({ prefix: expandPrefix(settings.metricPrefix), keepIdDots: settings.keepIdDots });
  const format = logFormat === "text" || logFormat === "json" ? createRequestFormatter(logFormat, seriesOf) : undefined;
  const keepsHistory = settings.adminPort !== undefined;
  const spans = otlpWanted(otlpEndpoint, process.env)
    ? new (await import("../sinks/otlp/exporter.js")).SpanExporter({ endpoint: otlpEndpoint, version: VERSION })
    : undefined;

  let timer: NodeJS.Timeout | undefined;
  const flush = (): void => {
    clearTimeout(timer);
    timer = undefined;
    outlet.delta(collector.take());
  };
  const flushSoon = (): void => void (timer ??= setTimeout(flush, DELTA_DELAY_MS).unref());
  const collector = new Collector({ routeMetrics: settings.routeMetrics, onFull: flush });

  const toHistory = (exchange: Exchange): void =>
    outlet.record(toKeptRecord(exchange, { series: seriesOf(exchange.trackingId, exchange.host), headers: true }));
  const exchanges = new InOrder(
    inStages<[Exchange, BodyFindings | undefined]>({
      "naming a host": spellHost,
      "naming a call": (exchange, findings) => (exchange.call = nameCall(exchange, findings)),
      "counting a request": (exchange) => collector.addExchange(exchange),
      "sending the counts": flushSoon,
      "the request log": format && ((exchange) => outlet.line(format.exchange(exchange))),
      "the dashboard's history": keepsHistory ? toHistory : undefined,
      "the span exporter": spans && ((exchange) => spans.add(exchange)),
      "the summary": hooks.onExchange,
    }),
  );

  return {
    watchBodies,
    learn: (news) => retries.learn(news),
    exchange: (exchange) => exchanges.add(exchange),
    tunnel: inStages<[Tunnel]>({
      "naming a host": spellHost,
      "counting a tunnel": (tunnel) => collector.addTunnel(tunnel),
      "sending the counts": flushSoon,
      "the request log": format && ((tunnel) => outlet.line(format.tunnel(tunnel))),
      "the summary": hooks.onTunnel,
    }),
    event: inStages<[ProxyEvent]>({
      "counting an event": (event) => collector.count(event),
      "sending the counts": flushSoon,
      "the summary": hooks.onEvent,
    }),
    missed: inStages<[Missed]>({
      "naming a host": spellHost,
      "counting a missed connection": () => collector.count("missed_connections"),
      "sending the counts": flushSoon,
      "the summary": hooks.onMissed,
    }),
    connected: inStages<[]>({ "the summary": hooks.onConnection }),
    survey: (work) => {
      for (const each of [...work.requests, ...work.tunnels]) {
        spellHost(each);
        collector.addOpen(each);
      }
      flush();
      return surveyOf(work, nameOpenCall);
    },
    flush,
    stop: async () => {
      await exchanges.settled();
      flush();
      await spans?.stop(SPAN_FLUSH_MS);
    },
  };
}
