// With a known origin far away, the client's handshake runs while the origin's is under way.
import { once } from "node:events";
import net from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import tls from "node:tls";
import { describe, expect, test } from "vitest";
import { localhost, makeIdentity, originCa } from "../../support/certificates.js";
import { startProxy } from "../../support/proxy.js";
import { head, listen, ok, record } from "../../support/servers/origins.js";
import { watchSockets } from "../../support/sockets.js";
import { until } from "../../support/wait.js";

const BOTH = { ALPNProtocols: ["h2", "http/1.1"] };

/** Each handshake takes 30 ms or more. After `.hold()`, the next waits for the function that it returns. */
async function distantOrigin() {
  const origin = { options: { ...localhost, ALPNProtocols: ["http/1.1"] }, sockets: [], gate: undefined, tcps: [] };
  const serve = (socket) => origin.sockets.push(record(socket).on("data", () => socket.write(ok("hello"))));
  const server = net.createServer((tcp) => {
    origin.tcps.push(tcp);
    if (origin.banner) return void record(tcp).write(origin.banner);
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

  describe("once its clients have a habit", () => {
    /** A third tunnel, in which the client has said nothing. `change` comes before it is opened. */
    async function silentTunnel(change = () => {}) {
      const { proxy, origin, noSocketLeft } = await known();
      const second = await ask(proxy, origin, "/second");
      await second.sees("hello");
      await second.end().over;
      change(origin);
      const startMs = performance.now();
      const tunnel = await proxy.connect(`localhost:${origin.port}`);
      return { proxy, origin, noSocketLeft, tunnel, elapsedMs: () => performance.now() - startMs };
    }
    const guessed = (origin) => until(() => origin.sockets.length === 3, "the guessed handshake");

    test("the origin's handshake does not wait for the client's hello, and is timed to its own end", async () => {
      const { proxy, origin, tunnel, elapsedMs } = await silentTunnel();
      await guessed(origin);
      const securedMs = elapsedMs();
      await sleep(100);
      await (await ask(proxy, origin, "/third", { tunnel })).sees("hello");
      // A machine that stalls for a second makes the proxy give the guess up.
      const stalled = elapsedMs() >= 1000;
      const { status, tlsMs } = (await proxy.requests(3))[2];
      expect(status).toBe(200);
      expect(tlsMs).toBeGreaterThanOrEqual(29);
      expect(stalled || [origin.tcps.length, tlsMs <= securedMs]).toEqual(stalled || [3, true]);
    });

    test("a client with other protocols gets the origin's choice, and the guessing stops", async () => {
      const { proxy, origin, tunnel } = await silentTunnel((each) => Object.assign(each.options, BOTH));
      await guessed(origin);
      const client = await ask(proxy, origin, "/", { tunnel, ...BOTH });
      await client.sees("hello");
      expect([client.alpnProtocol, origin.sockets[3].alpnProtocol, origin.sockets[2].text]).toEqual(["h2", "h2", ""]);
      for (const options of [{}, {}, BOTH]) await (await ask(proxy, origin, "/", options)).sees("hello");
      expect(origin.tcps).toHaveLength(7);
    });

    test("a client that names no server is not given the guessed one", async () => {
      const { proxy, origin, tunnel } = await silentTunnel();
      await guessed(origin);
      const options = { tunnel, servername: "", checkServerIdentity: () => undefined };
      await (await ask(proxy, origin, "/", options)).sees("hello");
      expect(origin.sockets.slice(2).map(({ servername }) => servername)).toEqual(["localhost", false]);
    });

    test("what is not TLS gets a connection that has carried nothing", async () => {
      const { origin, tunnel } = await silentTunnel();
      await guessed(origin);
      origin.banner = "220 ready\r\n";
      record(tunnel).write("EHLO\r\n");
      await tunnel.sees("220 ready");
      await origin.tcps.at(-1).sees("EHLO");
      expect([tunnel.text, origin.tcps.at(-1).text]).toEqual(["220 ready\r\n", "EHLO\r\n"]);
    });

    test("an origin that now speaks first is heard", async () => {
      const { origin, tunnel } = await silentTunnel((each) => (each.banner = "220 ready\r\n"));
      await record(tunnel).sees("220 ready");
      expect([tunnel.text, origin.tcps.at(-1).text]).toEqual(["220 ready\r\n", ""]);
    });

    test("an origin that has become untrusted gets no byte", async () => {
      const untrusted = makeIdentity(["localhost"], null);
      const { proxy, origin, tunnel } = await silentTunnel((each) => (each.options = untrusted));
      const client = await ask(proxy, origin, "/secret", { tunnel }).catch(() => undefined);
      await client?.over;
      expect(origin.received()).not.toContain("/secret");
    });

    test("an origin that hangs up on the guess is dialled again", async () => {
      const { proxy, origin, tunnel } = await silentTunnel();
      await guessed(origin);
      origin.sockets[2].end();
      await until(() => origin.tcps.length === 4, "a new connection");
      const client = await ask(proxy, origin, "/third", { tunnel });
      await client.sees("hello");
      expect(origin.sockets.at(-1).text).toContain("/third");
    });

    test("a client that stays silent gets a connection that has carried nothing", async () => {
      const { proxy, origin, tunnel } = await silentTunnel();
      await until(() => origin.tcps.length === 4, "a new connection");
      expect(origin.tcps[3].bytesRead).toBe(0);
      await (await ask(proxy, origin, "/late", { tunnel })).sees("hello");
      expect((await proxy.requests(3))[2]).toMatchObject({ status: 200, newConnection: true });
    });

    test.runIf(flags.length > 0)("a client that refuses our certificate is still passed through", async () => {
      const { proxy, origin, tunnel } = await silentTunnel();
      const picky = { ca: originCa.cert, ciphers: "TLS_AES_128_GCM_SHA256" };
      await expect(ask(proxy, origin, "/", { tunnel, ...picky })).rejects.toThrow(/certificate/);
      await proxy.says(/not measuring/);
      const again = await proxy.connect(`localhost:${origin.port}`);
      await (await ask(proxy, origin, "/", { tunnel: again, ...picky })).sees("hello");
    });

    test.each(["destroy", "resetAndDestroy"])("a client that does %s leaves no socket and no call", async (how) => {
      const { proxy, origin, tunnel, noSocketLeft } = await silentTunnel((each) => (each.release = each.hold()));
      await until(() => origin.tcps[2]?.bytesRead > 0, "the guessed hello");
      tunnel[how]();
      origin.banner = "bye";
      origin.release();
      await noSocketLeft();
      expect(await proxy.requests(2)).toHaveLength(2);
    });
  });
});
