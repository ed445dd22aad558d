// Plants tokens in requests, and looks for them in everything that is made of a request.
import { createHash } from "node:crypto";
import fc from "fast-check";
import { expect, test } from "vitest";
import { createCallNamer } from "../../src/cloud/name-call.js";
import { finishMissed, traceContextOf } from "../../src/records/finish.js";
import { toOpenRecord } from "../../src/records/open.js";
import { toHar } from "../../src/sinks/har.js";
import { recordSpan } from "../../src/sinks/otlp/span.js";
import { renderPrometheus } from "../../src/sinks/prometheus.js";
import { analyse } from "../../src/summary/analysis.js";
import { finishedRequest, headerBlock } from "../support/fixtures/finished-request.js";
import { metricsRig } from "../support/fixtures/metrics.js";
import { detailsOf, lineMaker } from "../support/fixtures/records.js";
import { propertyOptions } from "../support/property.js";

const LOWER = "abcdefghijklmnopqrstuvwxyz";
const BASE62 = `${LOWER}${LOWER.toUpperCase()}0123456789`;

/** Evenly drawn, as real tokens are: fast-check's own strings lean towards repeats. */
const drawn = (alphabet, length) =>
  fc.nat().map((seed) => {
    const bytes = createHash("shake256", { outputLength: length }).update(`${seed}`).digest();
    return [...bytes].map((byte) => alphabet[byte % alphabet.length]).join("");
  });
const hex = (length) => drawn("0123456789abcdef", length);
const marked = fc
  .tuple(fc.constantFrom("npm_", "ghp_", "glpat-", "xoxb-", "sk-", "AIza", "hf_"), drawn(BASE62, 36))
  .map((parts) => parts.join(""));
const tokens = fc.oneof(
  marked,
  hex(24),
  hex(40),
  hex(32).map((text) => text.replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-")),
  drawn(BASE62, 32),
  drawn(`${BASE62}-_`, 64),
  drawn(`${LOWER}0123456789`, 32),
  drawn(LOWER, 32),
  drawn(`${LOWER.toUpperCase()}234567`, 26),
);
const words = fc.array(fc.constantFrom("v1", "api", "users", "42", "send", "a.json", "-", ""), { maxLength: 3 });
const pathWith = (token) =>
  fc
    .tuple(
      words,
      fc.constantFrom("", "bot", "1:", "u=", "my-"),
      token,
      fc.constantFrom("", ".json", ":run", "%3D"),
      words,
    )
    .map(([before, start, secret, end, after]) => ({
      secret,
      path: `/${[...before, start + secret + end, ...after].join("/")}`,
    }));

function everyOutput({ call, ...fields }) {
  const exchange = finishedRequest(fields);
  exchange.call = { ...createCallNamer()(exchange), ...call };
  const record = detailsOf(exchange);
  const tunnel = { ...exchange, kind: "opaque", sentBytes: 0, receivedBytes: 0 };
  const missed = finishMissed({ host: exchange.host, reason: "bypassed", program: fields.program }, 1, 0);
  const [metrics, spans] = [metricsRig({ routeMetrics: true }), []];
  metrics.add(exchange);
  metrics.addTunnel(tunnel);
  const span = { isRecording: () => true, setStatus: (status) => spans.push(status), end() {} };
  recordSpan({ startSpan: (...all) => spans.push(all.slice(0, 2)) && span }, record, traceContextOf(exchange));
  return JSON.stringify([
    ["text", "json"].flatMap((format) => [exchange, tunnel].map(lineMaker(format))),
    [record, toOpenRecord(record), spans, traceContextOf(exchange), analyse([record, missed]), metrics.flush()],
    [...toHar([record], "1"), ...renderPrometheus(metrics.registry)],
  ]);
}

function expectHidden(secret, fields) {
  const shown = everyOutput(fields).toLowerCase();
  for (const piece of [secret.slice(-8), secret.slice(8, 16)]) expect(shown).not.toContain(piece.toLowerCase());
}

const unknownHosts = fc.constantFrom("api.test", "a1b2c3.execute-api.eu-west-1.amazonaws.com", "[::1]:8443");
const methods = fc.constantFrom("GET", "POST");

test("a token in the path of an unknown API reaches no output", () => {
  const holds = (host, method, { secret, path }) => expectHidden(secret, { host, method, target: `${path}?a=1` });
  fc.assert(fc.property(unknownHosts, methods, pathWith(tokens), holds), propertyOptions(400));
});

test("a token that its issuer marks reaches no output from a recognised API either", () => {
  const hosts = fc.constantFrom("b.s3.amazonaws.com", "iid.googleapis.com", "api.github.com", "a.vault.azure.net");
  const holds = (host, method, start, secret) => expectHidden(secret, { host, method, target: start + secret });
  const starts = fc.constantFrom("/", "/v1/", "/v1/things/1/", "/v1/things/1:");
  fc.assert(fc.property(hosts, methods, starts, marked, holds), propertyOptions(300));
});

test("a token before a path that is recognised at any host, or where a name is cut from the path, reaches no output", () => {
  const grpc = headerBlock([["content-type", "application/grpc"]]);
  const holds = (secret) => {
    for (const [host, target, requestHeaders = headerBlock()] of [
      ["gateway.test", `/${secret}/v1/chat/completions`],
      ["rpc.test", `/${secret}/shop.Cart/Add`, grpc],
      ["rpc.test", `/${secret}/Add`, grpc],
      ["www.googleapis.com", `/${secret}/v1/things`],
      ["management.azure.com", `/subscriptions/1/providers/Microsoft.Web/sites/a/${secret}`],
    ]) {
      expectHidden(secret, { method: "POST", host, target, requestHeaders });
    }
  };
  fc.assert(fc.property(fc.oneof(hex(32), drawn(BASE62, 36)), holds), propertyOptions(50));
});

test("a token in another host's URL in a header reaches no output, whichever API was called", () => {
  const holds = (host, start, { secret, path }) => {
    const url = `${start}other.test${path}`;
    expectHidden(secret, {
      host,
      requestHeaders: headerBlock([["Referer", url]]),
      responseHeaders: headerBlock([
        ["Location", url],
        ["Link", `<${url}>; rel="next"`],
      ]),
    });
  };
  const [hosts, starts] = [
    fc.constantFrom("api.test", "b.s3.amazonaws.com"),
    fc.constantFrom("https://", "HTTP://", "//"),
  ];
  fc.assert(fc.property(hosts, starts, pathWith(tokens), holds), propertyOptions(200));
});

test("a token in the place of a method or of a parameter's name reaches no output", () => {
  const holds = (secret) => {
    expectHidden(secret, { method: secret });
    expectHidden(secret, { target: `/a?${secret}=1` });
  };
  fc.assert(fc.property(tokens, holds), propertyOptions(100));
});

test("the name of a stored object stays readable, however random", () => {
  const holds = (host, name) => {
    const shown = everyOutput({
      host,
      target: `/bucket/${name}`,
      responseHeaders: headerBlock([["Location", `/b/${name}`]]),
    });
    expect(shown).toContain(`https://${host}/bucket/${name}`);
    expect(shown).toContain(`"/b/${name}"`);
  };
  const stores = fc.constantFrom("s3.amazonaws.com", "storage.googleapis.com", "a.blob.core.windows.net");
  fc.assert(fc.property(stores, fc.oneof(hex(64), drawn(BASE62, 22)), holds), propertyOptions(50));
});

const NAMES = {
  model: (model) => ({ call: { modelUse: { provider: "openai", model } } }),
  "model's path": (key) => ({ call: { modelUse: { provider: "openai", model: `models/${key}:latest` } } }),
  "error's code": (errorCode) => ({ status: 404, call: { errorCode } }),
  region: (region) => ({ call: { region } }),
  "GitHub manifest's code": (key) => ({
    method: "POST",
    host: "api.github.com",
    target: `/app-manifests/${key}/conversions`,
  }),
};
const header = (name, value) => headerBlock([[name, value]]);
const IDS = {
  "tracking id": (trackingId) => ({ trackingId, requestHeaders: header("x-dasein-id", trackingId) }),
  "request id": (key) => ({ responseHeaders: header("x-request-id", key), call: { requestId: key } }),
  host: (key) => ({ host: `${key.toLowerCase().replace(/^aiza/, "sk-")}.test` }),
  "service and operation": (key) => ({ call: { service: key, operation: key, route: `GET /${key}` } }),
  "error's message": (key) => ({ failure: { code: "origin_tls", message: `the certificate is for ${key}` } }),
  "harmless header": (key) => ({
    requestHeaders: header("user-agent", `a/1 (${key})`),
    responseHeaders: header("etag", key),
  }),
  "header's name": (key) => ({ requestHeaders: header(key, "1") }),
  "trace state": (key) => ({ requestHeaders: header("tracestate", `a=${key}`) }),
  "program's name": (program) => ({ program }),
};

test.each(Object.entries({ ...NAMES, ...IDS }))("a marked key as the %s reaches no output", (_name, plant) => {
  fc.assert(
    fc.property(marked, (key) => expectHidden(key, plant(key))),
    propertyOptions(20),
  );
});

test.each(Object.entries(NAMES))("a key with no mark as the %s reaches no output either", (_name, plant) => {
  const keys = fc.oneof(hex(32), drawn(BASE62, 40), drawn(`${BASE62}-_`, 64));
  fc.assert(
    fc.property(keys, (key) => expectHidden(key, plant(key))),
    propertyOptions(30),
  );
});

test("real names and ids stay as they are", () => {
  const models = `claude-sonnet-4-20250514 ft:gpt-4o-mini-2024-07-18:acme::9sPxQ2Lm Qwen/Qwen2.5-VL-72B-Instruct-AWQ
    TheBloke/Mixtral-8x7B-Instruct-v0.1-GPTQ us.anthropic.claude-3-5-sonnet-20241022-v2:0 xai-grok-4-fast-reasoning
    hf.co/bartowski/DeepSeek-R1-Distill-Qwen-32B-GGUF:Q4_K_M meta-llama/Llama-4-Maverick-17B-128E-Instruct-FP8`;
  for (const model of models.split(/\s+/)) expect(everyOutput(NAMES.model(model))).toContain(`"model":"${model}"`);
  for (const code of [
    "ProvisionedThroughputExceededException",
    "InvalidVpcPeeringConnectionID.NotFound",
    "KMSKeyNotAccessibleFault",
  ]) {
    expect(everyOutput(NAMES["error's code"](code))).toContain(`404 ${code}`);
  }
  for (const id of ["7c9e6679-7425-40de-944b-e07fc1f90ae7", "glue-jr_4f1c9a0b7d2e4c6f8a1b3d5e7f9a0c2e"]) {
    expect(everyOutput({ trackingId: id })).toContain(`p.${id}.api_example_test.hits`);
  }
});
