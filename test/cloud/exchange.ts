import { createCallNamer } from "../../src/cloud/name-call.js";
import { SAMPLE_BYTES } from "../../src/exchange.js";

function block(headers) {
  const fields = Object.entries(headers);
  return { get: (name) => fields.find(([key]) => key.toLowerCase() === name)?.[1], list: () => fields };
}

/** An exchange as the observers report it, from `METHOD host/path?query`. */
export function exchangeOf(line, { headers = {}, body = "", status = 200, answer = {}, error = "", ...more } = {}) {
  const [, method, host, target] = /^(\S+) ([^/]*)(.*)$/s.exec(line);
  const requestHeaders = block(headers);
  const isForm = requestHeaders.get("content-type")?.startsWith("application/x-www-form-urlencoded");
  const sample = (content) => Buffer.from(content, "latin1").subarray(0, SAMPLE_BYTES);
  return {
    method,
    host,
    target,
    requestHeaders,
    requestBytes: body.length,
    startedAt: 0,
    durationMs: 0,
    receiveMs: 0,
    requestSample: isForm ? sample(body) : undefined,
    requestJsonSample: requestHeaders.get("content-type")?.includes("json") ? sample(body) : undefined,
    status,
    responseHeaders: block(answer),
    responseSample: status >= 400 ? sample(error) : undefined,
    ...more,
  };
}

export const callOf = (line, options) => createCallNamer()(exchangeOf(line, options));

/** `service operation`, or the route. */
export const label = (call) => (call.operation ? `${call.service} ${call.operation}` : call.route);
export const nameOf = (line, options) => label(callOf(line, options));

export const signed = (service, region = "eu-west-1") => ({
  Authorization: `AWS4-HMAC-SHA256 Credential=TESTKEY/20260101/${region}/${service}/aws4_request, SignedHeaders=host, Signature=00`,
});

export const FORM = { "Content-Type": "application/x-www-form-urlencoded; charset=utf-8" };
