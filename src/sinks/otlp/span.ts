// A request as a client span, by OpenTelemetry's semantic conventions for HTTP and for generative AI.
import type { Attributes, HrTime, TextMapGetter, Tracer } from "@opentelemetry/api";
import { isTimed } from "../../records/event.js";
import type { RequestRecord } from "../../records/event.js";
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

/** The request's W3C headers, by name. */
export type TraceContext = Record<string, string | undefined>;

const propagator = new W3CTraceContextPropagator();
const traceHeaders: TextMapGetter<TraceContext> = { keys: Object.keys, get: (headers, name) => headers[name] };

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

function modelAttributes(use: RequestRecord): Attributes {
  return {
    "gen_ai.provider.name": use.modelApi,
    "gen_ai.operation.name": use.modelOperation,
    "gen_ai.request.model": use.requestedModel ?? (use.modelFromAnswer ? undefined : use.model),
    "gen_ai.response.model": use.modelFromAnswer && use.model,
    "gen_ai.response.finish_reasons": use.stopReason && [use.stopReason],
    "gen_ai.usage.input_tokens": use.inputTokens,
    "gen_ai.usage.cache_read.input_tokens": use.cachedTokens,
    "gen_ai.usage.output_tokens": use.outputTokens,
    "gen_ai.usage.cache_write.input_tokens": use.cacheWriteTokens,
    "gen_ai.usage.reasoning.output_tokens": use.reasoningTokens,
    "cloudproxy.cost_usd": use.costUsd,
    "cloudproxy.first_token_ms": use.firstTokenMs,
    "gen_ai.response.time_to_first_chunk": use.firstChunkMs && use.firstChunkMs / 1000,
  };
}

function attributesOf(record: RequestRecord): Attributes {
  const scheme = record.url.startsWith("https:") ? "https" : "http";
  const known = KNOWN_METHODS.has(record.method);
  const [, bracketed, name, port] = /^(?:\[(.*)\]|(.*?))(?::(\d{0,5}))?$/.exec(record.host) ?? [];
  const phases = isTimed(record) && {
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
    "url.scheme": scheme,
    "server.address": bracketed ?? name,
    "server.port": port ? Number(port) : { http: 80, https: 443 }[scheme],
    "network.protocol.version": record.protocol.slice("HTTP/".length),
    "http.response.status_code": record.status || undefined,
    "http.request.body.size": record.requestBytes,
    "http.response.body.size": record.responseBytes,
    "error.type": errorType(record),
    "cloudproxy.tracking_id": record.trackingId,
    "cloudproxy.process": record.process,
    "cloudproxy.pid": record.pid,
    "cloudproxy.step": record.step,
    "cloudproxy.connection_id": record.connectionId,
    "cloudproxy.new_connection": record.newConnection,
    "cloudproxy.provider": record.provider,
    "cloudproxy.service": record.service,
    "cloudproxy.operation": record.operation,
    "cloudproxy.region": record.region,
    "cloudproxy.route": record.route,
    "cloudproxy.resource": record.resource,
    "cloudproxy.retry": record.retry,
    "cloudproxy.throttled": record.throttled,
    "cloudproxy.grpc_status": record.grpcStatus,
    "cloudproxy.provider_error": record.providerError,
    "cloudproxy.request_id": record.requestId,
    ...phases,
    ...(record.modelApi !== undefined && modelAttributes(record)),
  };
}

/** Returns false if the sampler left the span out. */
export function recordSpan(tracer: Tracer, record: RequestRecord, context: TraceContext): boolean {
  const startMicros = Math.round(record.startedAt * 1000);
  const span = tracer.startSpan(
    KNOWN_METHODS.has(record.method) ? record.method : "HTTP",
    { kind: SpanKind.CLIENT, startTime: toHrTime(startMicros), attributes: attributesOf(record) },
    propagator.extract(ROOT_CONTEXT, context, traceHeaders),
  );
  const sampled = span.isRecording();
  if (errorType(record) !== undefined) span.setStatus({ code: SpanStatusCode.ERROR, message: record.errorMessage });
  span.end(toHrTime(startMicros + Math.round(record.durationMs * 1000)));
  return sampled;
}
