// A request that gets no further than the proxy, or than an origin that has just closed, is counted all the same.
import { once } from "node:events";
import fs from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import { get, PREFACE, SETTINGS, status, END_STREAM } from "../../support/fixtures/http2-frames.js";
import { startProxy } from "../../support/proxy.js";
import { head, ok, rawOrigin, record } from "../../support/servers/origins.js";
import { tempDir } from "../../support/temp.js";
import { until } from "../../support/wait.js";

const ID = "x-dasein-id: job\r\n";
const HUGE = `x: ${"y".repeat(300_000)}\r\n`;
const request = (line, headers = "") => `${line} HTTP/1.1\r\n${ID}${headers}\r\n`;

async function answerTo(proxy, text) {
  const client = record(proxy.dial());
  client.write(text, "latin1");
  await client.over;
  return client.text;
}

function fileWith(text) {
  const file = path.join(tempDir(), "file");
  fs.writeFileSync(file, text);
  return file;
}

test("each refusal is answered with its cause, and is one failed call that shows no secret", async () => {
  const proxy = await startProxy([`-policy_file=${fileWith("deny no.test\ndefault allow\n")}`, "-tracking_id=job"]);
  const self = `127.0.0.1:${proxy.port}`;
  const twoFramings = "Content-Length: 1\r\nTransfer-Encoding: chunked\r\n";
  const cases = [
    [request("GET /planted", "Host: a.test\r\n"), /this is a proxy/, "GET a.test 400 client_malformed"],
    [request("CONNECT localhost"), /this is a proxy/, "CONNECT unknown 400 client_malformed"],
    [request("CONNECT localhost:65536"), /this is a proxy/, "CONNECT unknown 400 client_malformed"],
    [request("CONNECT me:planted@localhost:1"), /this is a proxy/, "CONNECT unknown 400 client_malformed"],
    [request("GET ftp://me:planted@localhost/"), /this is a proxy/, "GET unknown 400 client_malformed"],
    ["AUTH planted\r\n", /first line/, "- unknown 400 client_malformed"],
    ["\x05\x01\x00", /first line/, "- unknown 400 client_malformed"],
    ["\x16\x03\x01\x00\x05hello", /TLS hello/, "- unknown 400 client_malformed"],
    [request("PUT http://localhost:1/", twoFramings), /both/, "PUT localhost:1 400 client_malformed"],
    [request("PUT http://localhost:1/", "Content-Length: x\r\n"), /whole/, "PUT localhost:1 400 client_malformed"],
    [request("GET http://localhost:1/", HUGE), /-max_header_bytes/, "GET localhost:1 431 client_malformed"],
    [request("CONNECT localhost:1", HUGE), /-max_header_bytes/, "CONNECT localhost:1 431 client_malformed"],
    [request("CONNECT no.test:443"), /deny no.test/, "CONNECT no.test 403 proxy_denied"],
    [request("GET http://no.test/"), /deny no.test/, "GET no.test 403 proxy_denied"],
    [request(`CONNECT ${self}`), /proxy_loop/, `CONNECT ${self} 502 proxy_loop`],
  ];
  for (const [text, cause, expected] of cases) {
    const answer = await answerTo(proxy, text);
    expect([answer.split(" ")[1], answer]).toEqual([expected.split(" ")[2], expect.stringMatching(cause)]);
  }
  await proxy.stop();
  const calls = await proxy.requests(0);
  const outline = ({ method, host, status, error }) => `${method} ${host} ${status} ${error}`;
  expect(calls.map(outline)).toEqual(cases.map(([, , expected]) => expected));
  expect(calls).toMatchObject(cases.map(() => ({ failed: true, trackingId: "job" })));
  expect(await proxy.tunnels(0)).toEqual([]);
  expect(proxy.stdout + proxy.stderr).not.toMatch(/planted|unobserved/);
});

test("a request over -max_connections is a failed call, and a connection that sends nothing is none", async () => {
  const [proxy, origin] = [await startProxy(["-max_connections=1"]), await rawOrigin(() => {})];
  const holder = await proxy.raw(origin.port);
  await record(proxy.dial()).over;
  expect(await answerTo(proxy, request("CONNECT localhost:1"))).toMatch(/503[^]*-max_connections/);
  await proxy.requests(1);
  holder.destroy();
  await proxy.stop();
  const call = { host: "localhost:1", trackingId: "job", status: 503, error: "proxy_overloaded" };
  expect(await proxy.requests(1)).toMatchObject([call]);
});

test("the refused request of a client that has not logged in is not recorded", async () => {
  const proxy = await startProxy([`-auth_file=${fileWith(`me:$2b$04$${"a".repeat(53)}\n`)}`]);
  expect(await answerTo(proxy, request("GET /"))).toContain(" 400 ");
  await proxy.stop();
  expect(await proxy.requests(0)).toEqual([]);
});

test("a request that crosses the origin's idle close is counted, in each protocol", async () => {
  const proxy = await startProxy();
  const halfOpen = { allowHalfOpen: true };
  const http1 = (socket, n) => n === 1 && socket.end(ok("hi"));
  const http2 = (socket, n) => {
    if (n === 1)
      void socket.sees("/first").then(() => socket.end(Buffer.concat([SETTINGS, status(1, 200, END_STREAM)])));
  };
  const [secure, plain, h2] = [
    await rawOrigin(http1, halfOpen),
    await rawOrigin(http1, { ...halfOpen, plain: true }),
    await rawOrigin(http2, { ...halfOpen, ALPNProtocols: ["h2"] }),
  ];
  const stream = (id, target) => get(id, { ":path": target });
  const opening = Buffer.concat([Buffer.from(PREFACE), SETTINGS, stream(1, "/first")]);
  const url = `http://localhost:${plain.port}`;
  for (const [origin, client, first, second] of [
    [secure, await proxy.raw(secure.port, halfOpen), head("GET /first", 1), head("GET /second", 1)],
    [plain, record(proxy.dial(halfOpen)), head(`GET ${url}/first`, 1), head(`GET ${url}/second`, 1)],
    [h2, await proxy.raw(h2.port, { ...halfOpen, ALPNProtocols: ["h2"] }), opening, stream(3, "/second")],
  ]) {
    const before = (await proxy.requests(0)).length;
    client.write(first);
    await once(client, "end");
    client.write(second);
    await until(() => origin.received().includes("/second"), "the second request");
    const calls = (await proxy.requests(before + 2)).slice(before);
    expect(calls).toMatchObject([{ failed: false }, { url: expect.stringMatching(/second$/), error: "origin_closed" }]);
  }
});
