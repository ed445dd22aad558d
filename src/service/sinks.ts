// The list of what takes events.
import type { AttemptUpdate } from "../cloud/attempts.js";
import type { ProxyMetricName } from "../metrics/catalogue.js";
import type { Flow } from "../metrics/tally.js";
import type { Event, TrafficRecord } from "../records/event.js";
import type { Heads } from "../records/heads.js";
import type { Settings } from "../settings/settings.js";
import type { TraceContext } from "../sinks/otlp/span.js";
import { otlpWanted } from "../sinks/otlp/wanted.js";
import { jsonLine, textLine } from "../sinks/request-log.js";
import { VERSION } from "../version.js";

const SPAN_FLUSH_MS = 3000;

/** The sinks that the primary owns: they are reached straight, or from a worker. */
export interface Outlet {
  /** These three go to the totals. */
  add(record: TrafficRecord, id: string): void;
  addFlow(flow: Flow): void;
  count(name: ProxyMetricName): void;
  line(text: string): void;
  /** For the history. */
  keep(event: Event, heads?: Heads): void;
  /** Set where there are other workers to tell. */
  attempt?(news: AttemptUpdate): void;
}

export interface Sink {
  /** These are worked out only if a sink needs them. */
  needs?: ("facts" | "heads" | "trace")[];
  take(event: Event, heads?: Heads, trace?: TraceContext): void;
  stop?(): Promise<void>;
}

/** Those that are on, by the name under which a bug in one is logged. */
export async function openSinks(settings: Settings, outlet: Outlet, own?: Sink): Promise<[string, Sink][]> {
  const { logFormat, adminPort, otlpEndpoint } = settings;
  const log = (toLine: typeof textLine): Sink => ({
    needs: toLine === jsonLine ? ["facts"] : [],
    take: (event) => (event.type === "request" || event.type === "tunnel") && outlet.line(toLine(event)),
  });
  const sinks: Record<string, Sink | false | undefined> = {
    "the request log": logFormat === "text" ? log(textLine) : logFormat === "json" && log(jsonLine),
    "the dashboard's history": adminPort !== undefined && {
      needs: ["facts", "heads"],
      take: (event, heads) => outlet.keep(event, heads),
    },
    "the span exporter": otlpWanted(otlpEndpoint, process.env) && (await spanSink(otlpEndpoint)),
    "the summary": own,
  };
  return Object.entries(sinks).filter((entry): entry is [string, Sink] => Boolean(entry[1]));
}

async function spanSink(endpoint: string | undefined): Promise<Sink> {
  const spans = new (await import("../sinks/otlp/exporter.js")).SpanExporter({ endpoint, version: VERSION });
  return {
    needs: ["facts", "trace"],
    take: (event, _heads, trace) => event.type === "request" && spans.add(event, trace!),
    stop: () => spans.stop(SPAN_FLUSH_MS),
  };
}
