// An exchange as it may be shown and kept: redacted, printable, bounded, and plain JSON data.
import { isError } from "../exchange.js";
import type { Call, ErrorCode, Exchange, ModelUse, Phase } from "../exchange.js";
import { detach } from "../text/detach.js";
import { printable } from "../text/printable.js";
import type { ModelCall, Outcome } from "./outcome.js";
import { fieldsOf, redactHead } from "./redact-headers.js";
import { redactHost, redactMethod, redactUrl } from "./redact.js";

/** In characters. With the URL's bound, this keeps a line within what a pipe takes in one piece. */
export const MAX_TEXT_LENGTH = 256;

export interface RequestRecord extends Outcome {
  type: "request";
  /** `startedAt` in ISO 8601. */
  time: string;
  series: string;
  connectionId: number;
  protocol: Exchange["protocol"];
  /** Absolute and redacted. */
  url: string;
  error?: ErrorCode;
  errorMessage?: string;
  /** The phase in which the request was cut short. */
  phase?: Phase;
  provider?: Call["provider"];
  service?: string;
  operation?: string;
  region?: string;
  route?: string;
  requestHeaders?: [string, string][];
  responseHeaders?: [string, string][];
}

/** A record that is quick to make and small to keep, for a history that nobody may ever look at. It is as redacted. */
export interface KeptRecord extends Omit<RequestRecord, "type" | "time" | "requestHeaders" | "responseHeaders"> {
  requestHead: string | undefined;
  responseHead: string | undefined;
}

interface RecordOptions {
  series: string;
  headers: boolean;
}

const toMicrosecond = (ms = 0): number => Math.round(ms * 1000) / 1000;
export const keep = (text: string | undefined): string | undefined => text && detach(printable(text, MAX_TEXT_LENGTH));

export function toModelCall(use: ModelUse): ModelCall {
  return {
    modelApi: use.provider,
    model: keep(use.model),
    inputTokens: use.inputTokens,
    cachedTokens: use.cachedTokens,
    outputTokens: use.outputTokens,
    firstChunkMs: use.firstChunkMs && toMicrosecond(use.firstChunkMs),
    usageUnread: use.unread || undefined,
  };
}

export function toRecord(exchange: Exchange, options: RecordOptions): RequestRecord {
  return expand(toKeptRecord(exchange, options), exchange.startedAt);
}

export function expand(
  { requestHead, responseHead, ...fields }: KeptRecord,
  startedAt = fields.startedAt,
): RequestRecord {
  return {
    type: "request",
    time: new Date(startedAt).toISOString(),
    ...fields,
    requestHeaders: requestHead === undefined ? undefined : fieldsOf(requestHead),
    responseHeaders: responseHead === undefined ? undefined : fieldsOf(responseHead),
  };
}

export function toKeptRecord(exchange: Exchange, options: RecordOptions): KeptRecord {
  const { setup, failure, call } = exchange;
  const record: KeptRecord = {
    startedAt: toMicrosecond(exchange.startedAt),
    series: options.series,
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
    region: keep(call?.region),
    route: keep(call?.route),
    retry: call?.retry ?? false,
    throttled: call?.throttled ?? false,
    providerError: keep(call?.errorCode),
    requestId: keep(call?.requestId),
    requestHead: options.headers ? redactHead(exchange.requestHeaders, exchange.trackingId, exchange) : undefined,
    responseHead: options.headers ? redactHead(exchange.responseHeaders, undefined, exchange) : undefined,
  };
  return call?.modelUse === undefined ? record : Object.assign(record, toModelCall(call.modelUse));
}
