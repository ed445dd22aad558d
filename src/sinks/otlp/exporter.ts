// Sends a span for each request over OTLP/HTTP. Import it only when `otlpWanted` says so: the libraries are large.
import type { Tracer } from "@opentelemetry/api";
import type { ExportResult } from "@opentelemetry/core";
import type { ReadableSpan, SpanExporter as Transport } from "@opentelemetry/sdk-trace-base";
import type { RequestRecord } from "../../records/event.js";
import { isLoggingConfigured, logger } from "../../log/logger.js";
import {
  BasicTracerProvider,
  BatchSpanProcessor,
  defaultResource,
  detectResources,
  diag,
  DiagLogLevel,
  envDetector,
  ExportResultCode,
  getNumberFromEnv,
  JsonExporter,
  ProtobufExporter,
  resourceFromAttributes,
} from "./sdk.js";
import { recordSpan } from "./span.js";
import type { TraceContext } from "./span.js";
import { otlpSetting } from "./wanted.js";

const log = logger("otlp");
const WARNING_INTERVAL_MS = 60_000;
const QUEUE_SIZE = 4096;
/** A quarter of the SDK's default: a batch is encoded on the event loop, and delays traffic for that long. */
const BATCH_SIZE = 128;

function sizeFromEnv(name: string, fallback: number): number {
  const size = getNumberFromEnv(name) ?? fallback;
  return Number.isInteger(size) && size > 0 ? size : fallback;
}

/** The flag names the collector, as OTEL_EXPORTER_OTLP_ENDPOINT does, or its traces route in full. */
function tracesUrl(endpoint: string): string {
  const url = new URL(endpoint);
  url.pathname = url.pathname.replace(/(\/v1\/traces)?\/?$/, "/v1/traces");
  return url.href;
}

/** The libraries tell of unreadable certificate files and of spans that a collector rejected in no other way. */
function logLibraryWarnings(): void {
  const warn = (...parts: unknown[]): void => {
    const message = parts.filter((part) => typeof part === "string").join(" ");
    log.every(WARNING_INTERVAL_MS, message.slice(0, 30))?.warning(message.replace(/\w+:\/\/\S+/g, "(a URL)"));
  };
  const ignore = (): void => {};
  diag.setLogger(
    // Its errors are failed exports, which are reported below with their count.
    { warn, error: ignore, info: ignore, debug: ignore, verbose: ignore },
    { logLevel: DiagLogLevel.WARN, suppressOverrideMessage: true },
  );
}

function causeOf(error: (Error & { code?: unknown }) | undefined): string {
  if (typeof error?.code === "number") return `the collector answered ${error.code}`;
  return `the collector did not accept them: ${error?.message || String(error?.code)}`;
}

export class SpanExporter {
  readonly #transport: Transport;
  readonly #provider: BasicTracerProvider;
  readonly #tracer: Tracer;
  readonly #queueSize = sizeFromEnv("OTEL_BSP_MAX_QUEUE_SIZE", QUEUE_SIZE);
  #queued = 0;
  #inFlight = 0;
  #dropped = 0;
  #warnedAt = -Infinity;

  constructor({ endpoint, version }: { endpoint: string | undefined; version: string }) {
    // There is one `diag` for the whole process.
    if (isLoggingConfigured()) logLibraryWarnings();
    const batchSize = Math.min(sizeFromEnv("OTEL_BSP_MAX_EXPORT_BATCH_SIZE", BATCH_SIZE), this.#queueSize);
    const json = otlpSetting("PROTOCOL", process.env)?.value.toLowerCase() === "http/json";
    // The exporters make agents of their own, which no proxy variable affects.
    this.#transport = new (json ? JsonExporter : ProtobufExporter)({
      url: endpoint && tracesUrl(endpoint),
      // One batch is sent at a time, except at the end, when the whole queue is.
      concurrencyLimit: Math.ceil(this.#queueSize / batchSize) + 1,
    });
    const processor = new BatchSpanProcessor(
      { export: (spans, done) => this.#export(spans, done), shutdown: () => this.#transport.shutdown() },
      { maxQueueSize: this.#queueSize, maxExportBatchSize: batchSize },
    );
    this.#provider = new BasicTracerProvider({
      resource: defaultResource()
        .merge(resourceFromAttributes({ "service.name": "cloudproxy", "service.version": version }))
        .merge(detectResources({ detectors: [envDetector] })),
      spanProcessors: [processor],
    });
    this.#tracer = this.#provider.getTracer("cloudproxy", version);
  }

  add(record: RequestRecord, context: TraceContext): void {
    // The SDK would drop the span too, but only after it was built, and would say so only once there is room again.
    if (this.#queued >= this.#queueSize)
      this.#drop(1, "the queue is full, because the collector is slow or unreachable");
    else if (recordSpan(this.#tracer, record, context)) this.#queued++;
  }

  /** Sends what is queued, for a bounded time, and reports the total that was lost. */
  async stop(timeoutMs: number): Promise<void> {
    let deadline: NodeJS.Timeout | undefined;
    await Promise.race([
      // One failed batch rejects the shutdown, while others may still be on their way.
      this.#provider.shutdown().catch(() => this.#transport.shutdown()),
      new Promise((resolve) => (deadline = setTimeout(resolve, timeoutMs))),
    ]);
    clearTimeout(deadline);
    const lost = this.#dropped + this.#queued + this.#inFlight;
    if (lost > 0) log.warning(`dropped ${lost} spans in total`);
  }

  #export(spans: ReadableSpan[], done: (result: ExportResult) => void): void {
    this.#queued -= spans.length;
    this.#inFlight += spans.length;
    this.#transport.export(spans, (result) => {
      this.#inFlight -= spans.length;
      if (result.code === ExportResultCode.SUCCESS) log.v(1)?.info(`exported ${spans.length} spans`);
      else this.#drop(spans.length, causeOf(result.error));
      done(result);
    });
  }

  #drop(spans: number, cause: string): void {
    this.#dropped += spans;
    if (performance.now() - this.#warnedAt < WARNING_INTERVAL_MS) return;
    this.#warnedAt = performance.now();
    log.warning(`dropping spans (${this.#dropped} so far): ${cause}`);
  }
}
