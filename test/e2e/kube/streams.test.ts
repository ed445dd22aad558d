// exec, port-forward and logs -f. There is no kubelet here, so a stand-in answers for the whole cluster.
import { once } from "node:events";
import http2 from "node:http2";
import net from "node:net";
import zlib from "node:zlib";
import { expect, test } from "vitest";
import { createWebSocketStream, WebSocketServer } from "ws";
import { describeWith } from "../../support/programs.js";
import { startRun } from "../../support/run.js";
import { listen, record } from "../../support/servers/origins.js";
import { until } from "../../support/wait.js";
import { alice, at, clusterCa, embedded, kubeconfig, NEEDS_KUBECTL, serving } from "./rig.js";

const ANSWERS = {
  "/api": { kind: "APIVersions", versions: ["v1"] },
  "/apis": { kind: "APIGroupList", groups: [] },
  "/api/v1": { groupVersion: "v1", resources: [{ name: "pods", kind: "Pod", namespaced: true, verbs: ["get"] }] },
  "/api/v1/namespaces/default/pods/p": {
    apiVersion: "v1",
    kind: "Pod",
    metadata: { name: "p", namespace: "default" },
    spec: { containers: [{ name: "c" }] },
    status: { phase: "Running" },
  },
};

/** Just enough SPDY/3 to accept each stream and send its data back. */
function echoSpdy(socket) {
  let [bytes, replies] = [Buffer.alloc(0), 0];
  socket.on("error", () => {});
  socket.on("data", (chunk) => {
    for (bytes = Buffer.concat([bytes, chunk]); bytes.length >= 8 && bytes.length >= 8 + bytes.readUIntBE(5, 3);) {
      const frame = bytes.subarray(0, 8 + bytes.readUIntBE(5, 3));
      bytes = bytes.subarray(frame.length);
      if (frame[0] < 0x80 && frame.length > 8) socket.write(frame);
      if (frame.readUInt32BE(0) !== 0x80030001) continue;
      // All replies' headers, here none, are one zlib stream.
      const deflate = replies++ === 0 ? zlib.deflateSync : zlib.deflateRawSync;
      const headers = deflate(Buffer.alloc(4), { finishFlush: zlib.constants.Z_SYNC_FLUSH });
      socket.write(
        Buffer.concat([Buffer.of(0x80, 3, 0, 2, 0, 0, 0, 4 + headers.length), frame.subarray(8, 12), headers]),
      );
    }
  });
}

/** Sends stdin back as stdout, in v5.channel.k8s.io. */
function echoExec(socket) {
  socket.on("message", (message) => {
    if (message[0] === 0) socket.send(Buffer.concat([Buffer.of(1), message.subarray(1)]));
    if (message[0] === 255) socket.send(Buffer.from('\x03{"status":"Success"}'), () => socket.close(1000));
  });
}

/** Starts kubectl under `run`. `.logs` gets the open answers to `logs`. */
async function start(words, env) {
  const logs = [];
  const options = { ...serving, allowHTTP1: true, ca: clusterCa.cert, requestCert: true, rejectUnauthorized: true };
  const server = http2.createSecureServer(options, ({ url }, response) => {
    const [route] = url.split("?");
    if (route.endsWith("/log")) return logs.push(response);
    response.writeHead(ANSWERS[route] ? 200 : 404, { "content-type": "application/json" });
    response.end(JSON.stringify(ANSWERS[route] ?? {}));
  });
  server.on("upgrade", (request, socket, head) => {
    if (request.headers.upgrade === "SPDY/3.1") {
      const protocol = "X-Stream-Protocol-Version: portforward.k8s.io";
      socket.write(`HTTP/1.1 101 Switching\r\nConnection: Upgrade\r\nUpgrade: SPDY/3.1\r\n${protocol}\r\n\r\n`);
      return echoSpdy(socket);
    }
    new WebSocketServer({ noServer: true }).handleUpgrade(request, socket, head, (ws) =>
      request.url.includes("/exec") ? echoExec(ws) : echoSpdy(createWebSocketStream(ws)),
    );
  });
  const KUBECONFIG = kubeconfig({ a: at(await listen(server)) }, { alice: embedded(alice) });
  const running = startRun(["kubectl", ...words.split(" ")], { flags: [], env: { KUBECONFIG, ...env } });
  const prints = (pattern) =>
    until(
      () => pattern.exec(running.stdout),
      () => `${pattern} in ${running.stdout}${running.stderr}`,
    );
  return Object.assign(running, { logs, prints });
}

async function expectMeasured(running, name) {
  const { summary } = await running.finished;
  expect(summary.missed).toEqual([]);
  expect(summary.rows.map((row) => row.name)).toContain(`kubernetes ${name}`);
}

describeWith(NEEDS_KUBECTL, "against a stand-in", () => {
  test("logs -f prints each line as it comes", async () => {
    const running = await start("logs -f p");
    const log = await until(() => running.logs[0], "the request");
    log.write("first\n");
    await running.prints(/first/);
    log.end("last\n");
    expect(await running.finished).toMatchObject({ code: 0, stdout: "first\nlast\n" });
    await expectMeasured(running, "pods.log.watch");
  });

  test("exec talks both ways", async () => {
    const running = await start("exec -i p -- cat");
    running.child.stdin.write("hello\n");
    await running.prints(/hello/);
    running.child.stdin.end();
    expect(await running.finished).toMatchObject({ code: 0, stdout: "hello\n" });
    await expectMeasured(running, "pods.exec");
  });

  test.each(["true", "false"])("port-forward carries bytes, with WebSocket %s", async (webSocket) => {
    const running = await start("port-forward --address=127.0.0.1 p :80", {
      KUBECTL_PORT_FORWARD_WEBSOCKETS: webSocket,
    });
    const [, port] = await running.prints(/127.0.0.1:(\d+) /);
    const socket = record(net.connect(port, "127.0.0.1"));
    await once(socket, "connect");
    socket.write("hello");
    await socket.sees("hello");
    socket.destroy();
    running.child.kill("SIGTERM");
    await expectMeasured(running, "pods.portforward");
  });
});
