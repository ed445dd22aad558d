// For random timeouts, aborts and delays on both sides, each call's outcome and duration are those that its client saw.
import { once } from "node:events";
import http2 from "node:http2";
import net from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import tls from "node:tls";
import fc from "fast-check";
import { expect, test } from "vitest";
import { localhost, proxyCa } from "../../support/certificates.js";
import { propertyOptions } from "../../support/property.js";
import { startProxy } from "../../support/proxy.js";
import { head, listen, record } from "../../support/servers/origins.js";
import { until } from "../../support/wait.js";

const STAGES = ["handshake", "head", "body"];
const delay = fc.integer({ min: 0, max: 120 });
const script = fc.record({
  protocol: fc.constantFrom("plain", "tls", "h2"),
  /** The origin's pause before each stage, and the stage at which it fails instead. */
  delays: fc.record({ handshake: delay, head: delay, body: delay }),
  fault: fc.option(fc.record({ at: fc.constantFrom(...STAGES), how: fc.constantFrom("hang", "close", "reset") })),
  /** The client may leave at any stage that it has reached, after this long. */
  leaves: fc.option(
    fc.record({ at: fc.constantFrom(...STAGES), how: fc.constantFrom("close", "reset"), afterMs: delay }),
  ),
  halfCloses: fc.boolean(),
});

/** Both ends of one call. They share a process, so the origin can hold back until the client has acted, and no race is left. */
async function play({ protocol, delays, fault, leaves, halfCloses }, proxy, id) {
  const seen = {};
  const clock = () => performance.timeOrigin + performance.now();
  let originTcp, originSocket;
  const ended = {};
  ended.promise = new Promise((resolve) => (ended.resolve = resolve));
  const end = (outcome) => ended.resolve({ outcome, endedAt: clock(), ...seen });
  const leave = (how) => {
    end("client");
    if (how === "reset") clientTcp.resetAndDestroy();
    else clientTcp.destroy();
  };

  /** Resolves to false if the origin goes no further. */
  async function reach(stage) {
    if (stage === "body") await until(() => seen.status, "the head");
    const reachedAt = clock();
    await sleep(delays[stage]);
    const hangs = fault?.at === stage && fault.how === "hang";
    const leaving = leaves?.at === stage || hangs;
    if (leaving) await sleep(leaves?.afterMs ?? 0);
    // So much of the call passed with the proxy between both ends, whatever the machine's speed.
    seen.atLeastMs = (seen.atLeastMs ?? 0) + clock() - reachedAt;
    if (leaving) {
      const told = new Promise((resolve) => originSocket.resume().on("end", resolve).on("close", resolve));
      seen.toldAt = told.then(clock);
      leave(leaves?.how);
      // An origin that takes no notice answers all the same, and late.
      await told;
      await sleep(hangs ? 0 : 30);
      return !hangs && stage !== "handshake";
    }
    if (fault?.at !== stage) return true;
    if (fault.how === "reset") originTcp.resetAndDestroy();
    else originTcp.destroy();
    return false;
  }
  async function answer(sendHead, sendBody) {
    if (!(await reach("head"))) return;
    sendHead();
    if (leaves?.at === "head" || (await reach("body"))) sendBody();
  }
  const serveHttp1 = (socket) =>
    socket
      .on("error", () => {})
      .once("data", () =>
        answer(
          () => socket.write("HTTP/1.1 200 OK\r\nContent-Length: 4\r\n\r\nbo"),
          () => socket.write("dy"),
        ),
      );
  const h2 = http2.createServer().on("stream", (stream) => {
    stream.on("error", () => {});
    void answer(
      () => stream.destroyed || stream.respond(),
      () => stream.destroyed || stream.end("body"),
    );
  });
  const secure = tls.createServer({ ...localhost, ALPNProtocols: ["h2", "http/1.1"] }, (socket) => {
    originSocket = socket;
    return protocol === "h2" ? h2.emit("connection", socket) : serveHttp1(socket);
  });
  const server = net.createServer({ allowHalfOpen: true }, async (tcp) => {
    originSocket = originTcp = tcp.on("error", () => {});
    if (protocol === "plain") return serveHttp1(tcp);
    await once(tcp, "readable");
    if (await reach("handshake")) secure.emit("connection", tcp);
  });
  const port = await listen(server);

  const startedAt = clock();
  const tracking = `x-dasein-id: ${id}\r\n`;
  const options = { allowHalfOpen: protocol !== "h2", headers: tracking };
  const clientTcp = protocol === "plain" ? proxy.dial(options) : await proxy.connect(`localhost:${port}`, options);
  const ALPNProtocols = [protocol === "h2" ? "h2" : "http/1.1"];
  const socket =
    protocol === "plain"
      ? clientTcp
      : tls.connect({ socket: clientTcp, host: "localhost", ca: proxyCa.cert, ALPNProtocols });
  socket.on("error", () => end("origin")).on("close", () => end("origin"));
  if (protocol === "h2") {
    socket.on("secureConnect", () => {
      const session = http2
        .connect(`https://localhost:${port}`, { createConnection: () => socket })
        .on("error", () => {});
      let body = "";
      const stream = session.request().on("error", () => {});
      stream.on("response", (fields) => (seen.status = fields[":status"])).on("data", (chunk) => (body += chunk));
      stream.on("close", () => end(body === "body" ? "answered" : "origin"));
    });
  } else {
    record(socket).on("end", () => end("origin"));
    socket.on("data", () => {
      seen.status = 200;
      if (socket.text.endsWith("body")) end("answered");
    });
    socket.write(head(protocol === "plain" ? `GET http://localhost:${port}/` : "GET /", port, tracking));
    if (halfCloses) socket.end();
  }
  const view = await ended.promise;
  clientTcp.destroy();
  return { ...view, startedAt };
}

test.runIf(process.platform === "linux")("the proxy agrees with the client about every call", async () => {
  const proxy = await startProxy(["-on_origin_failure=close", "-connect_timeout=0", "-handshake_timeout=0"]);
  let calls = 0;
  const check = async (call) => {
    // Whoever has half-closed can no longer tell the other side when it leaves.
    call = { ...call, halfCloses: call.halfCloses && call.leaves === null && call.fault === null };
    const id = `call${calls++}`;
    const view = await play(call, proxy, id);
    const ours = async () => (await proxy.requests(0)).filter(({ trackingId }) => trackingId === id);
    await until(async () => (await ours()).length > 0, `${id}: ${JSON.stringify(view)}`);
    const [line, ...more] = await ours();
    expect(more).toEqual([]);
    expect([line.error?.split("_")[0] ?? "answered", line.status]).toEqual([view.outcome, view.status ?? 0]);
    // The bounds come from the order of events. The proxy learns that a client has left before the origin does.
    expect(line.durationMs).toBeGreaterThanOrEqual(view.atLeastMs - 2);
    expect(line.durationMs).toBeLessThanOrEqual(((await view.toldAt) ?? view.endedAt) - view.startedAt + 2);
  };
  const batch = fc.array(script, { minLength: 4, maxLength: 4 });
  await fc.assert(
    fc.asyncProperty(batch, async (scripts) => void (await Promise.all(scripts.map(check)))),
    {
      ...propertyOptions(20),
      endOnFailure: true,
    },
  );
});
