// An exchange as a client span, by OpenTelemetry's semantic conventions for HTTP and for generative AI.
import type { Attributes, HrTime, TextMapGetter, Tracer } from "@opentelemetry/api";
import { isMeasured } from "../../exchange.js";
import type { Exchange, HeaderBlock, ModelUse } from "../../exchange.js";
import { toRecord } from "../../records/record.js";
import type { RequestRecord } from "../../records/record.js";
import { detach } from "../../text/detach.js";
import { ROOT_CONTEXT, SpanKind, SpanStatusCode, W3CTraceContextPropagator } from "./sdk.js";

const KNOWN_METHODS = new Set([
  "CONNECT",
  "DELETE",
  "GET",
  "HEAD",
  "OPTIONS",
  "PATCH",
  "POST",
  "PUT",
  "QUERY",
  "TRACE",
]);
/** What W3C Trace Context asks every system to carry. */
const MAX_TRACE_HEADER_LENGTH = 512;

const propagator = new W3CTraceContextPropagator();
const traceHeaders: TextMapGetter<HeaderBlock> = {
  keys: () => propagator.fields(),
  get(headers, name) {
    const value = headers.get(name);
    return value === undefined || value.length > MAX_TRACE_HEADER_LENGTH ? undefined : detach(value);
  },
};

/** Whole microseconds since the epoch are exact in a double; nanoseconds are not. */
function toHrTime(epochMicros: number): HrTime {
  return [Math.floor(epochMicros / 1e6), (epochMicros % 1e6) * 1000];
}

/** For a client span, the conventions make an error of 4xx too. */
function errorType(record: RequestRecord): string | undefined {
  if (record.failed && record.error !== undefined) return record.error;
  if (record.status >= 400) return String(record.status);
  if (record.grpcStatus) return `grpc_${record.grpcStatus}`;
  return record.failed ? (record.providerError ?? "_OTHER") : undefined;
}

function modelAttributes(use: ModelUse): Attributes {
  return {
    "gen_ai.provider.name": use.provider,
    "gen_ai.operation.name": use.operation,
    [use.modelFromAnswer ? "gen_ai.response.model" : "gen_ai.request.model"]: use.model,
    "gen_ai.usage.input_tokens": use.inputTokens,
    "gen_ai.usage.cache_read.input_tokens": use.cachedTokens,
    "gen_ai.usage.output_tokens": use.outputTokens,
    "gen_ai.response.time_to_first_chunk": use.firstChunkMs && use.firstChunkMs / 1000,
  };
}

function attributesOf(exchange: Exchange, record: RequestRecord): Attributes {
  const known = KNOWN_METHODS.has(record.method);
  const [, bracketed, name, port] = /^(?:\[(.*)\]|(.*?))(?::(\d{0,5}))?$/.exec(record.host) ?? [];
  const phases = isMeasured(exchange) && {
    "cloudproxy.dns_ms": record.dnsMs,
    "cloudproxy.connect_ms": record.connectMs,
    "cloudproxy.tls_ms": record.tlsMs,
    "cloudproxy.send_ms": record.sendMs,
    "cloudproxy.wait_ms": record.waitMs,
    "cloudproxy.receive_ms": record.receiveMs,
  };
  return {
    "http.request.method": known ? record.method : "_OTHER",
    "http.request.method_original": known ? undefined : record.method,
    "url.full": record.url,
    "url.scheme": exchange.scheme,
    "server.address": bracketed ?? name,
    "server.port": port ? Number(port) : { http: 80, https: 443 }[exchange.scheme],
    "network.protocol.version": record.protocol.slice("HTTP/".length),
    "http.response.status_code": record.status || undefined,
    "http.request.body.size": record.requestBytes,
    "http.response.body.size": record.responseBytes,
    "error.type": errorType(record),
    "cloudproxy.tracking_id": record.trackingId,
    "cloudproxy.connection_id": record.connectionId,
    "cloudproxy.new_connection": record.newConnection,
    "cloudproxy.provider": record.provider,
    "cloudproxy.service": record.service,
    "cloudproxy.operation": record.operation,
    "cloudproxy.region": record.region,
    "cloudproxy.route": record.route,
    "cloudproxy.retry": record.retry,
    "cloudproxy.throttled": record.throttled,
    "cloudproxy.grpc_status": record.grpcStatus,
    "cloudproxy.provider_error": record.providerError,
    "cloudproxy.request_id": record.requestId,
    ...phases,
    ...(exchange.call?.modelUse && modelAttributes(exchange.call.modelUse)),
  };
}

/** Returns false if the sampler left the span out. */
export function recordSpan(tracer: Tracer, exchange: Exchange): boolean {
  const record = toRecord(exchange, { series: "", headers: false });
  const startMicros = Math.round(exchange.startedAt * 1000);
  const span = tracer.startSpan(
    KNOWN_METHODS.has(record.method) ? record.method : "HTTP",
    { kind: SpanKind.CLIENT, startTime: toHrTime(startMicros), attributes: attributesOf(exchange, record) },
    propagator.extract(ROOT_CONTEXT, exchange.requestHeaders, traceHeaders),
  );
  const sampled = span.isRecording();
  if (errorType(record) !== undefined) span.setStatus({ code: SpanStatusCode.ERROR, message: record.errorMessage });
  span.end(toHrTime(startMicros + Math.round(exchange.durationMs * 1000)));
  return sampled;
}
