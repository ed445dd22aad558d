// Without -capture, `run` lists the connections that it sees go around the proxy.
import net from "node:net";
import { expect, test } from "vitest";
import { describeWith } from "../../support/programs.js";
import { run, startRun } from "../../support/run.js";
import { listen } from "../../support/servers/origins.js";
import { until } from "../../support/wait.js";

const PYTHON = "/usr/bin/python3";

describeWith([PYTHON, "/proc/self/net/tcp"], "the watch", () => {
  test("names a grandchild's connection, and not those to the proxy or among the command's own parts", async () => {
    const port = await listen(net.createServer((socket) => socket.on("error", () => {})));
    const script = `import os, socket, sys
own = socket.create_server(("127.0.0.1", 0))
ports = own.getsockname()[1], int(os.environ["https_proxy"].split(":")[-1]), ${port}
held = [socket.create_connection(("127.0.0.1", port)) for port in ports], own.accept()
sys.stdin.read()`;
    const running = startRun(["sh", "-c", `${PYTHON} -c "$0"; true`, script], { flags: ["-minloglevel=INFO"] });
    await until(
      () => running.stderr.includes("not measuring"),
      () => running.stderr,
    );
    running.child.stdin.end();
    const { summary, stderr } = await running.finished;
    expect(summary.missed).toEqual([
      { host: `127.0.0.1:${port}`, reason: "bypassed", program: "python3", connections: 1 },
    ]);
    expect(stderr).toContain(`(at least 1 connection), as python3 went around the proxy`);
    expect(stderr).toContain(`-capture -capture_ports=80,443,${port}`);
  });
});

test("-capture_ports alone is refused", async () => {
  const { code, stderr } = await run(["true"], { flags: ["-capture_ports=8080"] });
  expect([code, stderr]).toEqual([2, expect.stringContaining("needs -capture")]);
});
