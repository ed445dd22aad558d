// Clients and origins that are legal but unusual, or plainly broken.
import { once } from "node:events";
import net from "node:net";
import { Duplex } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import tls from "node:tls";
import { describe, expect, test } from "vitest";
import { localhost, originCa, proxyCa } from "../../support/certificates.js";
import { SPOIL_FREED_MEMORY } from "../../support/malloc.js";
import { startProxy } from "../../support/proxy.js";
import { freePort, head, httpsOrigin, listen, rawOrigin, record } from "../../support/servers/origins.js";
import { watchSockets } from "../../support/sockets.js";
import { until } from "../../support/wait.js";

const hello = (_request, response) => response.end("hello");
const writeFails = (socket, bytes) => new Promise((resolve) => socket.write(bytes, resolve));

/** The ClientHello that Node sends with these options, with `from` replaced by as many other bytes. */
async function editedHello(options, from, to) {
  const bytes = await new Promise((resolve) =>
    tls.connect({ socket: new Duplex({ read() {}, write: resolve }), ...options }),
  );
  bytes.write(to, bytes.indexOf(from, 0, "latin1"), "latin1");
  return bytes;
}

describe("a ClientHello", () => {
  const name = (text) => [{ servername: "n".repeat(text.length) }, "n".repeat(text.length), text];
  test.each([
    ["an empty protocol name", { ALPNProtocols: ["abc"] }, "\x03abc", "\x00\x02h2"],
    ["a long protocol name that is not ASCII", { ALPNProtocols: ["p".repeat(200)] }, "ppp", "\xfa".repeat(200)],
    ["a NUL in its server name", ...name("local\0host")],
    ["a server name that is not ASCII", ...name("\xff\xfe".repeat(100))],
    ["a scoped address for a server name", ...name("fe80::1%lo")],
  ])("with %s does the proxy no harm", async (_, options, from, to) => {
    const port = await httpsOrigin(hello);
    const proxy = await startProxy([], { env: SPOIL_FREED_MEMORY });
    const client = record(await proxy.connect(`localhost:${port}`));
    client.write(await editedHello(options, from, to));
    await until(() => client.text !== "" || client.destroyed, "an answer or a close");
    expect(await proxy.send(port)).toContain("hello");
    expect(proxy.stderr).not.toContain("internal error");
  });

  test.each([
    ["only TLS 1.1", { minVersion: "TLSv1.1", maxVersion: "TLSv1.1", ciphers: "DEFAULT@SECLEVEL=0" }],
    ["no cipher that the proxy has", { maxVersion: "TLSv1.2", ciphers: "CAMELLIA128-SHA:@SECLEVEL=0" }],
  ])("that offers %s fails its own handshake and nothing else", async (_, options) => {
    const port = await httpsOrigin(hello);
    const proxy = await startProxy([], { env: SPOIL_FREED_MEMORY });
    for (let i = 0; i < 5; i++) await expect(proxy.tls(port, { ca: proxyCa.cert, ...options })).rejects.toThrow();
    expect(await proxy.send(port)).toContain("hello");
  });

  test("has its protocol names offered to the origin byte for byte", async () => {
    let origin;
    const port = await listen(net.createServer((socket) => (origin = record(socket))));
    const client = await (await startProxy()).connect(`localhost:${port}`);
    client.write(await editedHello({ ALPNProtocols: ["ab", "h2"] }, "\x02ab\x02h2", "\x02\xfa\xfa"));
    await until(() => origin?.text, "the proxy's hello");
    await origin.sees("\x02\xfa\xfa\x02h2");
  });
});

test("a client that goes on sending after a damaged TLS record is cut off", async () => {
  const origin = await rawOrigin(() => {});
  const proxy = await startProxy();
  const tcp = await proxy.connect(`localhost:${origin.port}`, { allowHalfOpen: true });
  const wire = new Duplex({ read() {}, write: (chunk, _encoding, done) => tcp.write(chunk, done) });
  tcp.on("data", (chunk) => wire.push(chunk));
  const client = record(tls.connect({ socket: wire, servername: "localhost", ca: proxyCa.cert }));
  client.write(head("GET /", origin.port));
  await until(() => origin.received(), "the request");
  tcp.removeAllListeners("data");
  await until(() => writeFails(tcp, Buffer.alloc(100_000, 0x17)), "a reset");
  expect(await proxy.requests(1)).toMatchObject([{ error: "client_malformed" }]);
});

test("an origin that asks for a client certificate while the client is still in its handshake is named", async () => {
  const server = tls.createServer({ ...localhost, requestCert: true, ca: originCa.cert });
  const refused = once(server, "tlsClientError").then(() => sleep(200));
  const port = await listen(server);
  const tcp = await (await startProxy()).connect(`localhost:${port}`);
  const wire = new Duplex({ read() {}, write: (chunk, _encoding, done) => tcp.write(chunk, done) });
  void refused.then(() =>
    tcp
      .on("data", (chunk) => wire.push(chunk))
      .on("end", () => wire.push(null))
      .resume(),
  );
  tcp.pause();
  const client = record(tls.connect({ socket: wire, servername: "localhost", ca: proxyCa.cert }));
  client.write(head("GET /", port));
  await once(client, "end");
  expect(client.text).toMatch(/^HTTP\/1.1 502[^]*-client_cert/);
});

test.each(["http", "https"])(
  "over %s, a reset that comes with part of a body does not make it look complete",
  async (scheme) => {
    let origin, tcp;
    const port = await listen(
      net.createServer({ noDelay: true }, (socket) => {
        tcp = socket;
        origin = record(scheme === "https" ? new tls.TLSSocket(socket, { isServer: true, ...localhost }) : socket);
      }),
    );
    const proxy = await startProxy();
    const client = record(proxy.dial());
    client.write(head(`GET ${scheme}://localhost:${port}/`, port));
    await until(() => origin?.text, "the request");
    proxy.child.kill("SIGSTOP");
    origin.write("HTTP/1.1 200 OK\r\n\r\npart", () => tcp.resetAndDestroy());
    await origin.over;
    proxy.child.kill("SIGCONT");
    expect(await proxy.requests(1)).toMatchObject([{ error: "origin_reset", responseBytes: 4 }]);
  },
);

test.each(["TLSv1.2", "TLSv1.3"])(
  "a malformed body for an https:// URL in %s costs one connection",
  async (maxVersion) => {
    const port = await httpsOrigin(hello, { ...localhost, maxVersion });
    const proxy = await startProxy([], { env: SPOIL_FREED_MEMORY });
    for (let i = 0; i < 30; i++) {
      const client = record(proxy.dial());
      client.write(`${head(`PUT https://localhost:${port}/`, port, "Transfer-Encoding: chunked\r\n")}no size\r\n`);
      await client.over;
    }
    expect(await proxy.send(port)).toContain("hello");
    expect(await proxy.requests(31)).toMatchObject([...Array(30).fill({ error: "client_malformed" }), { status: 200 }]);
  },
);

const ENDLESS_UPLOAD = "PUT / HTTP/1.1\r\nContent-Length: 99999999999\r\n\r\n";
const leavingOrigin = () => listen(net.createServer((socket) => socket.once("data", () => socket.destroy())));

// An HTTP client gets time to read its answer first, which the idle time cuts short here.
test.each([
  ["another protocol", "has gone", "metric 1 1\n", leavingOrigin, []],
  ["an upload", "has gone", ENDLESS_UPLOAD, leavingOrigin, ["-idle_timeout=2s"]],
  ["an upload", "is down", ENDLESS_UPLOAD, freePort, ["-idle_timeout=2s"]],
])("a client that only writes, in %s, learns that its origin %s", async (_what, _how, opening, origin, flags) => {
  const port = await origin();
  const proxy = await startProxy(flags);
  const noSocketLeft = watchSockets(proxy);
  const client = record(await proxy.connect(`localhost:${port}`, { allowHalfOpen: true }));
  client.write(opening);
  await once(client, "end");
  await until(() => writeFails(client, "metric 1 1\n"), "a failed write");
  await noSocketLeft();
});

test("a HEAD request that the origin never answers gets a 504 with no body", async () => {
  const origin = await rawOrigin(() => {});
  const proxy = await startProxy(["-idle_timeout=2s"]);
  expect(await proxy.send(origin.port, { line: "HEAD /" })).toMatch(/^HTTP\/1.1 504[^]*\r\n\r\n$/);
  expect((await proxy.stop()).stderr).not.toContain("unobserved");
});
