// Under `run -capture`, all but the captured ports is as before.
import { createHash, randomBytes } from "node:crypto";
import fs from "node:fs";
import net from "node:net";
import path from "node:path";
import { expect, test } from "vitest";
import {
  describeOnMachine,
  forEachUser,
  ORDINARY_ID,
  OWN_ADDRESS,
  REMOTE,
  REMOTE_6,
} from "../../support/clients/network.js";
import { sharedDir } from "../../support/temp.js";
import { until } from "../../support/wait.js";

const PYTHON = "/usr/bin/python3";
const python = (script, ...args) => [PYTHON, "-uc", `import socket, sys, time\n${script}`, ...args];
const says = (running, text) =>
  until(
    () => running.stdout.includes(`${text}\n`),
    () => `${text}, but ${running.stderr}`,
  );

function read(pid, name) {
  try {
    return fs.readFileSync(`/proc/${pid}/${name}`, "latin1");
  } catch {
    return "";
  }
}

function descendantsOf(pid) {
  const children = read(pid, `task/${pid}/children`).match(/\d+/g) ?? [];
  return children.flatMap((child) => [child, ...descendantsOf(child)]);
}

/** A zombie has no command line. */
const commandsOf = (pids) => pids.map((pid) => read(pid, "cmdline")).filter(Boolean);

describeOnMachine([PYTHON, "script"], "a command under -capture", (machine) => {
  forEachUser((user) => {
    test("keeps its ids, folder, files, input, arguments and exit code, and gains no rights", async () => {
      const cwd = sharedDir();
      fs.chmodSync(cwd, 0o777);
      const script = 'id -u; id -g; pwd -P; echo "$0"; grep CapEff /proc/self/status; cat >made; exit 7';
      const direct = machine.start(["sh", "-c", script, "-a 'b"], { user, cwd });
      direct.child.stdin.end();
      const { stdout: expected } = await direct.exited;
      const { uid } = fs.statSync(path.join(cwd, "made"));
      fs.rmSync(path.join(cwd, "made"));

      const { code, stdout } = await machine.run(["sh", "-c", script, "-a 'b"], { user, cwd, input: "typed" });
      expect([code, stdout]).toEqual([7, expected]);
      expect(stdout).toMatch(new RegExp(`^${user === "root" ? 0 : ORDINARY_ID}\n`));
      expect([fs.readFileSync(path.join(cwd, "made"), "utf8"), fs.statSync(path.join(cwd, "made")).uid]).toEqual([
        "typed",
        uid,
      ]);
    });

    test("reaches other ports and the machine's own services, and each connection is listed", async () => {
      const services = [
        // Where it listens, where it is dialled, and how that is listed.
        [REMOTE, REMOTE, `${REMOTE}:5001`],
        [REMOTE_6, REMOTE_6, `[${REMOTE_6}]:5002`],
        ["127.0.0.1", "127.0.0.1", "127.0.0.1:5003"],
        ["::1", "::1", "[::1]:5004"],
        ["127.0.0.53", "127.0.0.53", "127.0.0.53:5005"],
        ["0.0.0.0", OWN_ADDRESS, `${OWN_ADDRESS}:5006`],
      ];
      for (const [index, [address]] of services.entries()) await machine.greeter(String(index), 5001 + index, address);
      const script = `for index, address in enumerate(sys.argv[1:]):
    for _ in range(2): print(socket.create_connection((address, 5001 + index)).recv(9).decode(), end="")`;
      const { stdout, summary } = await machine.run(python(script, ...services.map((each) => each[1])), { user });
      expect(stdout).toBe("001122334455");
      expect(summary.missed.map(({ host, reason, connections }) => [host, reason, connections]).sort()).toEqual(
        services.map((each) => [each[2], "other_port", 2]).sort(),
      );
    });

    test("has UDP, also to a resolver on loopback", async () => {
      const places = [
        [REMOTE, 53],
        ["127.0.0.53", 53],
        ["127.0.0.1", 8125],
      ];
      for (const [address, port] of places) {
        const server = await machine.udp(port, address);
        server.on("message", (_, from) => server.send(address, from.port, from.address));
      }
      const script = `for place in ${JSON.stringify(places)}:
    s = socket.socket(type=socket.SOCK_DGRAM); s.connect(tuple(place)); s.send(b"?"); print(s.recv(99).decode())`;
      const { stdout, summary } = await machine.run(python(script), { user });
      expect([stdout, summary.missed]).toEqual([places.map(([address]) => `${address}\n`).join(""), []]);
    });

    test("gets its signals, and has the network while it handles them", async () => {
      await machine.greeter("bye", 5001);
      const script = `import signal
signal.signal(signal.SIGINT, lambda *_: print(socket.create_connection(("${REMOTE}", 5001)).recv(9).decode()))
print("ready")
while True: time.sleep(0.05)`;
      const running = machine.startRun(python(script), { user });
      await says(running, "ready");
      process.kill(-running.child.pid, "SIGINT");
      await says(running, "bye");
      running.child.kill("SIGTERM");
      expect(await running.finished).toMatchObject({ signal: "SIGTERM", stdout: "ready\nbye\n" });
    });

    test.each(["its end", "SIGKILL"])("leaves nothing running and no file after %s", async (ending) => {
      const running = machine.startRun(["sh", "-c", "sleep 100 & echo ready; read line; kill $!; wait"], { user });
      await says(running, "ready");
      const started = descendantsOf(running.child.pid);
      expect(commandsOf(started).join()).toMatch(/pasta.*--config-net.*--no-netns-quit/);
      if (ending === "SIGKILL") running.child.kill("SIGKILL");
      else running.child.stdin.end();
      await until(
        () => commandsOf(started).length === 0,
        () => commandsOf(started).join("\n"),
      );
      await until(() => fs.readdirSync(running.temp).length === 0, "the folder to go");
    });
  });

  test("keeps its terminal", async () => {
    const before = ["sh", "-c", 'script -qec "$*" /dev/null', "sh"];
    const probe = path.join(sharedDir(), "probe");
    fs.writeFileSync(probe, "#!/bin/sh\ntest -t 0 && echo has a terminal >/dev/tty\n", { mode: 0o755 });
    expect((await machine.startRun([probe], { before }).finished).stdout).toContain("has a terminal");
  });

  test("reaches its own servers, which nobody else does", async () => {
    const script = `servers = [socket.create_server(place) for place in (("0.0.0.0", 80), ("127.0.0.1", 5001))]
for server in servers: socket.create_connection(("127.0.0.1", server.getsockname()[1])); server.accept()
print("ready"); sys.stdin.read()`;
    const running = machine.startRun(python(script));
    await says(running, "ready");
    // Left to itself, pasta would publish them within a second.
    const probe = `time.sleep(1.5)
print([socket.socket().connect_ex((address, port)) for address in ("${OWN_ADDRESS}", "127.0.0.1") for port in (80, 5001)])`;
    expect((await machine.start(python(probe)).exited).stdout).toBe("[111, 111, 111, 111]\n");
    running.child.stdin.end();
    expect((await running.finished).summary.missed).toEqual([]);
  });

  test("reaches a service that starts after it, and cannot take that port", async () => {
    const script = `print("ready")
for _ in range(1000):
    try: print(socket.create_connection(("127.0.0.1", 5001)).recv(9).decode()); break
    except ConnectionRefusedError: time.sleep(0.02)
socket.create_server(("127.0.0.1", 5001))`;
    const running = machine.startRun(python(script));
    await says(running, "ready");
    await machine.greeter("late", 5001, "127.0.0.1");
    const { stdout, stderr } = await running.finished;
    expect([stdout, stderr]).toEqual(["ready\nlate\n", expect.stringContaining("Address already in use")]);
  });

  test.each([REMOTE, "127.0.0.1"])("loses none of what it sent to %s just before its end", async (address) => {
    const [sent, received] = [randomBytes(4_000_000), createHash("sha256")];
    let over = false;
    const server = net.createServer((socket) => {
      socket
        .on("data", (chunk) => received.update(chunk))
        .on("error", () => {})
        .on("close", () => (over = true));
    });
    await machine.listen(server, 5001, address);
    const script = `import os\nsocket.create_connection(("${address}", 5001)).sendall(sys.stdin.buffer.read()); os._exit(0)`;
    await machine.run(python(script), { input: sent });
    await until(() => over, "the connection to end");
    expect(received.digest("hex")).toBe(createHash("sha256").update(sent).digest("hex"));
  });

  test.each([
    ["no-such-program", 127, "not found"],
    ["/etc/passwd", 126, "permission denied"],
  ])("that is %s does not start, as without -capture", async (program, exitCode, cause) => {
    const { code, stderr } = await machine.run([program]);
    expect([code, stderr]).toEqual([exitCode, expect.stringMatching(`^cloudproxy: cannot run .*${cause}.*\n$`)]);
  });

  test.each([
    [
      "no default route",
      ["unshare", "--net", "sh", "-c", 'PATH=/usr/sbin:$PATH ip link set lo up; exec "$@"', "sh"],
      /default route/,
    ],
    ["no right to make namespaces", ["setpriv", "--bounding-set=-sys_admin"], /namespaces.*--privileged/],
    [
      "no /dev/net/tun",
      ["unshare", "--mount", "sh", "-c", 'mount -nt tmpfs none /dev/net; exec "$@"', "sh"],
      /\/dev\/net\/tun/,
    ],
  ])("does not start with %s, and the cause is given", async (_, before, cause) => {
    const { code, stdout, stderr } = await machine.run(["echo", "started"], { before });
    expect([code, stdout, stderr]).toEqual([1, "", expect.stringMatching(/^.*-capture cannot work here: .*\n$/)]);
    expect(stderr).toMatch(cause);
  });

  test.each([
    ["its folder", "nr_inodes=1", []],
    ["the clients' files", "size=4k", ["-capture=false"]],
  ])("does not start with no room in TMPDIR for %s, and the cause is given", async (_, limit, flags) => {
    const before = ["unshare", "--mount", "sh", "-c", `mount -nt tmpfs -o ${limit} none "$TMPDIR"; exec "$@"`, "sh"];
    const { code, stderr } = await machine.run(["true"], { before, flags });
    expect([code, stderr]).toEqual([1, expect.stringMatching(/^cloudproxy: there is no room .*set TMPDIR.*\n$/)]);
  });

  test.each(["-capture_ports=80,http", "-capture_ports=0", "-capture_ports=,"])("refuses %s", async (flag) => {
    const { code, stderr } = await machine.run(["true"], { flags: [flag] });
    expect([code, stderr]).toEqual([2, expect.stringContaining("ports from 1 to 65535")]);
  });
});
