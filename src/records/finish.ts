// Makes the record of a request or tunnel. This is the only place that redacts for the outputs: none of them sees more.
import { isError } from "../exchange.js";
import type { Exchange, Missed, ModelUse, Tunnel } from "../exchange.js";
import { addTokens } from "../model-use.js";
import { detach } from "../text/detach.js";
import { hideKeys } from "../text/secrets.js";
import { toMicrosecond } from "./event.js";
import type { Caller, Facts, MissedEvent, ModelCall, RequestRecord, TunnelRecord } from "./event.js";
import type { Heads } from "./heads.js";
import { keep, keepName } from "./keep.js";
import { redactHead } from "./redact-headers.js";
import { redactHost, redactMethod, redactUrl } from "./redact.js";

/** What W3C Trace Context asks every system to carry. */
const MAX_TRACE_HEADER_LENGTH = 512;

export function finishRequest(exchange: Exchange, series: string, more?: Facts & Caller): RequestRecord {
  const { setup, failure, call } = exchange;
  const startedAt = toMicrosecond(exchange.startedAt);
  const record: RequestRecord = {
    type: "request",
    time: isoTime(startedAt),
    startedAt,
    series,
    trackingId: keep(exchange.trackingId),
    connectionId: exchange.connectionId,
    protocol: exchange.protocol,
    method: detach(redactMethod(exchange.method)),
    host: detach(redactHost(exchange.host)),
    url: detach(redactUrl(exchange)),
    status: exchange.status,
    grpcStatus: exchange.grpcStatus,
    requestBytes: exchange.requestBytes,
    responseBytes: exchange.responseBytes,
    newConnection: setup !== undefined,
    dnsMs: toMicrosecond(setup?.dnsMs),
    connectMs: toMicrosecond(setup?.connectMs),
    tlsMs: toMicrosecond(setup?.tlsMs),
    sendMs: toMicrosecond(exchange.sendMs),
    waitMs: toMicrosecond(exchange.waitMs),
    receiveMs: toMicrosecond(exchange.receiveMs),
    durationMs: toMicrosecond(exchange.durationMs),
    error: failure?.code,
    errorMessage: keep(failure?.message),
    phase: exchange.phase,
    failed: isError(exchange),
    provider: call?.provider,
    service: keep(call?.service),
    operation: keep(call?.operation),
    region: keepName(call?.region),
    route: keep(call?.route),
    retry: call?.retry ?? false,
    challengeStartedAt: call?.challengeStartedAt && toMicrosecond(call.challengeStartedAt),
    throttled: call?.throttled ?? false,
    refusal: call?.refusal,
    providerError: keepName(call?.errorCode),
    requestId: keep(call?.requestId),
  };
  if (call?.modelUse !== undefined) addTo(record, toModelCall(call.modelUse));
  return addTo(record, more);
}

function toModelCall(use: ModelUse): ModelCall {
  return {
    modelApi: use.provider,
    modelOperation: use.operation,
    model: keepName(use.model),
    modelFromAnswer: use.modelFromAnswer || undefined,
    requestedModel: keepName(use.requestedModel),
    ...addTokens({}, use),
    costUsd: use.costUsd,
    pricesFrom: use.pricesFrom,
    severalModels: use.byModel && true,
    firstChunkMs: use.firstChunkMs && toMicrosecond(use.firstChunkMs),
    firstTokenMs: use.firstTokenMs && toMicrosecond(use.firstTokenMs),
    stopReason: keepName(use.stopReason),
    usageUnread: use.unread || undefined,
    usagePartial: use.partial || undefined,
    rateLimitUnit: use.rateLimit?.unit,
    rateLimit: use.rateLimit?.limit,
    rateLimitRemaining: use.rateLimit?.remaining,
  };
}

export function finishTunnel(tunnel: Tunnel, series: string, caller?: Caller): TunnelRecord {
  const { setup, failure } = tunnel;
  const startedAt = toMicrosecond(tunnel.startedAt);
  const record: TunnelRecord = {
    type: "tunnel",
    time: isoTime(startedAt),
    startedAt,
    series,
    trackingId: keep(tunnel.trackingId),
    connectionId: tunnel.connectionId,
    kind: tunnel.kind,
    host: detach(redactHost(tunnel.host)),
    sentBytes: tunnel.sentBytes,
    receivedBytes: tunnel.receivedBytes,
    newConnection: setup !== undefined,
    dnsMs: toMicrosecond(setup?.dnsMs),
    connectMs: toMicrosecond(setup?.connectMs),
    tlsMs: toMicrosecond(setup?.tlsMs),
    durationMs: toMicrosecond(tunnel.durationMs),
    error: failure?.code,
    errorMessage: keep(failure?.message),
    phase: tunnel.phase,
  };
  return addTo(record, caller);
}

export function finishMissed({ host, ...rest }: Missed, connections: number, at: number): MissedEvent {
  const event = { type: "missed", at: toMicrosecond(at), host: detach(redactHost(host)), connections };
  return addTo(event, rest) as MissedEvent;
}

export function headsOf(exchange: Exchange): Heads {
  return {
    request: redactHead(exchange.requestHeaders, exchange.trackingId, exchange),
    response: redactHead(exchange.responseHeaders, undefined, exchange),
  };
}

/** The W3C headers by which a span finds its parent. They go to the collector alone. */
export function traceContextOf({ requestHeaders }: Exchange): Record<string, string | undefined> {
  const read = (name: string): string | undefined => {
    const value = requestHeaders.get(name);
    return value === undefined || value.length > MAX_TRACE_HEADER_LENGTH ? undefined : detach(hideKeys(value));
  };
  return { traceparent: read("traceparent"), tracestate: read("tracestate") };
}

/** Copies the fields that are set. A text is redacted here, so a new field cannot forget it. */
function addTo<Target extends object>(record: Target, fields: object | undefined): Target {
  for (const name in fields) {
    const value = (fields as Record<string, unknown>)[name];
    if (value !== undefined)
      (record as Record<string, unknown>)[name] = typeof value === "string" ? keep(value) : value;
  }
  return record;
}

let lastSecond = NaN;
let lastSecondText = "";

/** Many times as fast as `toISOString` for each. */
function isoTime(epochMs: number): string {
  const second = Math.floor(epochMs / 1000);
  if (second !== lastSecond) {
    lastSecond = second;
    lastSecondText = new Date(second * 1000).toISOString().slice(0, -4);
  }
  const ms = Math.floor(epochMs - second * 1000);
  return `${lastSecondText}${ms < 10 ? "00" : ms < 100 ? "0" : ""}${ms}Z`;
}
