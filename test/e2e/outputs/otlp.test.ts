import net from "node:net";
import { expect, test } from "vitest";
import { attributes, startCollector } from "../../support/servers/collector.js";
import { startProxy } from "../../support/proxy.js";
import { freePort, httpsOrigin, listen } from "../../support/servers/origins.js";
import { tempFile } from "../../support/temp.js";
import { until } from "../../support/wait.js";

const TRACE = "4bf92f3577b34da6a3ce929d0e0e4736";
const JSON_AT_ONCE = { OTEL_EXPORTER_OTLP_PROTOCOL: "http/json", OTEL_BSP_SCHEDULE_DELAY: "1" };
const hello = (_request, response) => response.end("hello");

test.each([1, 2])("with %i workers, each request is one span, with its log line's times", async (workers) => {
  const [collector, port] = [await startCollector(), await httpsOrigin(hello)];
  const env = { ...JSON_AT_ONCE, OTEL_EXPORTER_OTLP_ENDPOINT: collector.url };
  const proxy = await startProxy([`-workers=${workers}`], { env });
  const headers = `traceparent: 00-${TRACE}-00f067aa0ba902b7-01\r\n`;
  await Promise.all([1, 2, 3, 4].map((n) => proxy.send(port, { line: `GET /${n}`, headers })));
  const requests = await proxy.requests(4);
  await until(() => collector.spans().length >= 4, "the spans");
  await proxy.stop();

  expect(collector.spans()).toHaveLength(4);
  for (const { url, startedAt, durationMs } of requests) {
    const span = collector.spans().find((each) => attributes(each)["url.full"] === url);
    expect(span).toMatchObject({ traceId: TRACE, parentSpanId: "00f067aa0ba902b7" });
    const [start, end] = [span.startTimeUnixNano, span.endTimeUnixNano].map((time) => Number(BigInt(time) / 1000n));
    expect([start, end - start]).toEqual([startedAt, durationMs].map((ms) => Math.round(ms * 1000)));
  }
});

test("the exporter does not use the proxy that the environment names", async () => {
  const [collector, port] = [await startCollector(), await httpsOrigin(hello)];
  let detours = 0;
  const detour = `http://127.0.0.1:${await listen(net.createServer((socket) => (detours++, socket.destroy())))}`;
  const env = { ...JSON_AT_ONCE, http_proxy: detour, https_proxy: detour, NODE_USE_ENV_PROXY: "1" };
  const proxy = await startProxy([`-otlp_endpoint=${collector.url}`], { env });
  await proxy.send(port);
  await until(() => collector.posts.length + detours > 0, "an export");
  expect([collector.spans().length, detours]).toEqual([1, 0]);
});

test("a collector that is down stops neither traffic nor the exit, and its password is not logged", async () => {
  const flags = [`-otlp_endpoint=http://me:hush@127.0.0.1:${await freePort()}/?key=hush`, "-v=9"];
  const proxy = await startProxy(flags, { env: { OTEL_BSP_SCHEDULE_DELAY: "1", OTEL_EXPORTER_OTLP_TIMEOUT: "500" } });
  const port = await httpsOrigin(hello);
  await proxy.send(port);
  await proxy.says(/dropping spans \(1 so far\)/);
  expect(await proxy.send(port)).toContain("hello");
  const { code, stderr } = await proxy.stop();
  expect([code, stderr]).toEqual([0, expect.stringContaining("dropped 2 spans in total")]);
  expect(stderr).not.toContain("hush");
});

test.each([
  ["no collector is named", false, {}, false],
  ["the SDK is disabled", true, { OTEL_SDK_DISABLED: "true" }, false],
  ["a collector is named", true, {}, true],
])("when %s, the libraries are loaded only if spans are sent", async (_case, named, env, loaded) => {
  const probe = tempFile(
    "probe.cjs",
    `process.on("exit", () => console.error("loaded=" + (Symbol.for("opentelemetry.js.api.1") in globalThis)));`,
  );
  const [collector, port] = [await startCollector(), await httpsOrigin(hello)];
  const flags = named ? [`-otlp_endpoint=${collector.url}`] : [];
  const proxy = await startProxy(flags, { env: { ...env, NODE_OPTIONS: `--require=${probe}` } });
  await proxy.send(port);
  expect((await proxy.stop()).stderr).toContain(`loaded=${loaded}`);
  expect(collector.posts.length > 0).toBe(loaded);
});
