import { gunzipSync } from "node:zlib";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { otlpWanted } from "../../src/sinks/otlp/wanted.js";
import { traceContextOf } from "../../src/records/finish.js";
import { SpanExporter } from "../../src/sinks/otlp/exporter.js";
import { captureLog } from "../support/captured-log.js";
import { recordOf } from "../support/fixtures/records.js";
import { attributes, startCollector } from "../support/servers/collector.js";
import { finishedRequest, headerBlock, namedCall } from "../support/fixtures/finished-request.js";
import { until } from "../support/wait.js";

const TRACE = "0af7651916cd43dd8448eb211c80319c";
const PARENT = "b7ad6b7169203331";

let records;
const said = () => records.map(({ message }) => message).join("\n");
beforeEach(async () => {
  records = await captureLog();
  for (const name of Object.keys(process.env)) if (name.startsWith("OTEL_")) vi.stubEnv(name, undefined);
  vi.stubEnv("OTEL_EXPORTER_OTLP_PROTOCOL", "http/json");
});
afterEach(() => vi.unstubAllEnvs());

function start(endpoint, env = {}) {
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  return new SpanExporter({ endpoint, version: "1.2.3" });
}

const add = (exporter, exchange) => exporter.add(recordOf(exchange), traceContextOf(exchange));

async function exported(exchanges, env) {
  const collector = await startCollector();
  const exporter = start(collector.url, env);
  for (const more of exchanges) add(exporter, finishedRequest(more));
  await exporter.stop(20_000);
  return collector;
}

describe("a span", () => {
  test("of a model call has the GenAI attributes, and an error in its stream is the span's", async () => {
    const use = { provider: "anthropic", operation: "chat", model: "m-1", modelFromAnswer: true, inputTokens: 9 };
    const modelUse = { ...use, cachedTokens: 4, outputTokens: 2, firstChunkMs: 250 };
    const collector = await exported([
      { call: namedCall({ modelUse }) },
      { call: namedCall({ modelUse: { ...use, modelFromAnswer: false }, errorInBody: true, errorCode: "api_error" }) },
    ]);
    const [whole, broken] = collector.spans();
    expect(attributes(whole)).toMatchObject({
      "gen_ai.provider.name": "anthropic",
      "gen_ai.operation.name": "chat",
      "gen_ai.response.model": "m-1",
      "gen_ai.usage.input_tokens": 9,
      "gen_ai.usage.cache_read.input_tokens": 4,
      "gen_ai.usage.output_tokens": 2,
      "gen_ai.response.time_to_first_chunk": 0.25,
    });
    expect(attributes(broken)).toMatchObject({ "gen_ai.request.model": "m-1", "error.type": "api_error" });
    expect(attributes(broken)).not.toHaveProperty(["gen_ai.usage.output_tokens"]);
    expect(broken.status.code).toBe(2);
  });

  test("follows the conventions for an HTTP client, with exact times and a redacted URL", async () => {
    const collector = await exported([{ target: "/a?sig=hush", call: namedCall() }]);
    const [span] = collector.spans();
    expect(span).toMatchObject({
      name: "GET",
      kind: 3,
      startTimeUnixNano: "1767323045006250000",
      endTimeUnixNano: "1767323045034625000",
      status: { code: 0 },
    });
    expect(attributes(span)).toMatchObject({
      "http.request.method": "GET",
      "url.full": "https://api.example.test/a?sig=REDACTED",
      "server.address": "api.example.test",
      "server.port": 443,
      "network.protocol.version": "1.1",
      "http.response.status_code": 200,
      "http.response.body.size": 1024,
      "cloudproxy.tracking_id": "job42",
      "cloudproxy.operation": "GetObject",
      "cloudproxy.tls_ms": 4.125,
    });
    expect(attributes(span)).not.toHaveProperty(["error.type"]);
    expect(collector.resource()).toMatchObject({ "service.name": "cloudproxy", "service.version": "1.2.3" });
    expect(said()).toBe("");
  });

  test("has the call's resource", async () => {
    const [span] = (await exported([{ host: "lake.s3.amazonaws.com", target: "/in/a", call: namedCall() }])).spans();
    expect(attributes(span)).toMatchObject({ "cloudproxy.resource": "lake/in/a" });
  });

  test("names an unknown method and an IPv6 server as the conventions ask", async () => {
    const [span] = (await exported([{ method: "PURGE", host: "[::1]:8443", protocol: "HTTP/2" }])).spans();
    expect(span.name).toBe("HTTP");
    expect(attributes(span)).toMatchObject({
      "http.request.method": "_OTHER",
      "http.request.method_original": "PURGE",
      "server.address": "::1",
      "server.port": 8443,
      "network.protocol.version": "2",
    });
  });

  test.each([
    [{ status: 404 }, "404"],
    [{ status: 0, failure: { code: "origin_reset", message: "m" } }, "origin_reset"],
    [{ grpcStatus: 14 }, "grpc_14"],
  ])("for %j is an error", async (more, type) => {
    const [span] = (await exported([more])).spans();
    expect([span.status.code, attributes(span)["error.type"]]).toEqual([2, type]);
  });

  test("is a child of a valid traceparent, and is left out if that is not sampled", async () => {
    const under = (traceparent) => ({
      requestHeaders: headerBlock([
        ["traceparent", traceparent],
        ["tracestate", "a=1,b=2"],
      ]),
    });
    const headers = [`00-${TRACE}-${PARENT}-01`, `00-${TRACE}-${PARENT}-00`, `00-${TRACE}-${"0".repeat(16)}-01`];
    const [child, root, ...others] = (await exported(headers.map(under))).spans();
    expect(child).toMatchObject({ traceId: TRACE, parentSpanId: PARENT, traceState: "a=1,b=2" });
    expect(root.traceId).not.toBe(TRACE);
    expect([root.parentSpanId, others, said()]).toEqual([undefined, [], ""]);
  });
});

describe("settings", () => {
  test("protobuf is the default protocol", async () => {
    const [{ headers, body }] = (await exported([{}], { OTEL_EXPORTER_OTLP_PROTOCOL: "" })).posts;
    expect(headers["content-type"]).toBe("application/x-protobuf");
    expect(body.includes("https://api.example.test/a/b")).toBe(true);
  });

  test("the standard variables give the endpoint, headers, compression and resource", async () => {
    const collector = await startCollector();
    const exporter = start(undefined, {
      OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: `${collector.url}/own`,
      OTEL_EXPORTER_OTLP_HEADERS: "api-key=a%20b",
      OTEL_EXPORTER_OTLP_COMPRESSION: "gzip",
      OTEL_SERVICE_NAME: "nightly",
      OTEL_RESOURCE_ATTRIBUTES: "team=data",
    });
    add(exporter, finishedRequest());
    await exporter.stop(20_000);
    const [post] = collector.posts;
    expect(post).toMatchObject({ url: "/own", headers: { "api-key": "a b" } });
    post.body = gunzipSync(post.body);
    expect(collector.resource()).toMatchObject({ "service.name": "nightly", team: "data" });
  });

  test.each([
    ["/", "/v1/traces"],
    ["/otlp", "/otlp/v1/traces"],
    ["/v1/traces", "/v1/traces"],
  ])("the flag's path %s leads to %s", async (path, route) => {
    const collector = await startCollector();
    const exporter = start(collector.url + path);
    add(exporter, finishedRequest());
    await exporter.stop(20_000);
    expect(collector.posts.map(({ url }) => url)).toEqual([route]);
  });

  const named = { OTEL_EXPORTER_OTLP_ENDPOINT: "http://c:4318" };
  test.each([
    [undefined, {}, false, ""],
    ["http://c", {}, true, ""],
    [undefined, named, true, ""],
    [undefined, { OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: "http://c" }, true, ""],
    [undefined, { OTEL_EXPORTER_OTLP_ENDPOINT: " " }, false, ""],
    ["http://c", { OTEL_SDK_DISABLED: "TRUE" }, false, ""],
    [undefined, { ...named, OTEL_TRACES_EXPORTER: "none" }, false, ""],
    [undefined, { ...named, OTEL_TRACES_EXPORTER: "console, otlp" }, true, ""],
    [undefined, { ...named, OTEL_EXPORTER_OTLP_PROTOCOL: "grpc" }, false, 'PROTOCOL is "grpc"'],
    [undefined, { OTEL_EXPORTER_OTLP_ENDPOINT: "me:hush@c:4318" }, false, "ENDPOINT is not a URL"],
  ])("with the flag %s and %j, export is %s", (flag, env, wanted, warning) => {
    expect(otlpWanted(flag, env)).toBe(wanted);
    expect(records.map(({ message }) => message)).toEqual(warning ? [expect.stringContaining(warning)] : []);
    expect(said()).not.toContain("hush");
  });
});

describe("loss", () => {
  test("a full queue of the default size is sent whole at the end", async () => {
    const collector = await exported(Array.from({ length: 4096 }, () => ({})));
    expect([collector.spans().length, said()]).toEqual([4096, ""]);
  });

  test("behind a stalled collector the queue is bounded, and sent and dropped spans add up", async () => {
    let held = [];
    const collector = await startCollector((response) => (held ? held.push(response) : response.end()));
    const exporter = start(collector.url, { OTEL_BSP_MAX_QUEUE_SIZE: "20", OTEL_BSP_MAX_EXPORT_BATCH_SIZE: "10" });
    for (let i = 0; i < 100; i++) add(exporter, finishedRequest());
    expect(said()).toMatch(/^dropping spans \(1 so far\): the queue is full[^\n]*$/);
    await until(() => held.length === 1, "the first batch");
    held[0].end();
    held = undefined;
    await exporter.stop(20_000);
    expect(collector.spans()).toHaveLength(30);
    expect(said()).toContain("dropped 70 spans in total");
  });

  test("a collector that never answers does not hold up the end", async () => {
    const collector = await startCollector(() => {});
    const exporter = start(collector.url);
    add(exporter, finishedRequest());
    await exporter.stop(50);
    expect(said()).toBe("dropped 1 spans in total");
  });

  test.each([
    [401, "{}", "the collector answered 401"],
    [200, '{"partialSuccess":{"rejectedSpans":1}}', '"rejectedSpans":1'],
  ])("an answer of %i %s is logged", async (status, body, warning) => {
    const collector = await startCollector((response) => response.writeHead(status).end(body));
    const exporter = start(collector.url);
    add(exporter, finishedRequest());
    await exporter.stop(20_000);
    expect(said()).toContain(warning);
  });
});
