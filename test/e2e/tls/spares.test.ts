// A pool's spare connection is neither distrust nor a failed call. A client that rejects us in silence is still noticed.
import { once } from "node:events";
import net from "node:net";
import tls from "node:tls";
import { expect, test } from "vitest";
import { localhost, originCa } from "../../support/certificates.js";
import { startProxy } from "../../support/proxy.js";
import { run } from "../../support/run.js";
import { head, httpsOrigin, listen, ok, rawOrigin, record } from "../../support/servers/origins.js";
import { until } from "../../support/wait.js";

/** Runs a script that has `call()`, `distrust()` and `spare()`, with a budget. */
async function runSteps(steps) {
  const port = await httpsOrigin((_, response) => response.end("hello"));
  const script = `
    import { once } from "node:events"; import net from "node:net"; import { Duplex } from "node:stream"; import tls from "node:tls";
    async function tunnel() {
      const socket = net.connect(new URL(process.env.https_proxy).port, "127.0.0.1");
      socket.write("CONNECT localhost:${port} HTTP/1.1\\r\\n\\r\\n");
      await once(socket, "data");
      return socket;
    }
    async function call(options) {
      const secure = tls.connect({ socket: await tunnel(), servername: "localhost", ...options });
      secure.write("GET / HTTP/1.1\\r\\nHost: localhost\\r\\nConnection: close\\r\\n\\r\\n");
      console.log(await once(secure.resume(), "end").then(() => "ok", () => "failed"));
    }
    const distrust = () => call({ ca: ${JSON.stringify(originCa.cert)} });
    async function spare() {
      const socket = await tunnel();
      tls.connect({ servername: "localhost", socket: new Duplex({ read() {}, write: (hello) => socket.write(hello) }) });
      await once(socket, "data");
      await once(socket.end(), "close");
    }
    for (const step of [${steps}]) await step();`;
  const flags = [`-upstream_ca=${originCa.certFile}`, "-budget=errors<=0"];
  // Without the preload, which would add our CA to any that the script names.
  return run(["env", "-u", "NODE_OPTIONS", process.execPath, "--input-type=module", "-e", script], { flags });
}

test("spares that are dropped in their handshake after a call change nothing", async () => {
  const { code, stderr, summary } = await runSteps("call, spare, spare, call");
  expect({ code, ...summary }).toMatchObject({ code: 0, total: { calls: 2, errors: 0 }, missed: [] });
  expect(stderr).not.toMatch(/trust/);
});

test("a spare with another hello than the call's fails no budget, and gets only the warning", async () => {
  const { code, stderr, summary } = await runSteps('() => call({ maxVersion: "TLSv1.2" }), spare');
  expect({ code, ...summary }).toMatchObject({ code: 0, total: { calls: 1, errors: 0 }, missed: [] });
  expect(stderr).toMatch(/gave up its TLS handshake for localhost/);
});

test("a client that only leaves a handshake is named, and not accused", async () => {
  const { code, stderr, summary } = await runSteps("spare");
  expect([code, summary.missed]).toEqual([3, []]);
  expect(stderr).toMatch(/gave up its TLS handshake for localhost.*if it does not trust/);
});

test("Node rejects a certificate with no alert, and is passed through from its first retry", async () => {
  const { stdout, summary } = await runSteps("distrust, distrust, distrust");
  expect(stdout).toBe("failed\nok\nok\n");
  expect(summary.missed).toMatchObject([{ reason: "rejected_certificate", connections: 3 }]);
});

test("a dial that is dropped while its host answers on another connection is no call, whoever answers last", async () => {
  const serving = tls.createServer(localhost, (socket) => socket.on("data", () => socket.write(ok("hi"))));
  const dials = [];
  const port = await listen(
    net.createServer((tcp) => (dials.push(tcp) === 1 ? serving.emit("connection", tcp) : record(tcp))),
  );
  const [proxy, other] = [
    await startProxy(["-on_origin_failure=close"]),
    await rawOrigin((each) => each.write(ok("hi"))),
  ];
  const clients = [await proxy.raw(port), await proxy.raw(other.port)];
  const spare = tls.connect({ socket: await proxy.connect(`localhost:${port}`), servername: "localhost" });
  await until(() => dials[1]?.text, "the proxy's hello");
  for (const client of clients) {
    client.write(head("GET /", port));
    await client.sees("hi");
  }
  await once(spare.on("error", () => {}).destroy(), "close");
  await proxy.stop();
  // On a machine so slow that the dial lasted a second, it would rightly count.
  expect((await proxy.requests(2)).filter(({ durationMs, failed }) => failed && durationMs < 1000)).toEqual([]);
});
