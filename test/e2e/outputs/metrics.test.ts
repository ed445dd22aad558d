import http from "node:http";
import os from "node:os";
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { startCarbon } from "../../support/servers/carbon.js";
import { proxyCa } from "../../support/certificates.js";
import { sum } from "../../support/fixtures/metrics.js";
import { javaArgs } from "../../support/clients/compiled.js";
import { describeWith, runProgram } from "../../support/programs.js";
import { startProxy } from "../../support/proxy.js";
import { freePort, head, httpsOrigin, lineSink, listen, rawOrigin } from "../../support/servers/origins.js";
import { tempDir } from "../../support/temp.js";

const DELAY_MS = 300;
/** Timers may fire a little early. */
const AT_LEAST_MS = DELAY_MS - 5;

const hello = (_request, response) => response.end("hello");
const id = (value) => ({ headers: `x-dasein-id: ${value}\r\n` });

async function slowHello(_request, response) {
  await sleep(DELAY_MS);
  response.end("hello");
}

/** Stops the proxy, and checks that Whisper holds the count, the planted delay and the times in the request log. */
async function expectInWhisper(carbon, proxy, series, count) {
  const logged = (await proxy.requests(count)).filter((request) => request.series === series);
  expect((await proxy.stop()).code).toBe(0);
  await carbon.reaches(`${series}.hits`, count);
  await carbon.reaches(`${series}.response_bytes_total`, count * "hello".length);
  const counts = await carbon.holds(`${series}.duration_ms.count`, (values) => sum(values) === count);
  const waits = await carbon.holds(`${series}.wait_ms.mean`, (values) => values.length === counts.length);
  expect(Math.min(...waits)).toBeGreaterThan(AT_LEAST_MS);
  const waitedMs = sum(waits.map((mean, index) => mean * counts[index]));
  expect(waitedMs).toBeCloseTo(sum(logged.map((request) => request.waitMs)), 1);
}

describeWith(["curl", "carbon-cache"], "curl with http_proxy and https_proxy", () => {
  test("fails without the CA and succeeds with it, and Carbon has its counts and its wait", async () => {
    const carbon = await startCarbon();
    const proxy = await startProxy([carbon.flag]);
    const [port, plainPort] = [await httpsOrigin(slowHello), await listen(http.createServer(hello))];
    const env = { http_proxy: proxy.url, https_proxy: proxy.url };
    const curl = (...args) => runProgram("curl", ["-sS", "-H", "X-Dasein-Id: job42", ...args], { env });
    const url = `https://localhost:${port}/`;

    expect(await curl(url)).toMatchObject({ code: 60, stdout: "" });
    expect(await curl("--cacert", proxyCa.certFile, url, url, url)).toMatchObject({ stdout: "hello".repeat(3) });
    expect(await curl(`http://localhost:${plainPort}/`)).toMatchObject({ code: 0, stdout: "hello" });

    await proxy.requests(4);
    await expectInWhisper(carbon, proxy, `cloudproxy.job42.localhost_${port}`, 3);
    await carbon.reaches(`cloudproxy.job42.localhost_${port}.connections`, 1);
    await carbon.reaches(`cloudproxy.job42.localhost_${plainPort}.hits`, 1);
    await carbon.reaches("cloudproxy._proxy.failed_client_handshakes", 1);
  });
});

const FETCH_JAVA = `
public class Fetch {
  public static void main(String[] args) throws Exception {
    for (String url : args) {
      var connection = java.net.URI.create(url).toURL().openConnection();
      connection.setRequestProperty("x-dasein-id", "jvm");
      try (var body = connection.getInputStream()) {
        System.out.print(new String(body.readAllBytes()));
      }
    }
  }
}`;

describeWith(["java", "keytool", "carbon-cache"], "a JVM", () => {
  test("succeeds after keytool -import, and Carbon has its counts and its wait", { timeout: 180_000 }, async () => {
    const carbon = await startCarbon();
    const proxy = await startProxy([carbon.flag]);
    const port = await httpsOrigin(slowHello);
    const [program, url] = [javaArgs(FETCH_JAVA), `https://localhost:${port}/`];
    const viaProxy = ["-Dhttps.proxyHost=127.0.0.1", `-Dhttps.proxyPort=${proxy.port}`, "-Dhttp.nonProxyHosts="];
    const java = (...options) => runProgram("java", [...viaProxy, ...options, ...program, url, url]);

    expect(await java()).toMatchObject({ code: 1, stderr: expect.stringContaining("SSLHandshakeException") });
    const store = path.join(tempDir(), "trust.p12");
    const into = ["-keystore", store, "-storepass", "changeit", "-noprompt"];
    expect((await runProgram("keytool", ["-import", "-file", proxyCa.certFile, ...into])).code).toBe(0);
    const trusting = await java(`-Djavax.net.ssl.trustStore=${store}`, "-Djavax.net.ssl.trustStorePassword=changeit");
    expect(trusting).toMatchObject({ code: 0, stdout: "hellohello" });

    await expectInWhisper(carbon, proxy, `cloudproxy.jvm.localhost_${port}`, 2);
  });
});

test("a delay in each phase shows in that phase, and the phases add up to the duration", async () => {
  const sink = await lineSink();
  const proxy = await startProxy(sink.flags);
  let arrived;
  const arrival = new Promise((resolve) => (arrived = resolve));
  const port = await httpsOrigin((request, response) => {
    arrived();
    request.resume().on("end", async () => {
      await sleep(DELAY_MS);
      response.write("a");
    });
    client.sees("\r\na").then(() => setTimeout(() => response.end("b"), DELAY_MS));
  });
  const client = await proxy.raw(port);
  client.write(head("PUT /", port, "Content-Length: 1\r\nConnection: close\r\n"));
  await arrival;
  await sleep(DELAY_MS);
  client.write("x");
  await client.over;
  await proxy.stop();

  const value = (name) => sink.values(`cloudproxy.missing_request_id.localhost_${port}.${name}_ms.mean`)[0];
  for (const phase of ["send", "wait", "receive"]) expect(value(phase)).toBeGreaterThan(AT_LEAST_MS);
  expect(sum(["dns", "connect", "tls", "send", "wait", "receive"].map(value))).toBeCloseTo(value("duration"), 2);
});

test("an origin that is down is an error under the request's id", async () => {
  const [sink, port] = [await lineSink(), await freePort()];
  const proxy = await startProxy(sink.flags);
  await proxy.send(port, id("job"));
  await sink.reaches(`cloudproxy.job.localhost_${port}.errors`, 1);
});

test("a tunnel that is passed through has bytes and a connection, but no hits", async () => {
  const sink = await lineSink();
  const proxy = await startProxy([...sink.flags, "-passthrough=localhost"]);
  const { port } = await rawOrigin((socket) => socket.end("pong!"), { plain: true });
  (await proxy.connect(`localhost:${port}`)).resume().write("ping\r\n\r\n");
  await proxy.tunnels(1);
  await proxy.stop();
  const values = (name) => sink.values(`cloudproxy.missing_request_id.localhost_${port}.${name}`);
  const names = ["connections", "tunnel_sent_bytes_total", "tunnel_received_bytes_total", "hits"];
  expect(names.map(values)).toEqual([[1], [8], [5], []]);
});

test("ids past -max_series count under _other, with one warning", async () => {
  const sink = await lineSink();
  const proxy = await startProxy([...sink.flags, "-max_series=2"]);
  const port = await httpsOrigin(hello);
  for (const name of ["a", "_other", "c", "d", "e"]) await proxy.send(port, id(name));
  await sink.reaches(`cloudproxy._other.localhost_${port}.hits`, 3);
  await sink.reaches("cloudproxy._proxy.requests", 5);
  expect((await proxy.stop()).stderr.match(/-max_series=2 is reached/g)).toHaveLength(1);
});

test("-log_format=graphite prints the lines, with {host} filled in", async () => {
  const proxy = await startProxy(["-log_format=graphite", "-metric_prefix=eu.{host}", "-keep_id_dots"]);
  const port = await httpsOrigin(hello);
  await proxy.send(port, id("team.job"));
  const { stdout } = await proxy.stop();
  expect(stdout).toContain(`eu.${os.hostname().replaceAll(".", "_")}.team.job.localhost_${port}.hits 1 `);
  expect(stdout).toMatch(/^([\w.-]+ [\d.]+ \d{9}0\n)+$/);
});

test("workers give one value for each name and interval", async () => {
  const sink = await lineSink();
  const proxy = await startProxy([...sink.flags, "-workers=2"]);
  const port = await httpsOrigin(hello);
  const series = `cloudproxy.job.localhost_${port}`;
  for (const hits of [10, 20]) {
    await Promise.all(Array.from({ length: 10 }, () => proxy.send(port, id("job"))));
    if (hits === 10) await sink.reaches(`${series}.hits`, hits);
  }
  await proxy.stop();
  expect([sink.values(`${series}.hits`).at(-1), sum(sink.values(`${series}.duration_ms.count`))]).toEqual([20, 20]);
  const slots = sink.lines().map((line) => line.replace(/ \S+ /, " "));
  expect(new Set(slots).size).toBe(slots.length);
});
