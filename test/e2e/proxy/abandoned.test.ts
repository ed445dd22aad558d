// A client that leaves has a failed call that ends when it left. One that only half-closes has not left.
import { once } from "node:events";
import net from "node:net";
import tls from "node:tls";
import { describe, expect, test } from "vitest";
import { describeWith } from "../../support/programs.js";
import { startProxy } from "../../support/proxy.js";
import { run } from "../../support/run.js";
import { head, listen, ok, rawOrigin, record } from "../../support/servers/origins.js";
import { watchSockets } from "../../support/sockets.js";
import { until } from "../../support/wait.js";

/** Like a thread-per-request server, it does not notice that its client has gone. */
const busyOrigin = (plain, reply = () => {}) => rawOrigin(reply, { plain, allowHalfOpen: true });
/** Accepts TCP and never answers. */
async function muteOrigin() {
  const sockets = [];
  const port = await listen(net.createServer({ allowHalfOpen: true }, (socket) => sockets.push(record(socket))));
  return { port, greeted: () => until(() => sockets[0]?.text, "the proxy's hello") };
}

describe.each([
  ["TLS", false],
  ["plain HTTP", true],
])("over %s", (_, plain) => {
  async function ask(proxy, origin) {
    const { port } = origin;
    const client = plain ? record(proxy.dial({ allowHalfOpen: true })) : await proxy.raw(port, { allowHalfOpen: true });
    client.write(head(plain ? `GET http://localhost:${port}/` : "GET /", port));
    await until(() => origin.received().endsWith("\r\n\r\n"), "the request");
    return client;
  }

  test.runIf(process.platform === "linux")(
    "a call that is never answered is reported when its client leaves",
    async () => {
      const [proxy, origin] = [await startProxy(), await busyOrigin(plain)];
      const noSocketLeft = watchSockets(proxy);
      (await ask(proxy, origin)).destroy();
      expect(await proxy.requests(1)).toMatchObject([{ error: "client_closed", status: 0, phase: "wait" }]);
      await noSocketLeft();
    },
  );

  test("an answer right behind the client's close is no success", async () => {
    const [proxy, origin] = [await startProxy(), await busyOrigin(plain)];
    const client = await ask(proxy, origin);
    origin.sockets[0].on("end", () => origin.sockets[0].end(ok("late")));
    client.destroy();
    expect(await proxy.requests(1)).toMatchObject([{ error: "client_closed", status: 0, responseBytes: 0 }]);
  });

  test.each([
    ["a sized", ok("x".repeat(2 << 20))],
    ["an unsized", "HTTP/1.1 200 OK\r\n\r\nlate"],
  ])("a client that half-closes gets %s answer, and is no error", async (_kind, answer) => {
    const [proxy, origin] = [await startProxy(), await busyOrigin(plain)];
    const client = await ask(proxy, origin);
    origin.sockets[0].on("end", () => setTimeout(() => origin.sockets[0].end(answer), 100));
    await client.end().over;
    expect(client.text === answer).toBe(true);
    expect(await proxy.requests(1)).toMatchObject([{ failed: false, status: 200 }]);
  });

  test.runIf(process.platform === "linux")(
    "an unsized body that ends because its client left is not complete",
    async () => {
      const origin = await rawOrigin((socket) => socket.write("HTTP/1.1 200 OK\r\n\r\npart"), { plain });
      const proxy = await startProxy();
      const client = await ask(proxy, origin);
      await client.sees("part");
      client.destroy();
      expect(await proxy.requests(1)).toMatchObject([{ error: "client_closed", status: 200, phase: "receive" }]);
    },
  );
});

test("a request whose client closes at once is still delivered whole", async () => {
  const [proxy, origin] = [await startProxy(), await busyOrigin(true)];
  const body = "x".repeat(1 << 20);
  const request = head(`POST http://localhost:${origin.port}/`, origin.port, `Content-Length: ${body.length}\r\n`);
  const client = proxy.dial();
  client.write(request + body, () => client.destroy());
  await until(() => origin.received().endsWith(body), "the body");
});

test.each([[[]], [["-on_origin_failure=close"]]])(
  "a client that gives up on a handshake is counted, with %o",
  async (flags) => {
    const [proxy, origin] = [await startProxy(flags), await muteOrigin()];
    const tcp = await proxy.connect(`localhost:${origin.port}`, { headers: "x-dasein-id: job\r\n" });
    const client = tls.connect({ socket: tcp, servername: "localhost" }).on("error", () => {});
    await origin.greeted();
    client.destroy();
    const [call] = await proxy.requests(1);
    expect(call).toMatchObject({ trackingId: "job", error: "client_closed", phase: "tls", newConnection: true });
    expect(call.tlsMs).toBeGreaterThan(0);
  },
);

test.runIf(process.platform === "linux")("a client that gives up on a connection is counted", async () => {
  const parent = await muteOrigin();
  const proxy = await startProxy([`-parent_proxy=127.0.0.1:${parent.port}`, "-on_origin_failure=close"]);
  const client = proxy.dial();
  client.write("CONNECT a.example.test:443 HTTP/1.1\r\n\r\n");
  await parent.greeted();
  await once(client.destroy(), "close");
  expect(await proxy.requests(1)).toMatchObject([{ host: "a.example.test", error: "client_closed", phase: "connect" }]);
});

test.runIf(process.platform === "linux")(
  "a passed-through connection that is given up on is a failed tunnel",
  async () => {
    const parent = await muteOrigin();
    const proxy = await startProxy([`-parent_proxy=127.0.0.1:${parent.port}`, "-passthrough=a.example.test"]);
    const client = proxy.dial();
    client.write("CONNECT a.example.test:443 HTTP/1.1\r\n\r\n");
    await parent.greeted();
    client.destroy();
    expect(await proxy.tunnels(1)).toMatchObject([{ kind: "passthrough", error: "client_closed" }]);
  },
);

describeWith(["curl"], "under run", () => {
  // With this drain time, a run that waited for the origin would outlast the test.
  const flags = ["-drain_timeout=1h", "-upstream_insecure"];

  test.each([
    ["an answer", () => busyOrigin(false), []],
    ["a handshake", muteOrigin, []],
    ["room for its upload", () => rawOrigin((socket) => socket.pause()), ["-H", "Expect:", "-T", "/dev/zero"]],
  ])("a command that gives up on %s ends the run", async (_, startOrigin, options) => {
    const command = ["curl", "-s", "-m", "2", ...options, `https://localhost:${(await startOrigin()).port}/`];
    const { code, stderr, summary } = await run(command, { flags });
    expect(code).toBe(28);
    expect(summary.errorCodes).toEqual([{ name: expect.stringMatching(/^client_(closed|reset)$/), calls: 1 }]);
    expect(stderr).not.toContain("may ignore");
  });
});
