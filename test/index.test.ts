import net from "node:net";
import { diag } from "@opentelemetry/api";
import { expect, onTestFinished, test, vi } from "vitest";
import * as library from "../src/index.js";
import { originCa, proxyCa } from "./support/certificates.js";
import { startProgram } from "./support/programs.js";
import { startCollector } from "./support/servers/collector.js";
import { attach } from "./support/proxy.js";
import { httpsOrigin, listen } from "./support/servers/origins.js";

async function start(options) {
  const proxy = await library.startProxy({ upstreamCa: originCa.certFile, ...options });
  onTestFinished(() => proxy.stop());
  const { send } = await attach(
    { child: { exitCode: null }, stderr: `listening on ${proxy.url}` },
    { cert: proxy.caPem },
  );
  return { ...proxy, send };
}

test("the library exports one function", () => expect(Object.keys(library)).toEqual(["startProxy"]));

test("a proxy hands out redacted exchanges, and frees its port when stopped", async () => {
  const port = await httpsOrigin((_request, response) => response.end("hello"));
  const exchanges = [];
  const proxy = await start({ trackingHeader: "X-Job", onExchange: (exchange) => exchanges.push(exchange) });
  await proxy.send(port, { line: "GET /a?key=hunter2", headers: "x-job: one\r\nAuthorization: hunter2\r\n" });
  await proxy.stop();
  expect(exchanges).toMatchObject([{ series: `cloudproxy.one.localhost_${port}`, status: 200, responseBytes: 5 }]);
  expect(JSON.stringify(exchanges)).not.toContain("hunter2");
  expect(await listen(net.createServer(), proxy.port)).toBe(proxy.port);
});

test("a callback that throws breaks no traffic, and a CA may come from files", async () => {
  const port = await httpsOrigin((_request, response) => response.end("hello"));
  const onExchange = () => {
    throw new Error("a bug in the caller");
  };
  const proxy = await start({ pemfile: proxyCa.certFile, keyfile: proxyCa.keyFile, onExchange });
  expect(proxy.caPem).toBe(proxyCa.cert);
  expect(await proxy.send(port)).toContain("hello");
});

test("a callback whose promise rejects is logged, and its host lives on", async () => {
  const port = await httpsOrigin((_request, response) => response.end("hello"));
  const script = `
    const { startProxy } = await import(${JSON.stringify(new URL("../dist/index.js", import.meta.url))});
    const proxy = await startProxy({
      ...${JSON.stringify({ pemfile: proxyCa.certFile, keyfile: proxyCa.keyFile, upstreamCa: originCa.certFile })},
      onExchange: async () => { throw new Error("a bug in the caller"); },
    });
    console.error("listening on " + proxy.url);`;
  const host = await attach(startProgram(process.execPath, ["--input-type=module", "-e", script]));
  await host.send(port);
  await host.says(/onExchange threw: a bug in the caller/);
  expect(await host.send(port)).toContain("hello");
});

test("exporting spans leaves the host's OpenTelemetry logger in place", async () => {
  const warn = vi.fn();
  diag.setLogger({ warn, error() {}, info() {}, debug() {}, verbose() {} });
  onTestFinished(() => diag.disable());
  await start({ flags: [`-otlp_endpoint=${(await startCollector()).url}`] });
  diag.warn("the host's own");
  expect(warn).toHaveBeenCalledWith("the host's own");
});

test("a bad option or a port in use rejects with the cause", async () => {
  await expect(library.startProxy({ flags: ["-nope"] })).rejects.toThrow(/unknown flag -nope/);
  await expect(library.startProxy({ port: await listen(net.createServer()) })).rejects.toThrow(/port is in use/);
});
