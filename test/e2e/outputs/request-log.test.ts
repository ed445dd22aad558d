import { once } from "node:events";
import fs from "node:fs";
import path from "node:path";
import tls from "node:tls";
import { expect, test } from "vitest";
import { localhost } from "../../support/certificates.js";
import { startCollector } from "../../support/servers/collector.js";
import { startProxy } from "../../support/proxy.js";
import { freePort, head, httpsOrigin, lineSink, listen, ok, rawOrigin, record } from "../../support/servers/origins.js";
import { tempDir } from "../../support/temp.js";
import { until } from "../../support/wait.js";

const hello = (_request, response) => response.end("hello");
const firstLine = (proxy) => until(() => /.*\n/.exec(proxy.stdout)?.[0], "a line on stdout");

test("a request gets one readable line", async () => {
  const port = await httpsOrigin((request, response) => request.resume().on("end", () => response.end("hello")));
  const proxy = await startProxy(["-log_format=text"]);
  await proxy.send(port, { line: "PUT /users/123?key=v", headers: "x-dasein-id: job\r\n", body: "abc" });
  const { stdout } = await proxy.stop();
  expect(stdout.replace(/^\S+Z /, "TIME ").replace(/\d+\.\d{3}/g, "T")).toBe(
    `TIME cloudproxy.job.localhost_${port} PUT https://localhost:${port}/users/123?key=REDACTED 200 Tms up=3 down=5` +
      ` dns=T connect=T tls=T send=T wait=T receive=T conn=1 route="PUT /users/:id"\n`,
  );
});

test("a tunnel that is passed through gets a line when it closes", async () => {
  const origin = await rawOrigin((socket) => socket.end("pong"), { plain: true });
  const proxy = await startProxy(["-log_format=text", "-passthrough=localhost"]);
  record(await proxy.connect(`localhost:${origin.port}`)).write("\0ping\r\n\r\n");
  expect(await firstLine(proxy)).toMatch(/ TUNNEL localhost:\d+ (passthrough|opaque) [\d.]+ms up=9 down=4 dns=/);
});

test("-log_format=none leaves stdout empty", async () => {
  const proxy = await startProxy(["-log_format=none"]);
  expect(await proxy.send(await httpsOrigin(hello))).toContain("hello");
  expect((await proxy.stop()).stdout).toBe("");
});

test.each(["text", "json"])("in %s, traffic cannot steer the terminal", async (format) => {
  const origin = await rawOrigin((socket) => socket.end(ok("done")));
  const proxy = await startProxy([`-log_format=${format}`, "-v=9"]);
  const nasty = Buffer.from("\x1b[2J\x07\u009b\u202e\u2028").toString("latin1");
  // A first line with an ASCII control character is not HTTP, so it has only the others.
  for (const target of [nasty, nasty.slice(5)]) {
    const client = await proxy.raw(origin.port);
    client.write(`GET /${target} HTTP/1.1\r\nHost: h${nasty}\r\nx-dasein-id: j${nasty}\r\n\r\n`, "latin1");
    await client.over;
  }
  const stranger = record(proxy.dial());
  stranger.write(`CONNECT ${nasty}:x HTTP/1.1\r\n\r\n`, "latin1");
  await stranger.over;
  const { stdout, stderr } = await proxy.stop();
  expect(stdout).toContain("/%C2%9B%E2%80%AE%E2%80%A8");
  expect((stdout + stderr).replaceAll("\n", "")).not.toMatch(/[\p{Cc}\p{Cf}\p{Zl}]/u);
});

/** Enough long requests, on one connection, to fill the queue for stdout. */
async function flood(proxy, count) {
  const request = head(`GET /${"docs/".repeat(340)}`, 443);
  const answerEach = (socket) => {
    let [received, answered] = [0, 0];
    socket.on("error", () => {});
    socket.on("data", (chunk) => {
      for (received += chunk.length; received >= (answered + 1) * request.length; answered++) socket.write(ok(""));
    });
  };
  const client = await proxy.raw(await listen(tls.createServer(localhost, answerEach)));
  for (let sent = 250; sent <= count; sent += 250) {
    client.write(request.repeat(250));
    await until(() => client.text.length === sent * ok("").length, `${sent} answers`);
  }
  client.destroy();
}

test.each([1, 2])("with %i workers, a stalled stdout stops neither traffic nor the exit", async (workers) => {
  const carbon = await lineSink();
  const proxy = await startProxy([`-workers=${workers}`, ...carbon.flags]);
  proxy.child.stdout.pause();
  await flood(proxy, 3000);
  await until(() => carbon.values("cloudproxy._proxy.dropped_log_lines").at(-1) > 0, "the loss to be a metric");
  proxy.child.kill("SIGTERM");
  expect(await once(proxy.child, "exit")).toEqual([0, null]);
  proxy.child.stdout.resume();
  const { stdout, stderr } = await proxy.exited;
  const [, lost] = /dropped (\d+) lines in total for stdout/.exec(stderr);
  expect(stdout.trimEnd().split("\n").map(JSON.parse).length + Number(lost)).toBe(3000);
});

test("with stdout and stderr closed, traffic is served and counted", async () => {
  const carbon = await lineSink();
  const port = await httpsOrigin(hello);
  const proxy = await startProxy(["-v=3", ...carbon.flags]);
  proxy.child.stdout.destroy();
  proxy.child.stderr.destroy();
  for (const hits of [1, 2]) {
    expect(await proxy.send(port)).toContain("hello");
    await carbon.reaches(`cloudproxy.missing_request_id.localhost_${port}.hits`, hits);
  }
  expect((await proxy.stop()).code).toBe(0);
});

test.each(["text", "json"])("in %s, no credential reaches any output, even at -v=9", async (format) => {
  const [carbon, collector, folder] = [await lineSink(), await startCollector(), tempDir()];
  const reply =
    "HTTP/1.1 403 No\r\nSet-Cookie: s=hush\r\nLocation: https://me:hush@h/?c=hush\r\nX-Subject-Token: hush\r\n" +
    "Connection: close\r\nContent-Length: 4\r\n\r\nhush";
  const secure = await rawOrigin((socket) => socket.end(reply));
  const plain = await rawOrigin((socket) => socket.end(reply), { plain: true });
  const flags = [`-log_format=${format}`, "-v=9", `-log_dir=${folder}`, "-stderrthreshold=INFO", "-admin_port=0"];
  const proxy = await startProxy([...flags, `-otlp_endpoint=${collector.url}`, ...carbon.flags]);

  const target = "/seen;jsessionid=hush?X-Amz-Signature=hush&hush#hush";
  const login = `Proxy-Authorization: Basic ${btoa("me:hush")}\r\n`;
  const headers =
    "Authorization: Bearer hush\r\nCookie: a=hush\r\nx-amz-security-token: hush\r\nX-Unheard-Of: hush\r\n" +
    "Referer: https://h/?t=hush\r\nx-ms-copy-source: https://a/b?sig=hush\r\nSec-WebSocket-Protocol: hush\r\n";
  const form = `${headers}Content-Type: application/x-www-form-urlencoded\r\n`;
  await proxy.send(secure.port, { line: `POST ${target}`, headers: form, body: "password=hush" }, { headers: login });
  await proxy.send(secure.port, { line: `GET https://me:hush@localhost${target}`, headers });
  await proxy.send(secure.port, { line: `GET ${target}`, headers: "Authorization hush\r\n hush\r\n" });
  await proxy.send(await freePort(), { line: `GET ${target}`, headers });
  for (const line of [
    `GET http://me:hush@localhost:${plain.port}${target}`,
    `GET http://me:hush@localhost:no${target}`,
    `GET ftp://me:hush@localhost${target}`,
    `GET ${target}`,
    `GET${target}`,
    "CONNECT me:hush@localhost:no",
  ]) {
    const client = record(proxy.dial());
    client.write(head(line, plain.port, `${login}${headers}Connection: close\r\n`));
    await client.over;
  }

  const [, admin] = /dashboard on (http:[\w/.:]+)/.exec(proxy.stderr);
  const [har, metrics] = await Promise.all(
    ["requests.har", "metrics"].map(async (route) => (await fetch(admin + route)).text()),
  );
  const { stdout, stderr } = await proxy.stop();
  const spans = collector.posts.map(({ body }) => body.toString("latin1")).join("");
  const file = fs.readFileSync(path.join(folder, "cloudproxy.INFO"), "utf8");
  for (const output of [stdout, har, spans]) expect(output).toContain("/seen;REDACTED");
  for (const output of [stderr, file, metrics, carbon.lines().join("\n")]) expect(output).toContain("localhost");
  for (const output of [stdout, stderr, file, har, metrics, spans, carbon.lines().join("\n")]) {
    expect(output.match(new RegExp(`.{0,80}(hush|${btoa("me:hush").slice(0, 8)})`, "gi"))).toBeNull();
  }
});
