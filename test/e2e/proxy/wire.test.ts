// Bytes cross the proxy unchanged, and are counted rightly.
import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import net from "node:net";
import { Duplex } from "node:stream";
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import tls from "node:tls";
import { describe, expect, test } from "vitest";
import { localhost, makeIdentity, originCa, proxyCa } from "../../support/certificates.js";
import { startProxy } from "../../support/proxy.js";
import { head, httpsOrigin, listen, ok, rawOrigin, record } from "../../support/servers/origins.js";
import { watchSockets } from "../../support/sockets.js";
import { until } from "../../support/wait.js";

const connectHead = (port) => `CONNECT localhost:${port} HTTP/1.1\r\n\r\n`;
const hasIpv6 = await new Promise((resolve) => {
  const server = net.createServer().on("error", () => resolve(false));
  server.listen(0, "::1", () => server.close(() => resolve(true)));
});

/** The three ways in which HTTP/1.1 reaches an origin. `prefix` goes before the path. */
const PATHS = {
  intercepted: async (proxy, port) => ({ client: await proxy.raw(port), prefix: "" }),
  "plain inside CONNECT": async (proxy, port) => ({
    client: record(await proxy.connect(`localhost:${port}`)),
    prefix: "",
  }),
  "absolute form": async (proxy, port) => ({ client: record(proxy.dial()), prefix: `http://localhost:${port}` }),
};

describe.each(Object.keys(PATHS))("HTTP/1.1, %s", (path) => {
  async function setUp(reply) {
    const origin = await rawOrigin(reply, { plain: path !== "intercepted" });
    const proxy = await startProxy();
    const { client, prefix } = await PATHS[path](proxy, origin.port);
    const request = (line, headers) => head(line, origin.port, headers);
    const send = (text) => client.write(text.replace(/(GET|PUT|HEAD) \//g, `$1 ${prefix}/`), "latin1");
    return { origin, proxy, client, request, send };
  }

  test("a signed request and its response arrive byte for byte", async () => {
    const response =
      "HTTP/1.1 200 Fine\r\nx-amz-meta-Foo:  \xe9 \r\nSet-Cookie: a\r\nSet-Cookie: b\r\nContent-Length: 4\r\n\r\ndone";
    const { origin, proxy, client, request, send } = await setUp((socket) => socket.write(response, "latin1"));
    const sent = request(
      "GET /year=2020/a%2Fb//c/../d?x=%7e&x",
      "x-amz-meta-Foo:a  b\r\nAccept-Encoding: identity\r\nRange: bytes=0-3\r\nX-Twice: 1\r\nX-Twice: \xff\r\nX-Dasein-ID: j\r\n",
    );
    send(sent);
    await client.sees("done");
    expect(origin.received()).toBe(sent);
    expect(client.text).toBe(response);
    expect(await proxy.requests(1)).toMatchObject([
      { trackingId: "j", status: 200, responseBytes: 4, newConnection: true },
    ]);
  });

  test("an upload refused before its body gets the origin's answer alone, and counts once", async () => {
    const refusal = "HTTP/1.1 403 Forbidden\r\nContent-Length: 2\r\n\r\nno";
    const { proxy, client, request, send } = await setUp((socket) => socket.write(refusal));
    send(request("PUT /big", "Content-Length: 9999\r\nExpect: 100-continue\r\n"));
    await client.sees("no");
    await client.end().over;
    await proxy.stop();
    expect(client.text).toBe(refusal);
    expect(await proxy.requests(1)).toMatchObject([{ status: 403, requestBytes: 0, failed: false }]);
  });

  test("pipelined replies that have no body by rule are counted, and so is the next request", async () => {
    const replies = [
      "HTTP/1.1 200 OK\r\nContent-Length: 500\r\n\r\n",
      "HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\nHTTP/1.1 204 No Content\r\n\r\n",
      "HTTP/1.1 304 Not Modified\r\nTransfer-Encoding: chunked\r\n\r\n",
      ok("last"),
    ];
    const { proxy, client, request, send } = await setUp((socket, n) => socket.write(replies[n - 1]));
    send(["HEAD /", "GET /", "GET /", "GET /"].map((line) => request(line)).join(""));
    await client.sees("last");
    expect(client.text).toBe(replies.join(""));
    const seen = (await proxy.requests(4)).map((line) => [line.status, line.responseBytes, line.newConnection]);
    expect(seen).toEqual([
      [200, 0, true],
      [204, 0, false],
      [304, 0, false],
      [200, 4, false],
    ]);
  });

  test("a chunked upload keeps its framing and trailers, and is counted without them", async () => {
    const { origin, proxy, client, request, send } = await setUp((socket, n) => n === 2 && socket.write(ok("done")));
    const sent = `${request("PUT /", "Transfer-Encoding: chunked\r\nTrailer: x-sum\r\n")}3;sig=ab\r\nabc\r\n00A\r\n0123456789\r\n0\r\nx-sum: 1\r\n\r\n`;
    send(sent);
    await client.sees("done");
    expect(origin.received()).toBe(sent);
    expect(await proxy.requests(1)).toMatchObject([{ requestBytes: 13 }]);
  });

  test("each server-sent event is passed on before the next exists", async () => {
    const { origin, proxy, client, request, send } = await setUp((socket) =>
      socket.write("HTTP/1.1 200 OK\r\n\r\ndata: 1\n\n"),
    );
    send(request("GET /events"));
    await client.sees("data: 1");
    origin.sockets[0].write("data: 2\n\n");
    await client.sees("data: 2");
    origin.sockets[0].end();
    await client.over;
    expect(await proxy.requests(1)).toMatchObject([{ responseBytes: 18, failed: false }]);
  });

  test("an upgrade is the timed request, and later bytes are counted apart", async () => {
    const accepted =
      "HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Protocol: b\r\n\r\n\x81\x05frame";
    const { origin, proxy, client, request, send } = await setUp((socket) => socket.write(accepted, "latin1"));
    const sent = `${request("GET /ws", "Upgrade: websocket\r\nConnection: keep-alive, Upgrade\r\nSec-WebSocket-Protocol: a, b\r\n")}\x00early`;
    send(sent);
    await client.sees("frame");
    await client.end("\x00late").over;
    expect(origin.received()).toBe(`${sent}\x00late`);
    expect(client.text).toBe(accepted);
    expect(await proxy.requests(1)).toMatchObject([{ status: 101, responseBytes: 0, failed: false }]);
    expect(await proxy.tunnels(1)).toMatchObject([{ kind: "upgraded", sentBytes: 11, receivedBytes: 7 }]);
  });

  test("after a declined upgrade the connection goes on as HTTP", async () => {
    const { origin, proxy, client, request, send } = await setUp((socket, n) => socket.write(ok(`reply ${n}`)));
    const sent = request("GET /a", "Upgrade: websocket\r\nConnection: Upgrade\r\n") + request("GET /b");
    send(sent);
    await client.sees("reply 2");
    expect(origin.received()).toBe(sent);
    expect(await proxy.requests(2)).toHaveLength(2);
  });

  test.each(["end", "destroy"])(
    "when the origin closes an idle connection (%s) the client sees a close, and no error is counted",
    async (how) => {
      const { origin, proxy, client, request, send } = await setUp((socket) => socket.write(ok("done")));
      send(request("GET /"));
      await client.sees("done");
      origin.sockets[0][how]();
      await client.over;
      await proxy.stop();
      expect([client.text, client.failure]).toEqual([ok("done"), undefined]);
      expect(await proxy.requests(1)).toMatchObject([{ failed: false }]);
    },
  );

  test("a client that half-closes after its request still gets the response", async () => {
    const origin = await rawOrigin((socket) => socket.once("end", () => socket.end(ok("late"))), {
      plain: path !== "intercepted",
      allowHalfOpen: true,
    });
    const proxy = await startProxy();
    const { client, prefix } = await PATHS[path](proxy, origin.port);
    await client.end(head(`GET ${prefix}/`, origin.port)).over;
    expect(client.text).toBe(ok("late"));
    expect(await proxy.requests(1)).toMatchObject([{ status: 200, failed: false }]);
  });

  test("an answer to an upload that the origin then cuts off still reaches the client", async () => {
    const origin = await listen(
      (path === "intercepted" ? tls : net).createServer(localhost, (socket) => {
        socket
          .on("error", () => {})
          .once("data", () =>
            socket.pause().write("HTTP/1.1 413 Too Large\r\nContent-Length: 0\r\n\r\n", () => socket.destroy()),
          );
      }),
    );
    const proxy = await startProxy();
    const body = Buffer.alloc(4 << 20);
    for (let i = 0; i < 10; i++) {
      const { client, prefix } = await PATHS[path](proxy, origin);
      client.write(head(`PUT ${prefix}/`, origin, `Content-Length: ${body.length}\r\n`));
      await client.end(body).over;
    }
    expect((await proxy.requests(10)).map(({ status }) => status)).toEqual(Array(10).fill(413));
  });
});

describe("tunnels", () => {
  test("bytes sent along with the CONNECT are not lost", async () => {
    const origin = await rawOrigin((socket) => socket.write(ok("done")), { plain: true });
    const client = record((await startProxy()).dial());
    client.write(connectHead(origin.port) + head("GET /", origin.port));
    await client.sees("done");
    expect(origin.received()).toBe(head("GET /", origin.port));
  });

  test.each([
    ["with the CONNECT", (hello) => [hello]],
    [
      "in many packets",
      (hello) => Array.from({ length: Math.ceil(hello.length / 40) }, (_, i) => hello.subarray(i * 40, i * 40 + 40)),
    ],
    [
      "in two TLS records",
      (hello) =>
        [hello.subarray(5, 60), hello.subarray(60)].map((part) =>
          Buffer.concat([hello.subarray(0, 3), Buffer.of(part.length >> 8, part.length), part]),
        ),
    ],
  ])("a ClientHello sent %s is intercepted", async (_, split) => {
    const port = await httpsOrigin((_request, response) => response.end("hello"));
    const tcp = (await startProxy()).dial({ noDelay: true });
    let first = true;
    const wire = new Duplex({
      read() {},
      async write(chunk, _encoding, done) {
        const parts = first ? split(chunk) : [chunk];
        if (first) parts[0] = Buffer.concat([Buffer.from(connectHead(port)), parts[0]]);
        first = false;
        for (const part of parts) await new Promise((resolve) => tcp.write(part, resolve)).then(nextTurn);
        done();
      },
    });
    tcp.once("data", (chunk) => {
      wire.push(chunk.subarray(chunk.indexOf("\r\n\r\n") + 4));
      tcp.on("data", (more) => wire.push(more));
    });
    const client = record(tls.connect({ socket: wire, servername: "localhost", ca: proxyCa.cert }));
    client.write(head("GET /", port));
    await client.sees("hello");
    expect(client.authorized).toBe(true);
  });

  test.each(["client", "origin"])("another protocol is carried and counted when the %s speaks first", async (first) => {
    const port = await listen(
      net.createServer((socket) => {
        if (first === "origin") socket.write("220 hi\r\n");
        socket.pipe(socket);
      }),
    );
    const proxy = await startProxy();
    const noSocketLeft = watchSockets(proxy);
    const client = record(proxy.dial());
    client.write(connectHead(port));
    await client.sees(first === "origin" ? "220 hi" : "\r\n\r\n");
    await client.end("GET key\r\n").over;
    const banner = first === "origin" ? "220 hi\r\n" : "";
    expect(client.text.split("\r\n\r\n")[1]).toBe(`${banner}GET key\r\n`);
    expect(await proxy.tunnels(1)).toMatchObject([{ kind: "opaque", sentBytes: 9, receivedBytes: 9 + banner.length }]);
    await noSocketLeft();
  });

  test("an origin that has half-closed still gets all that the client sends", async () => {
    let origin;
    const port = await listen(
      net.createServer({ allowHalfOpen: true }, (socket) => (origin = record(socket)).end("bye")),
    );
    const client = record((await startProxy()).dial({ allowHalfOpen: true }));
    client.write(connectHead(port));
    await once(client, "end");
    client.end("\0".repeat(3 << 20));
    await origin.over;
    expect(origin.text.length).toBe(3 << 20);
  });

  test("the origin gets the client's SNI and ALPN list, and the client the origin's choice", async () => {
    let offered;
    const ALPNCallback = (hello) => (offered = hello).protocols[1];
    const port = await listen(tls.createServer({ ...localhost, ALPNCallback }, (socket) => socket.pipe(socket)));
    const options = { host: "127.0.0.1", servername: "api.example.test", ALPNProtocols: ["h2", "mqtt"] };
    const client = await (await startProxy()).raw(port, options);
    client.write("\x10ping");
    await client.sees("ping");
    expect(offered).toEqual({ servername: "api.example.test", protocols: ["h2", "mqtt"] });
    expect(client.alpnProtocol).toBe("mqtt");
  });

  test("a slow reader holds the origin back, and then gets every byte", async () => {
    const block = randomBytes(1 << 20);
    const blocks = 200;
    let written = 0;
    const port = await httpsOrigin(async (_request, response) => {
      response.writeHead(200, { "content-length": blocks * block.length });
      for (; written < blocks; written++) if (!response.write(block)) await once(response, "drain");
      response.end();
    });
    const proxy = await startProxy();
    const client = await proxy.tls(port);
    client.write(head("GET /", port, "Connection: close\r\n"));
    await until(async () => {
      const before = written;
      return before > 0 && before === (await sleep(300).then(() => written));
    }, "the origin to stall");
    // Four kernel buffers lie between the two ends, and hold some megabytes each.
    expect(written).toBeLessThan(64);

    const [got, expected] = [createHash("sha1"), createHash("sha1")];
    let inBody = false;
    for await (const chunk of client) {
      got.update(inBody ? chunk : chunk.subarray(chunk.indexOf("\r\n\r\n") + 4));
      inBody = true;
    }
    for (let i = 0; i < blocks; i++) expected.update(block);
    expect(got.digest("hex")).toBe(expected.digest("hex"));
    expect(await proxy.requests(1)).toMatchObject([{ responseBytes: blocks * block.length }]);
  });

  test("more hosts than the certificate cache holds leave no socket or listener behind", async () => {
    const port = await httpsOrigin((_request, response) => response.end("hello"));
    const proxy = await startProxy(["-resolve=*.example.test:*:127.0.0.1"]);
    const noSocketLeft = watchSockets(proxy);
    for (let i = 0; i < 1200; i += 20) {
      await Promise.all(Array.from({ length: 20 }, (_, j) => proxy.send(port, {}, { host: `h${i + j}.example.test` })));
    }
    expect((await proxy.requests(1200)).filter(({ status }) => status === 200)).toHaveLength(1200);
    await noSocketLeft();
  }, 180_000);

  test("a client that does not trust the CA draws one warning, with the host and both remedies", async () => {
    const port = await httpsOrigin((_request, response) => response.end());
    const proxy = await startProxy();
    for (let i = 0; i < 3; i++) await expect(proxy.tls(port, { ca: originCa.cert })).rejects.toThrow();
    await proxy.says(/trust the CA/);
    const { stderr } = await proxy.stop();
    expect(stderr.match(/localhost.*trust the CA.*-passthrough=localhost/g)).toHaveLength(1);
  });

  test("a resumed session is never used for another name", async () => {
    const origin = await rawOrigin((socket) => socket.end(ok("secret")), makeIdentity(["a.example.test"]));
    const proxy = await startProxy(["-resolve=*:*:127.0.0.1"]);
    for (let i = 0; i < 2; i++)
      expect(await proxy.send(origin.port, {}, { host: "a.example.test" })).toContain("secret");
    expect(await proxy.send(origin.port, {}, { host: "b.example.test" })).toMatch(/^HTTP\/1.1 502[^]*origin_untrusted/);
  });
});

describe.skipIf(!hasIpv6)("IPv6", () => {
  test("an IPv6 target is intercepted", async () => {
    const origin = await rawOrigin((socket) => socket.end(ok("six")), { host: "::1" });
    // Some releases of Node cannot match an IPv6 address themselves, so the name is checked by OpenSSL here.
    const client = await (await startProxy()).raw(origin.port, { host: "::1", checkServerIdentity: () => undefined });
    expect(client.getPeerX509Certificate().checkIP("::1")).toBe("::1");
    client.write(head("GET /", origin.port));
    await client.sees("six");
  });

  test.each([["::1"], ["127.0.0.1"]])(
    "a name with both families reaches an origin that listens on %s alone",
    async (host) => {
      const origin = await rawOrigin((socket) => socket.end(ok("found")), { host });
      const proxy = await startProxy(["-resolve=localhost:*:[::1],127.0.0.1"]);
      expect(await proxy.send(origin.port)).toBe(ok("found"));
    },
  );
});
