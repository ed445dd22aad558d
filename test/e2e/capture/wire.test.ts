// What a captured connection's two ends see.
import http from "node:http";
import https from "node:https";
import net from "node:net";
import { expect, test } from "vitest";
import { makeIdentity } from "../../support/certificates.js";
import {
  describeOnMachine,
  DUAL_HOST,
  forEachUser,
  OTHER_REMOTE,
  REMOTE,
  REMOTE_6,
} from "../../support/clients/network.js";
import { HOST } from "../../support/clients/site.js";
import { record } from "../../support/servers/origins.js";
import { tempFile } from "../../support/temp.js";
import { until } from "../../support/wait.js";

const PYTHON = "/usr/bin/python3";
const ANSWER = "HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok";
const identity = makeIdentity([HOST, DUAL_HOST, REMOTE]);

const curl = (...args) => ["env", "-i", "curl", "-sSg", ...args];
/** `s` is connected to port 80 of `REMOTE`. */
const python = (script) => [
  PYTHON,
  "-c",
  `import socket, sys\ns = socket.create_connection(("${REMOTE}", 80))\n${script}`,
];
const names = (rows) => rows.map(({ name }) => name).sort();

describeOnMachine(["curl", PYTHON], "a captured connection", (machine) => {
  const secure = (text, address) =>
    machine.listen(
      https.createServer(identity, (_, response) => response.end(text)),
      443,
      address,
    );
  /** Resolves to the list of its connections. */
  async function raw(onConnection = () => {}, port = 80) {
    const sockets = [];
    const server = net.createServer({ allowHalfOpen: true }, (socket) => {
      sockets.push(record(socket));
      onConnection(socket);
    });
    await machine.listen(server, port);
    return sockets;
  }

  forEachUser((user) => {
    test("goes to the address that was dialled, over IPv4 and IPv6, under the name in its hello", async () => {
      await Promise.all([secure("named", REMOTE), secure("other ", OTHER_REMOTE), secure("six", REMOTE_6)]);
      const to = (address) => ["--resolve", `${HOST}:443:${address}`, `https://${HOST}/`];
      const script = `${curl(...to(OTHER_REMOTE)).join(" ")}; ${curl(...to(`[${REMOTE_6}]`)).join(" ")}`;
      const { stdout, summary } = await machine.run(["sh", "-fc", script], { user });
      expect(stdout).toBe("other six");
      expect(summary.hosts).toEqual([{ name: HOST, calls: 2 }]);
    });
  });

  test("is named by its address if its hello has no name", async () => {
    await secure("ok", REMOTE);
    const { stdout, summary } = await machine.run(curl(`https://${REMOTE}/`));
    expect([stdout, names(summary.hosts)]).toEqual(["ok", [REMOTE]]);
  });

  test("carries a plain request byte for byte, in pieces too", async () => {
    const pieces = ["GET /a HTTP/1.1\r\nProxy-Connection: x\r\nKeep-Alive:  5\r\nhO", `sT: ${HOST}\r\n\r\n`];
    const sockets = await raw((socket) => socket.sees("\r\n\r\n").then(() => socket.end(ANSWER)));
    const send = `import time\nfor piece in sys.argv[1:]: s.send(piece.encode()); time.sleep(0.05)\nprint(s.recv(99).decode(), end="")`;
    const { stdout, summary } = await machine.run([...python(send), ...pieces]);
    expect([stdout, sockets.map(({ text }) => text)]).toEqual([ANSWER, [pieces.join("")]]);
    expect(names(summary.rows)).toEqual([`${HOST} GET /a`]);
  });

  test("lets the origin speak first", async () => {
    await raw((socket) => socket.end("220 ready"));
    const { stdout, summary } = await machine.run(python("print(s.recv(99).decode())"));
    expect([stdout, names(summary.tunnels)]).toEqual(["220 ready\n", [`${REMOTE} (opaque)`]]);
  });

  test.each([`http://${HOST}/`, `https://${HOST}/`])("is reset, and counted, if nothing listens at %s", async (url) => {
    const { code, stdout, stderr, summary } = await machine.run(curl(url));
    expect([code > 0, stdout]).toEqual([true, ""]);
    expect(stderr).toMatch(/^curl: .*reset/m);
    expect(summary).toMatchObject({ hosts: [{ name: HOST }], errorCodes: [{ name: "origin_refused", calls: 1 }] });
  });

  test("is reset if nothing listens and it waits to be greeted", async () => {
    const { stderr, summary } = await machine.run(python("s.recv(1)"));
    expect(stderr).toContain("ConnectionResetError");
    expect(summary.tunnels).toMatchObject([{ connections: 1, errors: 1 }]);
  });

  test("falls back to the name's other address, as its client would have", async () => {
    await secure("four", REMOTE);
    const pinned = (host, address) => curl("--resolve", `${host}:443:${address}`, `https://${host}/`);
    expect((await machine.run(pinned(DUAL_HOST, `[${REMOTE_6}]`))).stdout).toBe("four");
    // The name does not lead there, so the client meant that address and no other.
    expect((await machine.run(pinned(HOST, OTHER_REMOTE))).summary.total.errors).toBe(1);
  });

  test("goes direct, as its client did, and is measured whatever no_proxy says", async () => {
    await secure("ok", REMOTE);
    const parent = await raw(undefined, 3128);
    const env = { https_proxy: `http://${REMOTE}:3128`, no_proxy: HOST };
    const script = `curl -sS https://${HOST}/; env -i curl -sS https://${DUAL_HOST}/`;
    const { stdout, summary } = await machine.run(["sh", "-c", script], { env });
    expect([stdout, summary.total.calls, parent.length]).toEqual(["okok", 2, 0]);
  });

  test("is left undecrypted by -passthrough of its name", async () => {
    await secure("ok", REMOTE);
    const { stdout, summary } = await machine.run(curl(`https://${HOST}/`), { flags: [`-passthrough=${HOST}`] });
    expect([stdout, names(summary.tunnels)]).toEqual(["ok", [`${HOST} (passthrough)`]]);
  });

  test("is checked against the policy by its name and by the address that it dialled", async () => {
    const reached = [];
    for (const address of [REMOTE, OTHER_REMOTE]) {
      const server = http.createServer((_, response) => response.end());
      await machine.listen(
        server.on("connection", () => reached.push(address)),
        80,
        address,
      );
    }
    await secure("", REMOTE);
    const policy = tempFile("policy", `deny ${OTHER_REMOTE}\nallow ${HOST}\ndefault deny\n`);
    const requests = [
      `http://${HOST}/`,
      `https://${HOST}/`,
      `-4 http://${DUAL_HOST}/`,
      `-4 https://${DUAL_HOST}/`,
      `--resolve ${HOST}:80:${OTHER_REMOTE} http://${HOST}/`,
    ];
    const script = requests.map((each) => `curl -so /dev/null -w '%{http_code} ' ${each}`).join(";");
    const { stdout } = await machine.run(["env", "-i", "sh", "-c", script], { flags: [`-policy_file=${policy}`] });
    expect([stdout, reached]).toEqual(["200 200 403 403 403 ", [REMOTE]]);
  });

  test("whose client has left ends its call then, and one that only half-closed gets its answer", async () => {
    const sockets = await raw();
    const request = (path) => `s.send(b"GET /${path} HTTP/1.1\\r\\nHost: ${HOST}\\r\\n\\r\\n")`;
    const script = `${request("waits")}; s.shutdown(socket.SHUT_WR); waits = s
s = socket.create_connection(("${REMOTE}", 80)); ${request("leaves")}; sys.stdin.readline(); s.close()
print(waits.recv(99).decode(), end="")`;
    const running = machine.startRun(python(script), { flags: ["-log_format=text"] });
    const waits = await until(() => sockets.filter(({ text }) => text).length === 2 && sockets[0], "both requests");
    running.child.stdin.end("\n");
    await until(
      () => /leaves.*client_closed/.test(running.stderr),
      () => running.stderr,
    );
    waits.end(ANSWER);
    const { stdout, summary } = await running.finished;
    expect([stdout, summary.total.calls, summary.total.errors]).toEqual([ANSWER, 2, 1]);
  });

  test("to the machine's own service is measured if its port is listed", async () => {
    await machine.listen(
      http.createServer((_, response) => response.end("ok")),
      9000,
      "127.0.0.1",
    );
    const { stdout, summary } = await machine.run(curl("http://localhost:9000/"), { flags: ["-capture_ports=9000"] });
    expect([stdout, names(summary.hosts), summary.missed]).toEqual(["ok", ["localhost:9000"], []]);
  });

  test("cannot be QUIC, while other UDP to port 443 goes through", async () => {
    const server = await machine.udp(443, REMOTE);
    server.on("message", (message, from) => server.send(message, from.port, from.address));
    const script = `import socket
for first in b"\\x16", b"\\xc0":
    s = socket.socket(type=socket.SOCK_DGRAM); s.connect(("${REMOTE}", 443))
    try: s.send(first + b"hello"); print(len(s.recv(99)))
    except OSError: print("refused")`;
    expect((await machine.run([PYTHON, "-c", script])).stdout).toBe("6\nrefused\n");
  });
});
