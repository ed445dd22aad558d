// Connections of every kind are cut at random bytes, on either side of one proxy.
import { once } from "node:events";
import http from "node:http";
import http2 from "node:http2";
import net from "node:net";
import tls from "node:tls";
import fc from "fast-check";
import { expect, test } from "vitest";
import { proxyCa } from "../../support/certificates.js";
import { SPOIL_FREED_MEMORY } from "../../support/malloc.js";
import { propertyOptions } from "../../support/property.js";
import { startProxy } from "../../support/proxy.js";
import { freePort, h2Origin, head, listen, record } from "../../support/servers/origins.js";
import { watchSockets } from "../../support/sockets.js";

const BODY = "b".repeat(20_000);
const AT_ONCE = 50;
const MAX_PLANS = 3000;
/** A saboteur ends its connection after this, so that a stall lasts no longer. */
const LIFE_MS = 1500;
const secureContext = tls.createSecureContext({ ca: proxyCa.cert });
const ignore = () => {};

const faults = fc.record({
  act: fc.constantFrom("reset", "close", "half-close", "stall", "damage"),
  direction: fc.constantFrom("up", "down"),
  atByte: fc.oneof(fc.nat(200), fc.nat(3000), fc.nat(50_000)),
});
const plans = fc.record({
  kind: fc.constantFrom("https", "h2", "absolute", "http in CONNECT", "passed through"),
  originIsDown: fc.nat(7).map((n) => n === 3),
  clientSide: fc.option(faults, { freq: 3 }),
  originSide: fc.option(faults, { freq: 3 }),
});

/** Node does not tell of damage after a client's hello, so such a connection may last until the idle time. */
const damagesSession = ({ kind, clientSide: fault }) =>
  ["https", "h2"].includes(kind) && fault?.act === "damage" && (fault.direction === "down" || fault.atByte > 300);

/** Relays to `port`, and does harm once `atByte` bytes have gone one way. */
function saboteur(port, fault) {
  const serve = (near) => {
    const far = net.connect({ port, host: "127.0.0.1", allowHalfOpen: true });
    const cut = () => [near, far].forEach((socket) => socket.destroy());
    setTimeout(cut, LIFE_MS);
    for (const [direction, from, to] of [
      ["up", near, far],
      ["down", far, near],
    ]) {
      let left = fault?.direction === direction ? fault.atByte : Infinity;
      from.on("error", cut).on("end", () => to.end());
      from.on("data", (chunk) => {
        const at = left;
        left -= chunk.length;
        if (!to.writable) return;
        if (at < 0 || left >= 0) return void to.write(chunk);
        if (fault.act === "damage") return void to.write(chunk.fill(chunk[at] ^ 0xff, at, at + 1));
        to.write(chunk.subarray(0, at));
        if (fault.act === "stall") from.pause();
        else if (fault.act === "half-close") to.end();
        else if (fault.act === "close") cut();
        else for (const socket of [near, far]) if (socket.writable && !socket.connecting) socket.resetAndDestroy();
      });
    }
  };
  const server = net.createServer({ allowHalfOpen: true }, serve);
  return listen(server).then((at) => ({ port: at, close: () => server.close() }));
}

/** Sends two requests at once. Resolves when the connection is over. */
async function visit(kind, proxyPort, port, ids) {
  const tcp = net.connect(proxyPort, "127.0.0.1").on("error", ignore);
  const over = new Promise((resolve) => tcp.on("close", resolve));
  let socket = tcp;
  if (kind !== "absolute") {
    tcp.write(`CONNECT ${kind === "passed through" ? "127.0.0.1" : "localhost"}:${port} HTTP/1.1\r\n\r\n`);
    await Promise.race([once(tcp, "data").catch(ignore), over]);
    if (tcp.destroyed) return;
  }
  if (kind !== "absolute" && kind !== "http in CONNECT") {
    const ALPNProtocols = [kind === "h2" ? "h2" : "http/1.1"];
    const rejectUnauthorized = kind !== "passed through";
    socket = tls.connect({ socket: tcp, servername: "localhost", secureContext, ALPNProtocols, rejectUnauthorized });
    await Promise.race([once(socket.on("error", ignore), "secureConnect").catch(ignore), over]);
    if (socket.destroyed) return;
  }
  if (kind === "h2") {
    const session = http2.connect("https://localhost", { createConnection: () => socket }).on("error", ignore);
    for (const id of ids)
      session.request({ ":method": "PUT", "x-dasein-id": id }).on("error", ignore).end(BODY).resume();
  } else {
    const line = kind === "absolute" ? `PUT http://localhost:${port}/` : "PUT /";
    for (const id of ids)
      socket.write(head(line, port, `x-dasein-id: ${id}\r\nContent-Length: ${BODY.length}\r\n`) + BODY);
    record(socket);
  }
  setTimeout(() => tcp.destroy(), LIFE_MS);
  await over;
}

test(
  "whatever is cut where, each request that an origin saw is counted once, and nothing is left",
  async () => {
    const seen = new Set();
    const answer = (request, response) => {
      seen.add(request.headers["x-dasein-id"]);
      request.on("error", ignore).on("end", () => response.end(BODY));
      request.resume();
    };
    const [secure, plain, down] = [await h2Origin(answer), await listen(http.createServer(answer)), await freePort()];
    const proxy = await startProxy(["-passthrough=127.0.0.1"], { env: SPOIL_FREED_MEMORY });
    const noSocketLeft = watchSockets(proxy);

    const traceable = [];
    const run = async ({ kind, originIsDown, clientSide, originSide }, index) => {
      const ids = [`${index}a`, `${index}b`];
      // Damage to clear text can change an id, or where a request ends.
      const clear = kind === "absolute" || kind === "http in CONNECT";
      const damaged = [clientSide, originSide].some((fault) => fault?.act === "damage");
      if (kind !== "passed through" && !(clear && damaged)) traceable.push(...ids);
      const [near, far] = [await saboteur(proxy.port, clientSide), await saboteur(clear ? plain : secure, originSide)];
      await visit(kind, near.port, originIsDown ? down : far.port, ids);
      for (const each of [near, far]) each.close();
    };
    const queue = fc
      .sample(plans, propertyOptions(300))
      .filter((plan) => !damagesSession(plan))
      .slice(0, MAX_PLANS)
      .entries();
    await Promise.all(
      Array.from({ length: AT_ONCE }, async () => {
        for (const [index, plan] of queue) await run(plan, index);
      }),
    );

    await noSocketLeft();
    const { code, stderr } = await proxy.stop();
    expect(stderr).not.toMatch(/internal|FATAL|Warning:/);
    expect(code).toBe(0);
    const lines = await proxy.requests(1);
    const count = (id) => lines.filter(({ trackingId }) => trackingId === id).length;
    expect(traceable.filter((id) => count(id) > 1 || (seen.has(id) && count(id) === 0))).toEqual([]);
    expect(lines.filter(({ error }) => error === "proxy_shutdown")).toEqual([]);
    const cutButComplete = ({ trackingId, failed, status, responseBytes }) =>
      traceable.includes(trackingId) && !failed && status === 200 && responseBytes !== BODY.length;
    expect(lines.filter(cutButComplete)).toEqual([]);
  },
  process.env.PROPERTY_RUNS ? 0 : 180_000,
);
