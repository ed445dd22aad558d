// The line that stdout gets for each request and tunnel.
//
// JSON lines are the records of record.ts, but built by hand: making the record and serialising it costs several times
// as much. A property test holds the two equal.
import { isError } from "../exchange.js";
import type { Call, Exchange, Failure, ModelUse, Setup, Tunnel } from "../exchange.js";
import { printable } from "../text/printable.js";
import { MAX_TEXT_LENGTH, toModelCall } from "../records/record.js";
import { redactHost, redactMethod, redactUrl } from "../records/redact.js";

/** Each line ends in its newline. */
export interface RequestFormatter {
  exchange(exchange: Exchange): string;
  tunnel(tunnel: Tunnel): string;
}

const THREE_DIGITS = Array.from({ length: 1000 }, (_, value) => String(value).padStart(3, "0"));
const FRACTIONS = THREE_DIGITS.map((digits) => `.${digits}`);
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

let lastSecond = NaN;
let lastSecondText = "";

function isoTime(epochMs: number): string {
  const second = Math.floor(epochMs / 1000);
  if (second !== lastSecond) {
    lastSecond = second;
    lastSecondText = new Date(second * 1000).toISOString().slice(0, -4);
  }
  return `${lastSecondText}${THREE_DIGITS[Math.floor(epochMs - second * 1000)]}Z`;
}

function quoted(text: string): string {
  return text.length <= MAX_TEXT_LENGTH && PLAIN_TEXT.test(text)
    ? `"${text}"`
    : JSON.stringify(printable(text, MAX_TEXT_LENGTH));
}

/** Quoted only if it could be taken for several fields. */
function word(text: string): string {
  return text.length <= MAX_TEXT_LENGTH && PLAIN_WORD.test(text) ? text : quoted(text);
}

function setupText(setup: Setup | undefined): string {
  if (setup === undefined) return "";
  return ` dns=${decimal(setup.dnsMs)} connect=${decimal(setup.connectMs)} tls=${decimal(setup.tlsMs)}`;
}

function failureText(failure: Failure | undefined): string {
  return failure === undefined ? "" : ` error=${failure.code} cause=${quoted(failure.message)}`;
}

function modelText({ model, inputTokens, cachedTokens, outputTokens, firstChunkMs, unread }: ModelUse): string {
  let text = model === undefined ? "" : ` model=${word(model)}`;
  if (inputTokens !== undefined) text += ` input_tokens=${inputTokens}`;
  if (cachedTokens !== undefined) text += ` cached_tokens=${cachedTokens}`;
  if (outputTokens !== undefined) text += ` output_tokens=${outputTokens}`;
  if (firstChunkMs !== undefined) text += ` first_chunk=${decimal(firstChunkMs)}`;
  return unread ? `${text} usage_unread` : text;
}

function callText(call: Call | undefined): string {
  if (call === undefined) return "";
  let text = "";
  if (call.operation !== undefined) text = ` op=${word(`${call.service}_${call.operation}`)}`;
  if (call.route !== undefined) text += ` route=${quoted(call.route)}`;
  if (call.modelUse !== undefined) text += modelText(call.modelUse);
  if (call.retry) text += " retry";
  if (call.throttled) text += " throttled";
  if (call.errorCode !== undefined) text += ` provider_error=${word(call.errorCode)}`;
  return text;
}

function exchangeText(e: Exchange, series: string): string {
  return (
    `${isoTime(e.startedAt)} ${series} ${redactMethod(e.method)} ${redactUrl(e)} ${e.status || "-"}` +
    ` ${decimal(e.durationMs)}ms up=${e.requestBytes} down=${e.responseBytes}${setupText(e.setup)}` +
    ` send=${decimal(e.sendMs)} wait=${decimal(e.waitMs)} receive=${decimal(e.receiveMs)} conn=${e.connectionId}` +
    `${e.grpcStatus === undefined ? "" : ` grpc_status=${e.grpcStatus}`}${callText(e.call)}` +
    `${isError(e) ? " failed" : ""}${e.phase === undefined ? "" : ` phase=${e.phase}`}${failureText(e.failure)}\n`
  );
}

function tunnelText(t: Tunnel, series: string): string {
  return (
    `${isoTime(t.startedAt)} ${series} TUNNEL ${redactHost(t.host) || "-"} ${t.kind} ${decimal(t.durationMs)}ms` +
    ` up=${t.sentBytes} down=${t.receivedBytes}${setupText(t.setup)} conn=${t.connectionId}` +
    `${t.failure === undefined ? "" : " failed"}${failureText(t.failure)}\n`
  );
}

/** `start` is the comma, the key and the colon. */
function member(start: string, text: string | undefined): string {
  return text === undefined ? "" : start + quoted(text);
}

function setupJson(setup: Setup | undefined): string {
  if (setup === undefined) return `,"dnsMs":0,"connectMs":0,"tlsMs":0`;
  return `,"dnsMs":${decimal(setup.dnsMs)},"connectMs":${decimal(setup.connectMs)},"tlsMs":${decimal(setup.tlsMs)}`;
}

function failureJson(failure: Failure | undefined): string {
  return failure === undefined ? "" : `,"error":"${failure.code}","errorMessage":${quoted(failure.message)}`;
}

function callJson(call: Call | undefined): string {
  if (call === undefined) return `,"retry":false,"throttled":false`;
  return (
    member(`,"provider":`, call.provider) +
    member(`,"service":`, call.service) +
    member(`,"operation":`, call.operation) +
    member(`,"region":`, call.region) +
    member(`,"route":`, call.route) +
    `,"retry":${call.retry},"throttled":${call.throttled}` +
    member(`,"providerError":`, call.errorCode) +
    member(`,"requestId":`, call.requestId) +
    (call.modelUse === undefined ? "" : `,${JSON.stringify(toModelCall(call.modelUse)).slice(1, -1)}`)
  );
}

function exchangeJson(e: Exchange, series: string): string {
  return (
    `{"type":"request","time":"${isoTime(e.startedAt)}","startedAt":${decimal(e.startedAt)},"series":"${series}"` +
    `${member(`,"trackingId":`, e.trackingId)},"connectionId":${e.connectionId},"protocol":"${e.protocol}"` +
    `,"method":"${redactMethod(e.method)}","host":"${redactHost(e.host)}","url":"${redactUrl(e)}"` +
    `,"status":${e.status}${e.grpcStatus === undefined ? "" : `,"grpcStatus":${e.grpcStatus}`}` +
    `,"requestBytes":${e.requestBytes},"responseBytes":${e.responseBytes},"newConnection":${e.setup !== undefined}` +
    `${setupJson(e.setup)},"sendMs":${decimal(e.sendMs)},"waitMs":${decimal(e.waitMs)}` +
    `,"receiveMs":${decimal(e.receiveMs)},"durationMs":${decimal(e.durationMs)}` +
    `${failureJson(e.failure)}${member(`,"phase":`, e.phase)},"failed":${isError(e)}${callJson(e.call)}}\n`
  );
}

function tunnelJson(t: Tunnel, series: string): string {
  return (
    `{"type":"tunnel","time":"${isoTime(t.startedAt)}","series":"${series}"${member(`,"trackingId":`, t.trackingId)}` +
    `,"connectionId":${t.connectionId},"kind":"${t.kind}","host":"${redactHost(t.host)}"` +
    `,"sentBytes":${t.sentBytes},"receivedBytes":${t.receivedBytes}${setupJson(t.setup)}` +
    `,"durationMs":${decimal(t.durationMs)}${failureJson(t.failure)}}\n`
  );
}

/** `seriesOf` gives a metric name, which needs no escaping. */
export function createRequestFormatter(
  format: "text" | "json",
  seriesOf: (trackingId: string | undefined, host: string) => string,
): RequestFormatter {
  const [exchangeLine, tunnelLine] = format === "json" ? [exchangeJson, tunnelJson] : [exchangeText, tunnelText];
  return {
    exchange: (exchange) => exchangeLine(exchange, seriesOf(exchange.trackingId, exchange.host)),
    tunnel: (tunnel) => tunnelLine(tunnel, seriesOf(tunnel.trackingId, tunnel.host)),
  };
}
