// Either side fails at each stage: each started request yields one exchange that blames the right side, and nothing is left.
import { once } from "node:events";
import net from "node:net";
import tls from "node:tls";
import { describe, expect, test } from "vitest";
import { localhost, makeIdentity, originCa, proxyCa } from "../../support/certificates.js";
import { startProgram } from "../../support/programs.js";
import { attach, BIN, caFlags, startProxy } from "../../support/proxy.js";
import { freePort, head, httpsOrigin, lineSink, listen, ok, rawOrigin, record } from "../../support/servers/origins.js";
import { watchSockets } from "../../support/sockets.js";
import { until } from "../../support/wait.js";

const ID = "x-dasein-id: job\r\n";
const MEBIBYTE = Buffer.alloc(1 << 20);
const FAULTS = ["reset", "close", "stall"];
const ACT = { reset: (_, tcp) => tcp.resetAndDestroy(), close: (socket) => socket.end(), stall: () => {} };
/** Only a stall needs short limits. Elsewhere they could fire on a busy machine. */
const limitsFor = (fault) => (fault === "stall" ? ["-handshake_timeout=2s", "-idle_timeout=2s"] : []);

/** Resolves to a proxy whose `.finish()` checks that no socket is left, stops it, and gives every request line. */
async function watchedProxy(flags) {
  const proxy = await startProxy(flags);
  const noSocketLeft = watchSockets(proxy);
  proxy.finish = async () => {
    await noSocketLeft();
    expect((await proxy.stop()).code).toBe(0);
    return proxy.requests(0);
  };
  return proxy;
}

/** An origin whose handler gets the TCP socket too, to reset it. */
function faultyOrigin(secure, serve) {
  return listen(
    net.createServer((tcp) => {
      const socket = secure ? new tls.TLSSocket(tcp, { isServer: true, ...localhost }) : tcp;
      serve(
        record(socket),
        tcp.on("error", () => {}),
      );
    }),
  );
}

async function clientFor(secure, proxy, port) {
  const client = secure ? await proxy.raw(port) : record(proxy.dial());
  return { client, tcp: client.tcp ?? client, path: secure ? "/" : `http://localhost:${port}/` };
}

describe.each(FAULTS)("an origin's %s", (fault) => {
  test("in the handshake is answered with the cause, under the tracking id", async () => {
    const port = await faultyOrigin(false, (socket, tcp) => socket.once("data", () => ACT[fault](socket, tcp)));
    const proxy = await watchedProxy(fault === "stall" ? ["-handshake_timeout=2s"] : []);
    const [status, error] = fault === "stall" ? [504, "origin_tls_timeout"] : [502, "origin_tls"];
    expect(await proxy.send(port, { headers: ID })).toMatch(
      new RegExp(`^HTTP/1.1 ${status}[^]*Proxy-Status: cloudproxy; error=[^]*${error}: `),
    );
    expect(await proxy.finish()).toMatchObject([{ trackingId: "job", status, error, failed: true }]);
  });

  describe.each([
    ["TLS", true],
    ["plain HTTP", false],
  ])("over %s", (_, secure) => {
    const code = { reset: "origin_reset", close: "origin_closed", stall: "origin_timeout" }[fault];

    test.each([
      ["before the answer", "", fault === "stall" ? 504 : 0],
      ["in the head", "HTTP/1.1 200 OK\r\nContent-Le", 0],
      ["in a sized body", "HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\npart", 200],
      ["in a chunked body", "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n4\r\npart\r\n", 200],
    ])("%s", async (_stage, partial, status) => {
      let act;
      const port = await faultyOrigin(secure, (socket, tcp) =>
        socket.once("data", () => socket.write(partial, () => (act = () => ACT[fault](socket, tcp)))),
      );
      const proxy = await watchedProxy(limitsFor(fault));
      const { client, path } = await clientFor(secure, proxy, port);
      client.write(head(`GET ${path}`, port, ID));
      await client.sees(partial);
      (await until(() => act, "the request"))();
      await client.over;
      if (status === 504) expect(client.text).toMatch(/^HTTP\/1.1 504[^]*-idle_timeout/);
      else expect([client.text, client.failure?.code]).toEqual([partial, fault === "close" ? undefined : "ECONNRESET"]);
      expect(await proxy.finish()).toMatchObject([{ trackingId: "job", error: code, failed: true }]);
    });

    test.skipIf(fault === "close")("never makes a body that ends with the connection look complete", async () => {
      let act;
      const port = await faultyOrigin(secure, (socket, tcp) => {
        act = () => ACT[fault](socket, tcp);
        socket.once("data", () => socket.write("HTTP/1.1 200 OK\r\n\r\npart"));
      });
      const proxy = await watchedProxy(limitsFor(fault));
      const { client, path } = await clientFor(secure, proxy, port);
      client.write(head(`GET ${path}`, port));
      await client.sees("part");
      act();
      await client.over;
      expect(client.failure?.code).toBe("ECONNRESET");
      expect(await proxy.finish()).toMatchObject([{ error: code, responseBytes: 4 }]);
    });
  });
});

describe.each(FAULTS)("a client's %s", (fault) => {
  const code = { reset: "client_reset", close: "client_closed", stall: "client_timeout" }[fault];

  test.each([
    ["before its CONNECT", () => ""],
    ["in its CONNECT", () => "CONNECT local"],
    ["before its hello", (port) => `CONNECT localhost:${port} HTTP/1.1\r\n\r\n`],
    ["in its hello", (port) => `CONNECT localhost:${port} HTTP/1.1\r\n\r\n\x16\x03\x01\x02\x00\x01`],
  ])("%s yields no request, unless the proxy answers it", async (_, opening) => {
    const port = await httpsOrigin(() => {});
    const proxy = await watchedProxy(limitsFor(fault));
    const client = record(proxy.dial());
    await once(client, "connect");
    client.write(opening(port), "latin1");
    if (opening(port).includes("\r\n\r\n")) await client.sees("200");
    ACT[fault](client, client);
    await client.over;
    const refused = fault === "stall" && opening(port) === "CONNECT local";
    expect(await proxy.finish()).toMatchObject(refused ? [{ status: 408, error: "client_timeout" }] : []);
  });

  test("in its handshake is counted as a failed handshake", async () => {
    const carbon = await lineSink();
    const port = await httpsOrigin(() => {});
    let hello;
    const capture = await listen(net.createServer((socket) => socket.once("data", (chunk) => (hello = chunk))));
    tls.connect({ port: capture, host: "127.0.0.1", servername: "localhost" }).on("error", () => {});
    const proxy = await startProxy([...limitsFor(fault), ...carbon.flags]);
    const client = record(await proxy.connect(`localhost:${port}`));
    client.write(await until(() => hello, "a hello"));
    await client.sees("\x16\x03\x03");
    ACT[fault](client, client);
    await client.over;
    await carbon.reaches("cloudproxy._proxy.failed_client_handshakes", 1);
    await carbon.reaches("cloudproxy._proxy.open_connections", 0);
  });

  describe.each([
    ["TLS", true],
    ["plain HTTP", false],
  ])("over %s", (_, secure) => {
    test.each([
      ["in the head", "Content-Le"],
      ["in the body", "Content-Length: 9\r\n\r\npart"],
    ])("%s", async (stage, rest) => {
      let origin;
      const port = await faultyOrigin(secure, (socket) => (origin = socket));
      const proxy = await watchedProxy(limitsFor(fault));
      const { client, tcp, path } = await clientFor(secure, proxy, port);
      // A complete request goes first, in the same write: once the origin has that, the proxy has read the rest too.
      client.write(`${head(`GET ${path}`, port)}PUT ${path} HTTP/1.1\r\nHost: localhost:${port}\r\n${ID}${rest}`);
      await until(() => origin?.text.includes(stage === "in the body" ? "part" : "\r\n\r\n"), "the request");
      origin.write(ok("first"));
      await client.sees("first");
      ACT[fault](client, tcp);
      await Promise.all([client.over, origin.over]);
      expect(await proxy.finish()).toMatchObject([
        { failed: false },
        { method: "PUT", trackingId: "job", error: code },
      ]);
    });

    test("in the response", async () => {
      const port = await faultyOrigin(secure, (socket) =>
        socket.once("data", () => {
          socket.write(`HTTP/1.1 200 OK\r\nContent-Length: ${1 << 30}\r\n\r\npart`);
          // Piece by piece: encrypting it all at once could itself take the idle time on a busy machine.
          const pour = (left) => left > 0 && socket.write(MEBIBYTE, () => pour(left - 1));
          if (fault === "stall") pour(64);
        }),
      );
      const proxy = await watchedProxy(limitsFor(fault));
      const { client, tcp, path } = await clientFor(secure, proxy, port);
      client.write(head(`GET ${path}`, port));
      await once(client, "data");
      if (fault === "stall") client.pause();
      ACT[fault](client, tcp);
      await proxy.requests(1);
      expect(await proxy.finish()).toMatchObject([{ status: 200, error: code }]);
    });
  });
});

describe("an origin that cannot be had", () => {
  test("is a 502 under the tracking id, over TLS, in a plain tunnel and in absolute form", async () => {
    const port = await freePort();
    const proxy = await watchedProxy();
    const answers = [await proxy.send(port, { line: "PUT /", headers: ID, body: "x".repeat(1 << 20) })];
    for (const [socket, line] of [
      [await proxy.connect(`localhost:${port}`), "GET /"],
      [proxy.dial(), `GET http://localhost:${port}/`],
    ]) {
      record(socket).write(head(line, port, ID));
      answers.push(await socket.over.then(() => socket.text));
    }
    for (const answer of answers)
      expect(answer).toMatch(/^HTTP\/1.1 502[^]*error=connection_refused[^]*refused the connection\n$/);
    expect(await proxy.finish()).toMatchObject(
      Array(3).fill({ trackingId: "job", status: 502, error: "origin_refused" }),
    );
  });

  test("is explained to a HEAD request without a body", async () => {
    expect(await (await startProxy()).send(await freePort(), { line: "HEAD /" })).toMatch(
      /^HTTP\/1.1 502[^]*\r\n\r\n$/,
    );
  });

  test("closes a client that waits for it to speak first", async () => {
    const proxy = await watchedProxy();
    await record(await proxy.connect(`localhost:${await freePort()}`)).over;
    expect(await proxy.finish()).toEqual([]);
    expect(await proxy.tunnels(1)).toMatchObject([{ error: "origin_refused" }]);
  });

  test.each([
    ["an unknown issuer", () => makeIdentity(["localhost"], null), /-upstream_ca/],
    ["another name", () => makeIdentity(["other.test"]), /altnames/],
  ])("with a certificate from %s gets no request, unless verification is turned off", async (_, identity, cause) => {
    const origin = await rawOrigin((socket) => socket.end(ok("secret")), identity());
    const proxy = await watchedProxy();
    expect(await proxy.send(origin.port)).toMatch(cause);
    expect(origin.received()).toBe("");
    expect(await proxy.finish()).toMatchObject([{ status: 502, error: "origin_untrusted" }]);
    expect(await (await startProxy(["-upstream_insecure"])).send(origin.port)).toBe(ok("secret"));
  });

  test("is not trusted because of NODE_TLS_REJECT_UNAUTHORIZED, and is trusted through the system's roots", async () => {
    const stranger = makeIdentity(["localhost"], proxyCa);
    const origin = await rawOrigin((socket) => socket.end(ok("secret")), stranger);
    expect(await (await startProxy([], { env: { NODE_TLS_REJECT_UNAUTHORIZED: "0" } })).send(origin.port)).toMatch(
      /^HTTP\/1.1 502/,
    );
    expect(await (await startProxy([], { env: { SSL_CERT_FILE: proxyCa.certFile } })).send(origin.port)).toBe(
      ok("secret"),
    );
  });

  test.each(["TLSv1.2", "TLSv1.3"])("that wants a client certificate in %s names the remedy", async (maxVersion) => {
    const origin = await rawOrigin((socket) => socket.end(ok("")), {
      requestCert: true,
      ca: originCa.cert,
      maxVersion,
    });
    const proxy = await watchedProxy();
    expect(await proxy.send(origin.port)).toMatch(
      maxVersion === "TLSv1.3" ? /^HTTP\/1.1 502[^]*-client_cert/ : /^HTTP\/1.1 502/,
    );
    expect(await proxy.finish()).toMatchObject([{ error: "origin_tls" }]);
  });
});

describe("limits", () => {
  test("a stream that is alive outlasts the idle time", async () => {
    const port = await httpsOrigin((_request, response) => {
      let left = 40;
      const timer = setInterval(() => (left-- > 0 ? response.write("tick") : response.end("end")), 100);
      response.on("close", () => clearInterval(timer));
    });
    const proxy = await watchedProxy(["-idle_timeout=2s"]);
    expect(await proxy.send(port)).toContain("end");
    expect(await proxy.finish()).toMatchObject([{ failed: false, responseBytes: 163 }]);
  });

  test("a client past -max_connections gets a 503, and is served once there is room", async () => {
    const port = await httpsOrigin((_request, response) => response.end("hello"));
    const proxy = await startProxy(["-max_connections=2"]);
    const open = [await proxy.raw(port), await proxy.raw(port)];
    await expect(proxy.tls(port)).rejects.toThrow(/503[^]*-max_connections/);
    await Promise.all(open.map((socket) => socket.end().over));
    await until(
      () =>
        proxy.send(port).then(
          (text) => text.includes("hello"),
          () => false,
        ),
      "room",
    );
  });

  test("a head past the observer's limit is carried, and the connection counted as unobserved", async () => {
    const carbon = await lineSink();
    const origin = await rawOrigin((socket, n) => socket.write(ok(`reply ${n}`)));
    const client = await (await startProxy(["-max_header_bytes=2048", ...carbon.flags])).raw(origin.port);
    const sent = head("GET /", origin.port, `x: ${"y".repeat(5000)}\r\n`) + head("GET /", origin.port);
    client.write(sent);
    await client.sees("reply 2");
    expect(origin.received()).toBe(sent);
    await carbon.reaches("cloudproxy._proxy.unobserved_connections", 1);
  });

  test("running out of file descriptors is survived", async () => {
    const port = await httpsOrigin((_request, response) => response.end("hello"));
    const command = [
      "-c",
      'ulimit -n 200 && exec "$@"',
      "sh",
      process.execPath,
      BIN,
      "-port=0",
      "-log_format=json",
      ...caFlags(),
    ];
    const proxy = await attach(startProgram("sh", command));
    const noSocketLeft = watchSockets(proxy);
    const clients = Array.from({ length: 300 }, () => record(proxy.dial()));
    for (const client of clients) client.write(`CONNECT localhost:${port} HTTP/1.1\r\n\r\n`);
    await proxy.says(/ulimit -n/);
    for (const client of clients) client.destroy();
    await noSocketLeft();
    expect(await until(() => proxy.send(port).catch(() => false), "a reply")).toContain("hello");
  });
});

describe.each(["SIGTERM", "SIGINT"])("on %s", (signal) => {
  test("an open request finishes, idle connections close, and the last interval is flushed", async () => {
    const carbon = await lineSink();
    const origin = await rawOrigin((socket) => socket.text.includes("/quick") && socket.write(ok("quick")));
    const proxy = await startProxy([carbon.flags[0], "-flush_interval=1h", "-drain_timeout=50s"]);
    const [idle, busy] = [await proxy.raw(origin.port), await proxy.raw(origin.port)];
    idle.write(head("GET /quick", origin.port));
    busy.write(head("GET /slow", origin.port));
    await Promise.all([idle.sees("quick"), until(() => origin.received().includes("/slow"), "the slow request")]);
    const stopped = proxy.stop(signal);
    await idle.over;
    origin.sockets.find(({ text }) => text.includes("/slow")).write(ok("slow"));
    await busy.over;
    expect(busy.text).toBe(ok("slow"));
    expect((await stopped).code).toBe(0);
    await carbon.reaches(`cloudproxy.missing_request_id.localhost_${origin.port}.hits`, 2);
  });

  test("a request that outlasts the drain is cut and counted", async () => {
    const origin = await rawOrigin((socket) => socket.write("HTTP/1.1 200 OK\r\n\r\npart"));
    const proxy = await startProxy(["-drain_timeout=100ms"]);
    const client = await proxy.raw(origin.port);
    client.write(head("GET /", origin.port));
    await client.sees("part");
    expect((await proxy.stop(signal)).code).toBe(0);
    await client.over;
    expect(client.failure?.code).toBe("ECONNRESET");
    expect(await proxy.requests(1)).toMatchObject([{ error: "proxy_shutdown" }]);
  });
});
