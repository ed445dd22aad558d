// Without -capture, `run` lists the connections that go around the proxy.
import fs from "node:fs";
import http from "node:http";
import net from "node:net";
import { expect, test } from "vitest";
import { describeWith, runProgram } from "../../support/programs.js";
import { run, startRun } from "../../support/run.js";
import { freePort, httpsOrigin, listen } from "../../support/servers/origins.js";
import { tempFile } from "../../support/temp.js";
import { until } from "../../support/wait.js";

const PYTHON = "/usr/bin/python3";
const NOTICE = /^cloudproxy: not measuring (\S+), as /gm;
const noticesIn = (text) => [...text.matchAll(NOTICE)].map(([, host]) => host);
const database = () => listen(net.createServer((socket) => socket.on("error", () => {}).resume()));
const plainOrigin = () => listen(http.createServer((_, response) => response.end()));

describeWith([PYTHON, "/usr/lib/python3/dist-packages/aiohttp", "/proc/self/net/tcp"], "the watch", () => {
  test("samples a grandchild's connections, and says at once only what seems to be HTTP", async () => {
    const [web, other] = [await database(), await database()];
    // With -I, Python does not load the preload.
    const script = `import os, socket, sys
own = socket.create_server(("127.0.0.1", 0))
ports = own.getsockname()[1], int(os.environ["https_proxy"].split(":")[-1]), ${other}, ${web}
held = [socket.create_connection(("127.0.0.1", port)) for port in ports], own.accept()
sys.stdin.read()`;
    const env = { ENDPOINT: `http://127.0.0.1:${web}` };
    const running = startRun(["sh", "-c", `${PYTHON} -Ic "$0"; true`, script], { env });
    await until(
      () => running.stderr.includes("not measuring"),
      () => running.stderr,
    );
    running.child.stdin.end();
    const { summary, stderr } = await running.finished;
    expect(noticesIn(stderr)).toEqual([`127.0.0.1:${web}`]);
    expect(summary.missed).toEqual(
      [other, web].map((port) => ({
        host: `127.0.0.1:${port}`,
        reason: "bypassed",
        program: "python3",
        sampled: true,
        connections: 1,
      })),
    );
    expect(stderr).toContain(`(at least 1 connection), as python3 went around the proxy`);
    expect(stderr).toContain(`-capture -capture_ports=80,443,${web}`);
  });

  test("counts each of Python's connections, however short, and knows which were HTTP", async () => {
    const [secure, plain, other] = [
      await httpsOrigin((_, response) => response.end()),
      await plainOrigin(),
      await database(),
    ];
    const script = `import aiohttp, asyncio, http.client, socket, ssl, urllib.request
async def main():
    for _ in range(5):
        async with aiohttp.ClientSession() as session:
            await session.get("https://localhost:${secure}/", ssl=False)
            await session.get("http://localhost:${plain}/")
asyncio.run(main())
client = http.client.HTTPSConnection("localhost", ${secure}, context=ssl._create_unverified_context())
client.request("GET", "/"), client.getresponse()
urllib.request.urlopen("http://localhost:${plain}/proxied")
with socket.create_server(("127.0.0.1", 0)) as own, socket.create_connection(own.getsockname()) as to: to.send(b"x")
with socket.create_connection(("localhost", ${other})) as to: to.sendall(b"GET key\\r\\n")`;
    const { summary, stderr, code } = await run([PYTHON, "-c", script]);
    const row = (host, protocol, connections) => ({
      host,
      reason: "bypassed",
      program: "python3",
      protocol,
      connections,
    });
    expect([code, summary.total.calls], stderr).toEqual([0, 1]);
    expect(summary.missed).toEqual([
      row(`localhost:${secure}`, "http", 6),
      row(`localhost:${plain}`, "http", 5),
      row(`127.0.0.1:${other}`, "other", 1),
    ]);
    expect(stderr).toContain("(6 connections)");
    expect(stderr).not.toContain("at least");
  });

  test("a connection that fails looks to Python as it does alone, and is no miss", async () => {
    const args = ["-c", `import socket; socket.create_connection(("127.0.0.1", ${await freePort()}))`];
    const [alone, measured] = [await runProgram(PYTHON, args), await run([PYTHON, ...args])];
    expect(alone.stderr).toContain("ConnectionRefusedError");
    expect([measured.stderr.slice(0, alone.stderr.length), measured.summary.missed]).toEqual([alone.stderr, []]);
  });

  test("the notice waits until the command's line in a file has ended", async () => {
    const [port, file] = [await plainOrigin(), tempFile("output", "")];
    const script = `import http.client, os, sys, time
os.write(1, b"half")
for _ in range(2): http.client.HTTPConnection("127.0.0.1", ${port}).request("GET", "/")
time.sleep(0.4), os.write(1, b" a line\\n"), sys.stdin.read()`;
    const fd = fs.openSync(file, "a");
    const running = startRun([PYTHON, "-c", script], { stdio: ["pipe", fd, fd] });
    fs.closeSync(fd);
    await until(() => fs.readFileSync(file, "utf8").includes("not measuring"), "the notice");
    running.child.stdin.end();
    await running.finished;
    const text = fs.readFileSync(file, "utf8");
    expect([text.split("\n")[0], noticesIn(text)]).toEqual(["half a line", [`127.0.0.1:${port}`]]);
  });
});

test("-capture_ports alone is refused", async () => {
  const { code, stderr } = await run(["true"], { flags: ["-capture_ports=8080"] });
  expect([code, stderr]).toEqual([2, expect.stringContaining("needs -capture")]);
});
