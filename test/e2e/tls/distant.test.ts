// With a known origin far away, the client's handshake runs while the origin's is under way.
import { once } from "node:events";
import net from "node:net";
import tls from "node:tls";
import { describe, expect, test } from "vitest";
import { localhost, makeIdentity } from "../../support/certificates.js";
import { startProxy } from "../../support/proxy.js";
import { head, listen, ok, record } from "../../support/servers/origins.js";
import { watchSockets } from "../../support/sockets.js";
import { until } from "../../support/wait.js";

const BOTH = { ALPNProtocols: ["h2", "http/1.1"] };

/** Each handshake takes 30 ms or more. After `.hold()`, the next waits for the function that it returns. */
async function distantOrigin() {
  const origin = { options: { ...localhost, ALPNProtocols: ["http/1.1"] }, sockets: [], gate: undefined };
  const serve = (socket) => origin.sockets.push(record(socket).on("data", () => socket.write(ok("hello"))));
  const server = net.createServer((tcp) => {
    const proceed = () => tls.createServer(origin.options, serve).emit("connection", tcp);
    tcp
      .on("error", () => {})
      .once("readable", () => setTimeout(() => void Promise.resolve(origin.gate).then(proceed), 30));
  });
  origin.port = await listen(server);
  origin.received = () => origin.sockets.map(({ text }) => text).join("");
  origin.hold = () => {
    let release;
    origin.gate = new Promise((resolve) => (release = resolve));
    return release;
  };
  return origin;
}

async function ask(proxy, origin, path, options) {
  const client = await proxy.raw(origin.port, options);
  await new Promise((written) => client.write(head(`GET ${path}`, origin.port), written));
  return client;
}

describe.each([[[]], [["-auto_passthrough", "-on_origin_failure=close"]]])("with %o", (flags) => {
  async function known(options) {
    const [proxy, origin] = [await startProxy(flags), await distantOrigin()];
    const noSocketLeft = watchSockets(proxy);
    if (options) origin.options = { ...origin.options, ...options };
    const first = await ask(proxy, origin, "/first", options);
    await first.sees("hello");
    await first.end().over;
    return { proxy, origin, noSocketLeft };
  }

  test("the client's handshake ends first, and its request waits", async () => {
    const { proxy, origin } = await known();
    const release = origin.hold();
    const client = await ask(proxy, origin, "/second");
    release();
    await client.sees("hello");
    const [, second] = await proxy.requests(2);
    expect(second).toMatchObject({ status: 200, newConnection: true });
    expect(second.tlsMs).toBeGreaterThanOrEqual(29);
  });

  test("an origin that has become untrusted gets no byte", async () => {
    const { proxy, origin } = await known();
    origin.options = makeIdentity(["localhost"], null);
    await (
      await ask(proxy, origin, "/secret")
    ).over;
    expect(origin.received()).not.toContain("/secret");
    expect((await proxy.requests(2))[1]).toMatchObject({ error: "origin_untrusted" });
  });

  test("an origin that has gained HTTP/2 is held to what the client was told", async () => {
    const { proxy, origin } = await known();
    await (await ask(proxy, origin, "/", BOTH)).sees("hello");
    origin.options = { ...origin.options, ...BOTH };
    const client = await ask(proxy, origin, "/", BOTH);
    await client.sees("hello");
    expect([client.alpnProtocol, origin.sockets.at(-1).alpnProtocol]).toEqual(["http/1.1", "http/1.1"]);
  });

  test("an origin that has lost HTTP/2 fails one connection, and is then asked anew", async () => {
    const { proxy, origin } = await known(BOTH);
    origin.options = localhost;
    await (
      await ask(proxy, origin, "/mismatch", BOTH)
    ).over;
    expect(origin.received()).not.toContain("/mismatch");
    expect((await proxy.tls(origin.port, { ...BOTH })).alpnProtocol).toBe(false);
  });

  test.each(["end", "destroy", "reset"])("a request is delivered though its client does %s at once", async (how) => {
    const { proxy, origin, noSocketLeft } = await known();
    const release = origin.hold();
    const client = await ask(proxy, origin, "/parting");
    if (how === "reset") client.tcp.resetAndDestroy();
    else client[how]();
    release();
    await until(() => origin.received().includes("/parting"), "the request");
    await noSocketLeft();
  });

  test.runIf(process.platform === "linux")("a client that gives up meanwhile is counted", async () => {
    const { proxy, origin, noSocketLeft } = await known();
    origin.hold();
    await once((await ask(proxy, origin, "/")).destroy(), "close");
    expect((await proxy.requests(2))[1]).toMatchObject({ error: expect.stringMatching(/^client_/), phase: "tls" });
    await noSocketLeft();
  });
});
