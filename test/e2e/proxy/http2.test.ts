import { once } from "node:events";
import http2 from "node:http2";
import grpc from "@grpc/grpc-js";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { localhost, proxyCa } from "../../support/certificates.js";
import { data, END_STREAM, frame, goaway, reset, SETTINGS, status } from "../../support/fixtures/http2-frames.js";
import { describeWith, runProgram } from "../../support/programs.js";
import { startProxy } from "../../support/proxy.js";
import { freePort, h2Origin, lineSink, listen, rawOrigin } from "../../support/servers/origins.js";

const { NGHTTP2_CANCEL, NGHTTP2_INTERNAL_ERROR, NGHTTP2_REFUSED_STREAM } = http2.constants;
const byId = (records) => Object.fromEntries(records.map((record) => [record.trackingId, record]));

/** `stream.result` resolves when the stream closes, however that comes about. */
function open(session, id, headers = {}, options = {}) {
  const stream = session.request({ ":path": "/", "x-dasein-id": id, ...headers }, options);
  const result = { body: "" };
  stream.on("response", (head) => Object.assign(result, { headers: head, status: head[":status"] }));
  stream.on("trailers", (trailers) => (result.trailers = trailers));
  stream.on("data", (chunk) => (result.body += chunk)).on("error", () => {});
  stream.result = new Promise((resolve) => stream.on("close", () => resolve({ ...result, rstCode: stream.rstCode })));
  return stream;
}

const ask = (session, id, headers, body) => open(session, id, headers).end(body).result;

/** An origin that sends the given frames once a request has `<<last>>` in a header. */
async function scriptedOrigin(...frames) {
  const origin = await rawOrigin(
    (socket, n) => {
      if (n > 1) return;
      socket.write(Buffer.concat([SETTINGS, frame(4, 1, 0)]));
      // Huffman coding would lengthen these characters, so they cross the wire as they are.
      void socket.sees("<<last>>").then(() => socket.write(Buffer.concat(frames)));
    },
    { ALPNProtocols: ["h2"] },
  );
  return origin.port;
}

describe("HTTP/2", () => {
  test("many streams at once are counted as the origin counts them", async () => {
    const served = {};
    const port = await h2Origin(async (request, response) => {
      let requestBytes = 0;
      for await (const chunk of request) requestBytes += chunk.length;
      const id = request.headers["x-dasein-id"];
      served[id] = { status: id % 10 ? 200 : 503, requestBytes, responseBytes: id * 97 };
      response.writeHead(served[id].status).end("r".repeat(id * 97));
    });
    const proxy = await startProxy();
    const session = await proxy.h2(port);
    const ids = Array.from({ length: 300 }, (_, id) => id);
    const replies = await Promise.all(ids.map((id) => ask(session, id, { ":method": "PUT" }, "q".repeat(id * 31))));

    expect(replies.map((reply) => reply.body.length)).toEqual(ids.map((id) => id * 97));
    const records = await proxy.requests(300);
    expect(records).toHaveLength(300);
    expect(byId(records)).toMatchObject(served);
    expect(records.filter((record) => record.failed)).toHaveLength(30);
    expect(records.filter((record) => record.newConnection)).toHaveLength(1);
    expect(new Set(records.map((record) => `${record.protocol} ${record.host}`))).toEqual(
      new Set([`HTTP/2 localhost:${port}`]),
    );
  });

  test("the counts reach Graphite, with the origin's delay as the wait", async () => {
    const port = await h2Origin((_, response) => void setTimeout(() => response.end("hello"), 200));
    const sink = await lineSink();
    const proxy = await startProxy(sink.flags);
    const session = await proxy.h2(port);
    await Promise.all([ask(session, "job"), ask(session, "job")]);
    await sink.reaches(`cloudproxy.job.localhost_${port}.hits`, 2);
    await sink.reaches(`cloudproxy.job.localhost_${port}.response_bytes_total`, 10);
    for (const { waitMs } of await proxy.requests(2)) expect(waitMs).toBeGreaterThan(190);
  });

  test("headers that need CONTINUATION and a larger table cross both ways", async () => {
    const options = { settings: { headerTableSize: 65536 }, maxDeflateDynamicTableSize: 65536 };
    const port = await h2Origin(
      ({ headers }, response) => response.writeHead(200, { big: headers.big }).end(),
      options,
    );
    const proxy = await startProxy();
    const socket = await proxy.tls(port, { ALPNProtocols: ["h2"] });
    const session = http2.connect(`https://localhost:${port}`, { ...options, createConnection: () => socket });
    session.on("error", () => {});
    const big = "~".repeat(40_000);
    for (const id of ["a", "b", "a"]) expect((await ask(session, id, { big })).headers.big).toBe(big);
    expect(await proxy.requests(3)).toMatchObject(["a", "b", "a"].map((id) => ({ trackingId: id, failed: false })));
  });

  test("a stream with headers over the limit is carried unobserved, and the next is observed", async () => {
    const port = await h2Origin((_, response) => response.end("fine"));
    const sink = await lineSink();
    const proxy = await startProxy(["-max_header_bytes=4096", ...sink.flags]);
    const session = await proxy.h2(port);
    expect(await ask(session, "large", { big: "~".repeat(5000) })).toMatchObject({ body: "fine" });
    await ask(session, "small");
    expect(await proxy.requests(2)).toMatchObject([
      { trackingId: "large", error: "proxy_unobserved", failed: false },
      { trackingId: "small", status: 200, responseBytes: 4 },
    ]);
    await sink.reaches("cloudproxy._proxy.unobserved_streams", 1);
  });

  test("a client's reset reaches the origin, and is counted as the client's", async () => {
    let cancelled;
    const port = await h2Origin(({ stream }, response) => {
      cancelled = new Promise((resolve) => stream.on("close", () => resolve(stream.rstCode)));
      response.write("part");
    });
    const proxy = await startProxy();
    const stream = open(await proxy.h2(port), "job");
    await once(stream, "data");
    stream.close(NGHTTP2_CANCEL);
    expect(await cancelled).toBe(NGHTTP2_CANCEL);
    expect(await proxy.requests(1)).toMatchObject([{ error: "client_cancelled", status: 200, responseBytes: 4 }]);
  });

  test("an origin's reset and GOAWAY fail the streams that they name and no other", async () => {
    const port = await scriptedOrigin(
      status(1, 200),
      data(1, "part"),
      reset(1, NGHTTP2_INTERNAL_ERROR),
      goaway(3),
      status(3, 200),
      data(3, "whole", END_STREAM),
    );
    const proxy = await startProxy();
    const session = await proxy.h2(port);
    const replies = [ask(session, "reset"), ask(session, "kept"), ask(session, "refused", { mark: "<<last>>" })];
    expect(await Promise.all(replies)).toMatchObject([
      { rstCode: NGHTTP2_INTERNAL_ERROR },
      { body: "whole" },
      { rstCode: NGHTTP2_REFUSED_STREAM },
    ]);
    expect(byId(await proxy.requests(3))).toMatchObject({
      reset: { error: "origin_cancelled", responseBytes: 4 },
      kept: { failed: false, responseBytes: 5 },
      refused: { error: "origin_goaway", status: 0 },
    });
  });

  test("an origin that drops the connection fails every open stream", async () => {
    const origin = await rawOrigin((socket, n) => n === 1 && socket.write(SETTINGS), { ALPNProtocols: ["h2"] });
    const proxy = await startProxy();
    const session = await proxy.h2(origin.port);
    const replies = [ask(session, "a"), ask(session, "b", { mark: "<<last>>" })];
    await once(session, "remoteSettings");
    await origin.sockets[0].sees("<<last>>");
    origin.sockets[0].destroy();
    expect((await Promise.all(replies)).map((reply) => reply.status)).toEqual([undefined, undefined]);
    const failed = { failed: true, error: expect.stringMatching(/^origin_(closed|reset)$/) };
    expect(await proxy.requests(2)).toMatchObject([failed, failed]);
  });

  test("a client that offers only h2 gets a counted 502 when its origin is down", async () => {
    const proxy = await startProxy();
    const reply = await ask(await proxy.h2(await freePort()), "job");
    expect(reply).toMatchObject({ status: 502, headers: { "proxy-status": expect.stringContaining("error=") } });
    expect(await proxy.requests(1)).toMatchObject([{ protocol: "HTTP/2", trackingId: "job", error: "origin_refused" }]);
  });

  test("h2c inside CONNECT is observed", async () => {
    const port = await listen(http2.createServer((_, response) => response.end("clear")));
    const proxy = await startProxy();
    const socket = await proxy.connect(`localhost:${port}`);
    const session = http2.connect(`http://localhost:${port}`, { createConnection: () => socket }).on("error", () => {});
    expect(await ask(session, "job", { ":path": "/a" })).toMatchObject({ body: "clear" });
    expect(await proxy.requests(1)).toMatchObject([
      { protocol: "HTTP/2", url: `http://localhost:${port}/a`, trackingId: "job", responseBytes: 5, tlsMs: 0 },
    ]);
  });

  test("a WebSocket over HTTP/2 is a timed handshake and a tunnel", async () => {
    const server = http2.createSecureServer({ ...localhost, settings: { enableConnectProtocol: true } });
    server.on("stream", (stream) => (stream.respond(), stream.pipe(stream)));
    const port = await listen(server);
    const proxy = await startProxy();
    const session = await proxy.h2(port);
    await once(session, "remoteSettings");
    const stream = open(session, "job", { ":method": "CONNECT", ":protocol": "websocket", ":scheme": "https" });
    expect(await proxy.requests(1)).toMatchObject([{ method: "CONNECT", status: 200, failed: false }]);
    expect(await stream.end("frames").result).toMatchObject({ body: "frames" });
    session.close();
    expect(await proxy.tunnels(1)).toMatchObject([{ kind: "upgraded", sentBytes: 6, receivedBytes: 6 }]);
  });
});

describe("gRPC", () => {
  const raw = (bytes) => bytes;
  const method = (name, streams) => ({
    path: `/test.Echo/${name}`,
    requestStream: streams,
    responseStream: streams,
    requestSerialize: raw,
    requestDeserialize: raw,
    responseSerialize: raw,
    responseDeserialize: raw,
  });
  const ECHO = { say: method("Say", false), chat: method("Chat", true) };
  const FRAMING_BYTES = 5;

  async function echoOrigin(secure) {
    const server = new grpc.Server();
    server.addService(ECHO, {
      say: ({ request }, reply) => reply(`${request}` === "missing" ? { code: grpc.status.NOT_FOUND } : null, request),
      chat: (call) => call.on("data", (message) => call.write(message)).on("end", () => call.end()),
    });
    const identity = { private_key: Buffer.from(localhost.key), cert_chain: Buffer.from(localhost.cert) };
    const { ServerCredentials } = grpc;
    const credentials = secure ? ServerCredentials.createSsl(null, [identity]) : ServerCredentials.createInsecure();
    onTestFinished(() => server.forceShutdown());
    return new Promise((resolve, reject) =>
      server.bindAsync("127.0.0.1:0", credentials, (error, port) => (error ? reject(error) : resolve(port))),
    );
  }

  function echoClient(proxy, port, secure) {
    for (const name of ["no_grpc_proxy", "no_proxy"]) vi.stubEnv(name, "");
    vi.stubEnv("grpc_proxy", proxy.url);
    const credentials = secure
      ? grpc.credentials.createSsl(Buffer.from(proxyCa.cert))
      : grpc.credentials.createInsecure();
    const client = new (grpc.makeGenericClientConstructor(ECHO))(`localhost:${port}`, credentials);
    onTestFinished(() => (client.close(), void vi.unstubAllEnvs()));
    const tracked = (id) => grpc.Metadata.fromHttp2Headers({ "x-dasein-id": id });
    return {
      say: (text) =>
        new Promise((resolve) =>
          client.say(Buffer.from(text), tracked(text), (error, reply) => resolve(error ?? `${reply}`)),
        ),
      chat: (id) => client.chat(tracked(id)).on("error", () => {}),
    };
  }

  test.each([
    ["TLS", true],
    ["clear text", false],
  ])("grpc-status decides a unary call's outcome over %s", async (_, secure) => {
    const proxy = await startProxy();
    const client = echoClient(proxy, await echoOrigin(secure), secure);
    expect(await client.say("hello")).toBe("hello");
    expect(await client.say("missing")).toMatchObject({ code: grpc.status.NOT_FOUND });
    const size = FRAMING_BYTES + "hello".length;
    expect(await proxy.requests(2)).toMatchObject([
      { trackingId: "hello", status: 200, grpcStatus: 0, failed: false, requestBytes: size, responseBytes: size },
      { trackingId: "missing", status: 200, grpcStatus: grpc.status.NOT_FOUND, failed: true, responseBytes: 0 },
    ]);
  });

  test("each message of a two-way call crosses at once, and the call is one exchange", async () => {
    const proxy = await startProxy();
    const call = echoClient(proxy, await echoOrigin(true), true).chat("job");
    for (let turn = 0; turn < 10; turn++) {
      call.write(Buffer.from(`${turn}`));
      expect(`${await once(call, "data")}`).toBe(`${turn}`);
    }
    expect(await once(call.end(), "status")).toMatchObject([{ code: grpc.status.OK }]);
    const size = 10 * (FRAMING_BYTES + 1);
    expect(await proxy.requests(1)).toMatchObject([{ grpcStatus: 0, requestBytes: size, responseBytes: size }]);
  });

  test("a call to an origin that is down is UNAVAILABLE, and counted under its id", async () => {
    const proxy = await startProxy();
    const error = await echoClient(proxy, await freePort(), true).say("job");
    expect(error).toMatchObject({ code: grpc.status.UNAVAILABLE });
    expect(await proxy.requests(1)).toMatchObject([{ trackingId: "job", error: "origin_refused", failed: true }]);
  });
});

describeWith(["curl"], "curl's upgrade to h2c", () => {
  test("is one exchange, with the status that came over HTTP/2", async () => {
    const accept = "HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: h2c\r\n\r\n";
    const origin = await rawOrigin(
      (socket, n) => {
        if (n === 1) socket.write(Buffer.concat([Buffer.from(accept), SETTINGS]));
        // The second blank line is in the client's preface.
        if (n === 2) socket.write(Buffer.concat([status(1, 201), data(1, "made", END_STREAM)]));
      },
      { plain: true },
    );
    const proxy = await startProxy();
    const url = `http://localhost:${origin.port}/a`;
    const { stdout } = await runProgram("curl", [
      "-s",
      "--http2",
      "-p",
      "-x",
      proxy.url,
      "-H",
      "x-dasein-id: job",
      url,
    ]);
    expect(stdout).toBe("made");
    await proxy.stop();
    expect(await proxy.requests(1)).toMatchObject([{ protocol: "HTTP/2", trackingId: "job", status: 201, url }]);
  });
});
