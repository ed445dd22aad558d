// The line that the request log has for each request and tunnel. Each ends in its newline.
import type { Event, RequestRecord, TrafficRecord, TunnelRecord } from "../records/event.js";

const FRACTIONS = Array.from({ length: 1000 }, (_, value) => `.${String(value).padStart(3, "0")}`);
/** Printable ASCII that needs no escape inside quotes; and the same without the space. */
const PLAIN_TEXT = /^[ !#-[\]-~]*$/;
const PLAIN_WORD = /^[!#-[\]-~]+$/;

/** Three decimals, by whole numbers: printing a float is the slowest step of a line. */
function decimal(ms: number): string {
  const micros = Math.round(ms * 1000);
  if (!(micros > 0)) return "0.000";
  const whole = Math.floor(micros / 1000);
  return whole + FRACTIONS[micros - whole * 1000]!;
}

function quoted(text: string): string {
  return PLAIN_TEXT.test(text) ? `"${text}"` : JSON.stringify(text);
}

/** Quoted only if it could be taken for several fields. */
function word(text: string): string {
  return PLAIN_WORD.test(text) ? text : quoted(text);
}

function setupText({ newConnection, dnsMs, connectMs, tlsMs }: TrafficRecord): string {
  return newConnection ? ` dns=${decimal(dnsMs)} connect=${decimal(connectMs)} tls=${decimal(tlsMs)}` : "";
}

function failureText({ error, errorMessage = "" }: TrafficRecord): string {
  return error === undefined ? "" : ` error=${error} cause=${quoted(errorMessage)}`;
}

function modelText(call: RequestRecord): string {
  const fields = {
    model: call.model && word(call.model),
    input_tokens: call.inputTokens,
    cached_tokens: call.cachedTokens,
    cache_write_tokens: call.cacheWriteTokens,
    output_tokens: call.outputTokens,
    reasoning_tokens: call.reasoningTokens,
    cost_usd: call.costUsd?.toFixed(9).replace(/\.?0+$/, ""),
    first_chunk: call.firstChunkMs && decimal(call.firstChunkMs),
    first_token: call.firstTokenMs && decimal(call.firstTokenMs),
    stop: call.stopReason && word(call.stopReason),
  };
  const text = Object.entries(fields).map(([name, value]) => (value === undefined ? "" : ` ${name}=${value}`));
  return text.join("") + (call.usageUnread ? " usage_unread" : "");
}

function callText(call: RequestRecord): string {
  let text = "";
  if (call.operation !== undefined) text = ` op=${word(`${call.service}_${call.operation}`)}`;
  if (call.route !== undefined) text += ` route=${quoted(call.route)}`;
  if (call.modelApi !== undefined) text += modelText(call);
  if (call.retry) text += " retry";
  if (call.throttled) text += " throttled";
  if (call.providerError !== undefined) text += ` provider_error=${word(call.providerError)}`;
  return text;
}

function requestText(r: RequestRecord): string {
  return (
    `${r.time} ${r.series} ${r.method} ${r.url} ${r.status || "-"}` +
    ` ${decimal(r.durationMs)}ms up=${r.requestBytes} down=${r.responseBytes}${setupText(r)}` +
    ` send=${decimal(r.sendMs)} wait=${decimal(r.waitMs)} receive=${decimal(r.receiveMs)} conn=${r.connectionId}` +
    `${r.grpcStatus === undefined ? "" : ` grpc_status=${r.grpcStatus}`}${callText(r)}` +
    `${r.failed ? " failed" : ""}${r.phase === undefined ? "" : ` phase=${r.phase}`}${failureText(r)}\n`
  );
}

function tunnelText(t: TunnelRecord): string {
  return (
    `${t.time} ${t.series} TUNNEL ${t.host || "-"} ${t.kind} ${decimal(t.durationMs)}ms` +
    ` up=${t.sentBytes} down=${t.receivedBytes}${setupText(t)} conn=${t.connectionId}` +
    `${t.error === undefined ? "" : " failed"}${failureText(t)}\n`
  );
}

export function textLine(record: TrafficRecord): string {
  return record.type === "request" ? requestText(record) : tunnelText(record);
}

let latest: Event | undefined;
let latestLine = "";

/** The log, the recording and the history all want this, one after another. */
export function jsonLine(event: Event): string {
  if (event !== latest) latestLine = `${JSON.stringify((latest = event))}\n`;
  return latestLine;
}
