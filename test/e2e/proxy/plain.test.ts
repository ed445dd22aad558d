// Requests in absolute form, the one path on which the proxy rewrites.
import { once } from "node:events";
import net from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { startProxy } from "../../support/proxy.js";
import { head, listen, ok, rawOrigin, record } from "../../support/servers/origins.js";
import { watchSockets } from "../../support/sockets.js";
import { until } from "../../support/wait.js";

const plainOrigin = (name) => rawOrigin((socket, n) => socket.write(ok(`${name}${n}`)), { plain: true });
const get = (port, headers) => head(`GET http://localhost:${port}/`, port, headers);
const basic = (text) => `Proxy-Authorization: Basic ${btoa(text)}\r\n`;

test("only the target and the hop-by-hop headers change", async () => {
  const origin = await plainOrigin("a");
  const client = record((await startProxy()).dial());
  const hops = `Proxy-Connection: keep-alive\r\n${basic("u:p")}Keep-Alive: 5\r\nX-Hop: 1\r\n  folded\r\n`;
  const kept = "Host: other.test\r\nx-MiXed:1\r\nContent-Length: 2\r\n";
  client.write(
    `PUT HTTP://u:p@localhost:${origin.port}?c=%7e HTTP/1.1\r\n${hops}${kept}Connection: X-Hop, close, content-length\r\n\r\nhi`,
  );
  await client.sees("a1");
  await origin.sockets[0].sees("hi");
  expect(origin.received()).toBe(`PUT /?c=%7e HTTP/1.1\r\n${kept}Connection: close\r\n\r\nhi`);
});

test("pipelined requests to several origins are answered in order", async () => {
  const [a, b] = [await plainOrigin("a"), await plainOrigin("b")];
  const proxy = await startProxy();
  const noSocketLeft = watchSockets(proxy);
  const client = record(proxy.dial());
  await client.end([a, a, b, a].map(({ port }) => get(port)).join("")).over;
  expect(client.text).toBe(["a1", "a2", "b1", "a1"].map(ok).join(""));
  expect((await proxy.requests(4)).map((line) => line.newConnection)).toEqual([true, false, true, true]);
  await noSocketLeft();
});

const MEBIBYTE = "x".repeat(1 << 20);
const BLOCKS = 100;
const put = (port, length) => head(`PUT http://localhost:${port}/`, port, `Content-Length: ${length}\r\n`);

test.each([
  ["uploads", (port) => put(port, BLOCKS << 20), () => MEBIBYTE],
  ["pipelines", () => "", (port) => put(port, 1 << 20) + MEBIBYTE],
])("a client that %s to an origin that does not read is held back, and loses nothing", async (_, first, block) => {
  let origin;
  const port = await listen(net.createServer({ pauseOnConnect: true }, (socket) => (origin = socket)));
  const client = (await startProxy()).dial();
  let written = 0;
  void (async () => {
    client.write(first(port));
    for (; written < BLOCKS; written++) await new Promise((resolve) => client.write(block(port), resolve));
    client.end();
  })();
  await until(async () => {
    const before = written;
    return origin && before === (await sleep(300).then(() => written));
  }, "the client to stall");
  // Four kernel buffers lie between the two ends, and hold some megabytes each.
  expect(written).toBeLessThan(64);

  await once(origin.resume(), "end");
  const rewritten = (text) => text.replace(`http://localhost:${port}`, "").length;
  expect(origin.bytesRead).toBe(rewritten(first(port)) + BLOCKS * rewritten(block(port)));
});

test("more pipelined requests than can be observed never get the answers of another origin", async () => {
  const count = 5000;
  const many = await listen(
    net.createServer({ allowHalfOpen: true }, async (socket) => {
      record(socket);
      await until(() => socket.text.split("GET").length > count, "all requests");
      socket.write(ok("a").repeat(count));
      socket.on("end", () => socket.end());
      if (socket.readableEnded) socket.end();
    }),
  );
  const other = await plainOrigin("b");
  const client = record((await startProxy()).dial());
  await client.end(get(many).repeat(count) + get(other.port)).over;
  expect(client.text).toBe(ok("a").repeat(count));
});

test("a request whose head is still unfinished at the idle time is counted once", async () => {
  const proxy = await startProxy(["-idle_timeout=2s"]);
  const noSocketLeft = watchSockets(proxy);
  const client = record(proxy.dial());
  client.write("GET http://localhost:1/ HTTP/1.1\r\nHo");
  await client.over;
  await noSocketLeft();
  await proxy.stop();
  expect(await proxy.requests(1)).toMatchObject([{ error: "client_timeout" }]);
});

test("a CONNECT may follow a plain request on one connection", async () => {
  const origin = await plainOrigin("a");
  const client = record((await startProxy()).dial());
  await client.end(`${get(origin.port)}CONNECT localhost:${origin.port} HTTP/1.1\r\n\r\n${head("GET /", origin.port)}`)
    .over;
  expect(client.text).toBe(`${ok("a1")}HTTP/1.1 200 Connection established\r\n\r\n${ok("a1")}`);
});

test("an https:// URL is fetched over verified TLS", async () => {
  const origin = await rawOrigin((socket) => socket.write(ok("safe")));
  const proxy = await startProxy();
  const client = record(proxy.dial());
  client.write(head(`GET https://localhost:${origin.port}/`, origin.port));
  await client.sees("safe");
  expect(await proxy.requests(1)).toMatchObject([{ url: `https://localhost:${origin.port}/` }]);
});

test("the tracking id is the header, else the proxy URL's user, else the flag", async () => {
  const [plain, secure] = [await plainOrigin("a"), await rawOrigin((socket) => socket.end(ok("")))];
  const proxy = await startProxy(["-tracking_id=flag"]);
  const sources = [`x-dasein-id: header\r\n${basic("user:")}`, basic("user:pw"), ""];
  await record(proxy.dial()).end(sources.map((headers) => get(plain.port, headers)).join("")).over;
  await proxy.send(secure.port, { headers: "x-dasein-id: header\r\n" }, { headers: basic("user:") });
  await proxy.send(secure.port, {}, { headers: basic("user:") });
  await proxy.send(secure.port);
  expect((await proxy.requests(6)).map((line) => line.trackingId)).toEqual([
    "header",
    "user",
    "flag",
    "header",
    "user",
    "flag",
  ]);
});
