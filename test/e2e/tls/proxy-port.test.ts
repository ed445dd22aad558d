// TLS to the proxy itself, as clients speak it when they are given an https:// proxy URL.
import { once } from "node:events";
import fs from "node:fs";
import http from "node:http";
import path from "node:path";
import tls from "node:tls";
import { hashSync } from "bcryptjs";
import { expect, test } from "vitest";
import { proxyCa } from "../../support/certificates.js";
import { describeWith, runProgram } from "../../support/programs.js";
import { startProxy } from "../../support/proxy.js";
import { freePort, h2Origin, head, listen, rawOrigin, record } from "../../support/servers/origins.js";
import { watchSockets } from "../../support/sockets.js";
import { tempDir } from "../../support/temp.js";

const BODY = "x".repeat(3 << 20);
const big = (_request, response) => response.end(BODY);

describeWith(["curl"], "an https:// proxy URL", () => {
  const curl = (proxy, url, ...options) =>
    runProgram("curl", ["-sS", "--cacert", proxyCa.certFile, "-x", proxy, ...options, url]);
  const TRUST = ["--proxy-cacert", proxyCa.certFile];

  test.each(["127.0.0.1", "localhost"])("carries a login, HTTPS and plain HTTP at %s", async (host) => {
    const users = path.join(tempDir(), "users");
    fs.writeFileSync(users, `alice:${hashSync("secret", 4)}\n`);
    const proxy = await startProxy([`-auth_file=${users}`]);
    const noSocketLeft = watchSockets(proxy);
    const url = `https://alice:secret@${host}:${proxy.port}`;
    const secure = `https://localhost:${await h2Origin(big)}/`;
    for (const target of [secure, `http://localhost:${await listen(http.createServer(big))}/`]) {
      const { code, stdout } = await curl(url, target, ...TRUST);
      expect([code, stdout.length]).toEqual([0, BODY.length]);
    }
    expect((await curl(url, `https://localhost:${await freePort()}/`, ...TRUST)).stdout).toContain("origin_refused");
    expect((await curl(url.replace("secret", "wrong"), secure, ...TRUST)).stderr).toContain("407");
    expect(await proxy.requests(3)).toMatchObject([
      { trackingId: "alice", protocol: "HTTP/2", failed: false },
      { trackingId: "alice", protocol: "HTTP/1.1", failed: false },
      { error: "origin_refused" },
    ]);
    await noSocketLeft();
  });

  test("that the client does not trust is explained", async () => {
    const proxy = await startProxy();
    expect((await curl(`https://127.0.0.1:${proxy.port}`, "http://localhost:1/")).code).toBe(60);
    await proxy.says(/handshake with the proxy itself/);
  });
});

test.each([
  ["client", "client_reset"],
  ["origin", "origin_reset"],
])("a reset by the %s crosses both layers of TLS", async (side, error) => {
  const origin = await rawOrigin((socket) => socket.write("HTTP/1.1 200 OK\r\n\r\npart"));
  const proxy = await startProxy();
  const noSocketLeft = watchSockets(proxy);
  const tcp = proxy.dial();
  const outer = tls.connect({ socket: tcp, host: "127.0.0.1", ca: proxyCa.cert }).on("error", () => {});
  outer.write(`CONNECT localhost:${origin.port} HTTP/1.1\r\n\r\n`);
  await once(outer, "data");
  const inner = record(tls.connect({ socket: outer, servername: "localhost", ca: proxyCa.cert }));
  inner.write(head("GET /", origin.port));
  await inner.sees("part");
  (side === "client" ? tcp : origin.sockets[0]._parent).resetAndDestroy();
  expect(await proxy.requests(1)).toMatchObject([{ error }]);
  await noSocketLeft();
  expect((await proxy.stop()).code).toBe(0);
});
