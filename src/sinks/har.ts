// Requests as an HTTP Archive, version 1.2. Fields that the format lacks start with `_`, as it requires.
import { STATUS_CODES } from "node:http";
import type { DetailedRecord } from "../records/event.js";

/** HAR's value for a size that is unknown, or a phase that does not apply. */
const ABSENT = -1;

type Fields = [string, string][];

const toPairs = (fields: Fields): object[] => fields.map(([name, value]) => ({ name, value }));
const valueOf = (fields: Fields, name: string): string =>
  fields.find(([each]) => each.toLowerCase() === name)?.[1] ?? "";
const sumMs = (...phases: number[]): number => phases.reduce((sum, ms) => sum + Math.round(ms * 1000), 0) / 1000;

/** Encodes what clients send raw but RFC 3986 forbids, for viewers that check. */
function strictUrl(url: string): string {
  const [, origin = "", rest = ""] = /^(\w+:\/\/[^/?#]*)(.*)$/.exec(url) ?? [];
  const path = rest.replace(/[<>[\]^`{|}]|%(?![\da-f]{2})/gi, encodeURIComponent);
  return (URL.canParse(origin) ? origin : origin.replace(/\/\/.*/, "//invalid")) + path;
}

function portOf(url: string): string | undefined {
  const origin = URL.parse(/^\w+:\/\/[^/?#]*/.exec(url)?.[0] ?? "");
  return origin ? origin.port || (origin.protocol === "https:" ? "443" : "80") : undefined;
}

function queryOf(url: string): Fields {
  return [...new URLSearchParams(/\?([^#]*)/.exec(url)?.[1])];
}

function toEntry(record: DetailedRecord): object {
  const { requestHeaders = [], responseHeaders = [], newConnection, sendMs, waitMs, receiveMs } = record;
  const httpVersion = record.protocol === "HTTP/2" ? "HTTP/2.0" : record.protocol;
  return {
    startedDateTime: record.time,
    time: sumMs(record.dnsMs, record.connectMs, record.tlsMs, sendMs, waitMs, receiveMs),
    request: {
      method: record.method,
      url: strictUrl(record.url),
      httpVersion,
      cookies: [],
      headers: toPairs(requestHeaders),
      queryString: toPairs(queryOf(record.url)),
      headersSize: ABSENT,
      bodySize: record.requestBytes,
    },
    response: {
      status: record.status,
      statusText: STATUS_CODES[record.status] ?? "",
      httpVersion,
      cookies: [],
      headers: toPairs(responseHeaders),
      content: { size: record.responseBytes, mimeType: valueOf(responseHeaders, "content-type") || "x-unknown" },
      redirectURL: valueOf(responseHeaders, "location"),
      headersSize: ABSENT,
      bodySize: record.responseBytes,
      // Without it, Chrome adds up the two sizes above, and so takes off a byte for the unknown one.
      _transferSize: record.responseBytes,
      _error: record.error,
    },
    cache: {},
    timings: {
      blocked: ABSENT,
      dns: newConnection ? record.dnsMs : ABSENT,
      // `ssl` is part of `connect`, and is not added to `time` again.
      connect: newConnection ? sumMs(record.connectMs, record.tlsMs) : ABSENT,
      ssl: newConnection && record.url.startsWith("https:") ? record.tlsMs : ABSENT,
      send: sendMs,
      wait: waitMs,
      receive: receiveMs,
    },
    // Chrome reads `connection` as the origin's port, and the id from a field of its own.
    connection: portOf(record.url),
    _connectionId: String(record.connectionId),
    comment: record.errorMessage,
    _trackingId: record.trackingId,
    _series: record.series,
    _provider: record.provider,
    _service: record.service,
    _operation: record.operation,
    _region: record.region,
    _route: record.route,
    _grpcStatus: record.grpcStatus,
    _retry: record.retry,
    _throttled: record.throttled,
    _providerError: record.providerError,
    _requestId: record.requestId,
    _model: record.model,
    _inputTokens: record.inputTokens,
    _cachedTokens: record.cachedTokens,
    _outputTokens: record.outputTokens,
    _cacheWriteTokens: record.cacheWriteTokens,
    _reasoningTokens: record.reasoningTokens,
    _costUsd: record.costUsd,
    _firstChunkMs: record.firstChunkMs,
    _firstTokenMs: record.firstTokenMs,
    _stopReason: record.stopReason,
  };
}

/** The pieces of one JSON document, an entry at a time, so that a long history is never one string. */
export function* toHar(records: Iterable<DetailedRecord>, version: string): Iterable<string> {
  yield `{"log":{"version":"1.2","creator":${JSON.stringify({ name: "cloudproxy", version })},"entries":[`;
  // In the order given, which the format allows: sorting would read the whole history in one turn of the event loop.
  let separator = "\n";
  for (const record of records) {
    yield separator + JSON.stringify(toEntry(record));
    separator = ",\n";
  }
  yield "\n]}}\n";
}
