// Where traffic goes: -resolve, passthrough, parent proxies, client certificates and loops.
import http from "node:http";
import https from "node:https";
import net from "node:net";
import { describe, expect, test } from "vitest";
import { localhost, makeIdentity, originCa } from "../../support/certificates.js";
import { startProxy } from "../../support/proxy.js";
import { freePort, head, httpsOrigin, listen, ok, rawOrigin, record } from "../../support/servers/origins.js";
import { watchSockets } from "../../support/sockets.js";

const MAP_ALL = "-resolve=*.example.test:*:127.0.0.1";
const hello = (_request, response) => response.end("hello");
const UNDECRYPTED = { ca: originCa.cert };

async function plainGet(proxy, host, port) {
  const client = record(proxy.dial());
  client.write(head(`GET http://${host}:${port}/`, port, "Connection: close\r\n"));
  return client.over.then(() => client.text);
}

test("-resolve changes the address and port, and not the name that is verified", async () => {
  const origin = await rawOrigin((socket) => socket.end(ok(socket.servername)));
  const proxy = await startProxy([`-resolve=*:443:127.0.0.1:${origin.port}`]);
  expect(await proxy.send(443, {}, { host: "api.example.test" })).toBe(ok("api.example.test"));
  expect(await proxy.send(443, {}, { host: "other.test" })).toMatch(/^HTTP\/1.1 502/);
});

test("proxy variables in the proxy's own environment are ignored", async () => {
  const trap = `http://127.0.0.1:${await freePort()}`;
  const proxy = await startProxy([], {
    env: { https_proxy: trap, HTTPS_PROXY: trap, http_proxy: trap, NODE_USE_ENV_PROXY: "1" },
  });
  expect(await proxy.send(await httpsOrigin(hello))).toContain("hello");
});

test.each(["127.0.0.1", "localhost", "0x7f.1", "[::ffff:127.0.0.1]", "self.example.test"])(
  "the proxy refuses to loop into itself as %s",
  async (host) => {
    const proxy = await startProxy([MAP_ALL]);
    await expect(proxy.connect(`${host}:${proxy.port}`)).rejects.toThrow(/502[^]*proxy_loop_detected/);
    expect(await plainGet(proxy, host, proxy.port)).toMatch(/^HTTP\/1.1 502[^]*proxy_loop/);
  },
);

describe("passthrough", () => {
  test("a listed host keeps its own certificate, and its connection, bytes and set-up are reported", async () => {
    const port = await httpsOrigin(hello);
    const proxy = await startProxy([MAP_ALL, "-passthrough=other.test,pinned.example.test", "-tracking_id=job"]);
    const client = await proxy.raw(port, { host: "pinned.example.test", ...UNDECRYPTED });
    client.write(head("GET /", port, "Connection: close\r\n"));
    await client.over;
    const [tunnel] = await proxy.tunnels(1);
    expect(tunnel).toMatchObject({ kind: "passthrough", host: `pinned.example.test:${port}`, trackingId: "job" });
    expect(Math.min(tunnel.sentBytes, tunnel.receivedBytes)).toBeGreaterThan(client.text.length);
    expect(tunnel.connectMs).toBeGreaterThan(0);
    expect(await proxy.send(port, {}, { host: "open.example.test" })).toContain("hello");
    expect(await proxy.requests(1)).toHaveLength(1);
  });

  test("-intercept decrypts the listed hosts alone, by the CONNECT target or the SNI", async () => {
    const port = await httpsOrigin(hello);
    const proxy = await startProxy([MAP_ALL, "-intercept=api.example.test"]);
    expect(await proxy.send(port, {}, { host: "api.example.test" })).toContain("hello");
    expect(await proxy.send(port, {}, { host: "127.0.0.1", servername: "api.example.test" })).toContain("hello");
    expect(await proxy.send(port, {}, { host: "www.example.test", ...UNDECRYPTED })).toContain("hello");
  });

  test("an origin that is down fails the CONNECT", async () => {
    const proxy = await startProxy(["-passthrough=*"]);
    await expect(proxy.connect(`localhost:${await freePort()}`)).rejects.toThrow(/502[^]*origin_refused/);
    expect(await proxy.tunnels(1)).toMatchObject([{ kind: "passthrough", error: "origin_refused" }]);
  });
});

/** A parent proxy that sends everything to loopback, and notes each request. */
async function parentProxy({ secure = false, credentials } = {}) {
  const seen = [];
  const admits = (request) => {
    seen.push(`${request.method} ${request.url}`);
    return request.headers["proxy-authorization"] === (credentials && `Basic ${btoa(credentials)}`);
  };
  const server = (secure ? https : http).createServer(localhost, (request, response) => {
    response.writeHead(admits(request) ? 200 : 407).end("from the parent");
  });
  server.on("connect", (request, client) => {
    if (!admits(request))
      return client
        .on("error", () => {})
        .resume()
        .write("HTTP/1.1 407 Who\r\n\r\n");
    const origin = net.connect(Number(request.url.split(":").at(-1)), "127.0.0.1", () => {
      client.write("HTTP/1.0 200 OK\r\nVia: parent\r\n\r\n");
      client.pipe(origin).pipe(client);
    });
    for (const socket of [client, origin]) socket.on("error", () => [client, origin].forEach((each) => each.destroy()));
  });
  return { seen, port: await listen(server) };
}

describe("a parent proxy", () => {
  test.each(["http", "https"])(
    "over %s carries intercepted, passed and plain traffic, with its password decoded",
    async (scheme) => {
      const parent = await parentProxy({ secure: scheme === "https", credentials: "me:p@ss" });
      const origin = await rawOrigin((socket) => socket.end(ok("hello")));
      const proxy = await startProxy([
        `-parent_proxy=${scheme}://me:p%40ss@localhost:${parent.port}`,
        "-passthrough=b.example.test",
        "-v=9",
      ]);
      const noSocketLeft = watchSockets(proxy);
      expect(await proxy.send(origin.port, {}, { host: "a.example.test" })).toBe(ok("hello"));
      expect(await proxy.send(origin.port, {}, { host: "b.example.test", ...UNDECRYPTED })).toBe(ok("hello"));
      expect(await plainGet(proxy, "c.example.test", 80)).toContain("from the parent");
      expect(parent.seen).toEqual([
        `CONNECT a.example.test:${origin.port}`,
        `CONNECT b.example.test:${origin.port}`,
        "GET http://c.example.test:80/",
      ]);
      await noSocketLeft();
      const { stdout, stderr } = await proxy.stop();
      expect(origin.received() + stdout + stderr).not.toMatch(new RegExp(`p@ss|p%40ss|${btoa("me:p@ss")}`));
    },
  );

  test.each(["http", "https"])("over %s leaves whole a body that ends with the connection", async (scheme) => {
    const parent = await parentProxy({ secure: scheme === "https" });
    const origin = await rawOrigin((socket) => socket.end("HTTP/1.1 200 OK\r\n\r\nall"));
    const proxy = await startProxy([`-parent_proxy=${scheme}://localhost:${parent.port}`]);
    expect(await proxy.send(origin.port)).toContain("all");
    expect(await proxy.requests(1)).toMatchObject([{ responseBytes: 3, failed: false }]);
  });

  test("is skipped for excluded hosts, on every path", async () => {
    const parent = await parentProxy();
    const [secure, plain] = [await httpsOrigin(hello), await listen(http.createServer(hello))];
    const proxy = await startProxy([
      `-parent_proxy=127.0.0.1:${parent.port}`,
      "-parent_no_proxy=x, .example.test",
      "-passthrough=b.example.test",
      MAP_ALL,
    ]);
    expect(await proxy.send(secure, {}, { host: "a.example.test" })).toContain("hello");
    expect(await proxy.send(secure, {}, { host: "b.example.test", ...UNDECRYPTED })).toContain("hello");
    expect(await plainGet(proxy, "c.example.test", plain)).toContain("hello");
    expect(parent.seen).toEqual([]);
  });

  test("that refuses is named as the cause, and both sockets are closed", async () => {
    const parent = await parentProxy({ credentials: "me:right" });
    const proxy = await startProxy([`-parent_proxy=http://me:wrong@127.0.0.1:${parent.port}`]);
    const noSocketLeft = watchSockets(proxy);
    for (const answer of [
      await proxy.send(443, {}, { host: "a.example.test" }),
      await plainGet(proxy, "a.example.test", 80),
    ]) {
      expect(answer).toMatch(/^HTTP\/1.1 502[^]*parent proxy .* answered 407; check the user and password/);
    }
    expect(await proxy.requests(2)).toMatchObject(Array(2).fill({ status: 502, error: "parent_refused" }));
    await noSocketLeft();
  });

  test("that is down, or silent, gives a 502 or a 504", async () => {
    const down = await startProxy([`-parent_proxy=127.0.0.1:${await freePort()}`]);
    expect(await down.send(443)).toMatch(/^HTTP\/1.1 502[^]*parent_unreachable/);
    const silent = await startProxy([
      `-parent_proxy=127.0.0.1:${await listen(net.createServer())}`,
      "-connect_timeout=300ms",
    ]);
    expect(await silent.send(443)).toMatch(/^HTTP\/1.1 504[^]*origin_connect_timeout/);
  });

  test("may send the origin's first bytes along with its answer", async () => {
    const parent = await rawOrigin((socket) => socket.write("HTTP/1.1 200 OK\r\n\r\n220 banner"), { plain: true });
    const client = record((await startProxy([`-parent_proxy=127.0.0.1:${parent.port}`])).dial());
    client.write("CONNECT mail.example.test:25 HTTP/1.1\r\n\r\n");
    await client.sees("established\r\n\r\n220 banner");
  });
});

test("a client certificate is shown to the chosen origins alone", async () => {
  const me = makeIdentity(["me.test"]);
  const reply = (socket) => socket.end(ok(socket.getPeerCertificate().subject ? "known" : "stranger"));
  const origin = await rawOrigin(reply, { requestCert: true, rejectUnauthorized: false, ca: originCa.cert });
  const proxy = await startProxy([MAP_ALL, `-client_cert=a.example.test=${me.certFile},${me.keyFile}`]);
  const answers = [];
  for (const name of "abab") answers.push(await proxy.send(origin.port, {}, { host: `${name}.example.test` }));
  expect(answers).toEqual(["known", "stranger", "known", "stranger"].map(ok));
});

test.each([
  [["-address=0.0.0.0"], true],
  [["-address=0.0.0.0", "-policy=deny", "-policy_report_only"], true],
  [["-address=0.0.0.0", "-policy=deny"], false],
  [[], false],
])("with %j, the start warns of an open proxy: %s", async (flags, warns) => {
  const { stderr } = await (await startProxy(flags)).stop();
  expect(/open proxy; add -auth_file or -policy_file/.test(stderr)).toBe(warns);
});
