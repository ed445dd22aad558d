// The command under `cloudproxy run` starts, talks and ends as it would alone.
import { randomBytes } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { describe, expect, test } from "vitest";
import { describeWith, runProgram } from "../../support/programs.js";
import { BIN, cloudproxy } from "../../support/proxy.js";
import { run, startRun } from "../../support/run.js";
import { freePort, lineSink } from "../../support/servers/origins.js";
import { tempDir, tempFile } from "../../support/temp.js";
import { until } from "../../support/wait.js";

const PYTHON = "/usr/bin/python3";

describe("the ending", () => {
  test("the exit code and both streams pass through, and the temporary files go", async () => {
    const running = startRun([
      "sh",
      "-c",
      'ls -ld "$TMPDIR"/* | cut -c1-10; grep -rl PRIVATE "$TMPDIR"; echo err >&2; exit 42',
    ]);
    const result = await running.finished;
    expect(result).toMatchObject({ code: 42, stdout: "drwxr-xr-x\n", summary: { exitCode: 42 } });
    expect(result.stderr).toMatch(/^err\n\ncloudproxy: No request came through the proxy\.[^\n]*\n$/);
    expect(fs.readdirSync(running.temp)).toEqual([]);
  });

  test("no CA is left in the home or working folder", async () => {
    const home = tempDir();
    expect((await run(["true"], { cwd: home, env: { HOME: home } })).code).toBe(0);
    const files = fs.readdirSync(home, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
    expect(files.map(({ name }) => name)).toEqual([expect.stringMatching(/\.jsonl$/)]); // The recording.
  });

  test.each(["TERM", "KILL", "PIPE", "USR1"])("death by SIG%s passes through, after the summary", async (name) => {
    const running = startRun(["sh", "-c", `kill -${name} $$`]);
    expect(await running.finished).toMatchObject({ signal: `SIG${name}`, summary: { signal: `SIG${name}` } });
    expect(fs.readdirSync(running.temp)).toEqual([]);
  });

  test("a signal that dumps core becomes 128 plus its number", async () => {
    expect((await run(["sh", "-c", "ulimit -c 0; kill -SEGV $$"])).code).toBe(139);
  });

  test("a command that cannot run gives 127 or 126, and one line", async () => {
    expect(await run(["no-such-program"])).toMatchObject({
      code: 127,
      stderr: 'cloudproxy: cannot run "no-such-program": not found; check its name and PATH\n',
    });
    expect((await run([tempFile("plain", "")])).code).toBe(126);
  });

  test("the temporary files go even when cloudproxy is killed", async () => {
    const running = startRun(["sh", "-c", "echo ready; exec cat"]);
    await until(() => running.stdout, "the command");
    expect(fs.readdirSync(running.temp)).toHaveLength(1);
    process.kill(-running.child.pid, "SIGKILL");
    await until(() => fs.readdirSync(running.temp).length === 0, "the folder to go");
  });
});

describeWith(["curl"], "a fault of our own", () => {
  test("logs FATAL, flushes the metrics, ends the command and exits 70", async () => {
    const [carbon, port] = [await lineSink(), await freePort()];
    const fault = tempFile("fault.cjs", `process.on("SIGURG", () => { throw new Error("planted 42"); });`);
    const script = `curl -so /dev/null http://127.0.0.1:${port}/; trap 'echo ended; kill $!; exit' TERM
      sleep 600 & kill -URG 0; wait`;
    const running = startRun(["sh", "-c", script], {
      flags: [...carbon.flags, "-flush_interval=1d"],
      env: { NODE_OPTIONS: `--require=${fault}` },
    });
    expect(await running.finished).toMatchObject({ code: 70, stderr: expect.stringMatching(/^F.*planted 42/m) });
    await until(() => running.stdout === "ended\n", "the command to end");
    await carbon.reaches(`cloudproxy.missing_request_id.127_0_0_1_${port}.hits`, 1);
    expect(fs.readdirSync(running.temp)).toEqual([]);
  });
});

describe("the command line", () => {
  test("no command is a usage error", async () => {
    expect(await cloudproxy(["run", "--"])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("needs a command"),
    });
  });

  test("the command's arguments are its own, with or without --", async () => {
    const words = ["-h", "--", "", "0x10", "1e3", "a b", "--port=1", "$HOME"];
    const result = await cloudproxy(["run", "printf", "[%s]", ...words]);
    expect(result.stdout).toBe(words.map((word) => `[${word}]`).join(""));
  });

  test.each(["summary_json", "har", "request_log"])("an unwritable -%s is refused before the start", async (flag) => {
    for (const file of [path.join(tempDir(), "absent", "out"), tempDir()]) {
      const result = await cloudproxy(["run", `-${flag}=${file}`, "echo", "started"]);
      expect(result).toMatchObject({ code: 1, stdout: "" });
      expect(result.stderr).toMatch(new RegExp(`^cloudproxy: cannot write .* for -${flag}: .*\n$`));
    }
  });

  test("the command sees no output file, and one that cannot run leaves the old file", async () => {
    const cwd = tempDir();
    expect((await cloudproxy(["run", "-har=out.har", "ls"], { cwd })).stdout).toBe("");
    const written = fs.readFileSync(path.join(cwd, "out.har"), "utf8");
    await cloudproxy(["run", "-har=out.har", "no-such-program"], { cwd });
    expect(JSON.parse(written).log.entries).toEqual([]);
    expect(fs.readFileSync(path.join(cwd, "out.har"), "utf8")).toBe(written);
  });

  test("a file that cannot be written at the end fails a run that had succeeded", async () => {
    const folder = tempDir();
    const result = await cloudproxy(["run", `-har=${folder}/out.har`, "rmdir", folder]);
    expect(result).toMatchObject({ code: 1, stderr: expect.stringContaining("cannot write") });
  });
});

test("large input and output pass untouched", async () => {
  const input = randomBytes(8_000_000).toString("hex");
  expect((await run(["cat"], { input })).stdout === input).toBe(true);
});

describeWith([PYTHON, "curl"], "descriptors and signals", () => {
  /** Prints each signal. It ends at SIGUSR2, which cloudproxy forwards after any duplicate that it would send. */
  const LISTENER = `
import os, signal, sys
if sys.argv[1:]: os.setpgid(0, 0)
wanted = {signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT, signal.SIGUSR2}
signal.pthread_sigmask(signal.SIG_BLOCK, wanted)
print("ready", flush=True)
while (got := signal.sigwait(wanted)) != signal.SIGUSR2: print(got.name, flush=True)`;

  async function listener(...args) {
    const running = startRun([PYTHON, "-c", LISTENER, ...args]);
    await until(() => running.stdout, "the command");
    return running;
  }

  test.each([
    ["cloudproxy alone", 1, []],
    ["the whole group", -1, []],
    ["a group that the command has left", -1, ["leave"]],
  ])("a signal sent to %s reaches the command once", async (_, sign, args) => {
    const running = await listener(...args);
    const signals = ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGINT"];
    for (const [index, signal] of signals.entries()) {
      process.kill(sign * running.child.pid, signal);
      await until(() => running.stdout.split("\n").length > index + 2, signal);
    }
    running.child.kill("SIGUSR2");
    expect(await running.finished).toMatchObject({ code: 0, stdout: `ready\n${signals.join("\n")}\n` });
  });

  test("at a terminal the command reads it, gets Ctrl-C once, and the summary follows", async () => {
    const driver = `
import os, pty, signal, sys
pid, terminal = pty.fork()
if pid == 0: os.execv(sys.argv[1], sys.argv[1:])
seen = b""
def expect(text):
    global seen
    while text not in seen: seen += os.read(terminal, 4096)
expect(b"name? "); os.write(terminal, b"ada\\n")
expect(b"ready"); os.write(terminal, b"\\x03")
expect(b"SIGINT"); os.kill(pid, signal.SIGUSR2)
expect(b"clients.md")
print(seen.decode(), "exit", os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))`;
    const program = `import os; print("hello", input("name? "), os.tcgetpgrp(0) == os.getpgrp(), os.isatty(1))${LISTENER}`;
    const result = await runProgram(PYTHON, ["-c", driver, process.execPath, BIN, "run", PYTHON, "-c", program]);
    expect(result.stdout).toContain("hello ada True True");
    expect(result.stdout.match(/SIGINT/g)).toHaveLength(1);
    expect(result.stdout).toMatch(/No request[^]*exit 0\n$/);
  });

  test.each([
    ["sockets", 'exec "$@"'],
    ["pipes", 'cat | "$@" 2>&1 | cat'],
  ])("%s stay blocking while cloudproxy writes to them", async (_, pipeline) => {
    const check = "import os, sys, time; time.sleep(0.2); print('blocking', *map(os.get_blocking, (0, 1, 2)))";
    const command = ["sh", "-c", `curl -so /dev/null http://127.0.0.1:${await freePort()}/; ${PYTHON} -c "${check}"`];
    const line = [process.execPath, BIN, "run", "-log_format=text", "-debug", ...command];
    const { stdout, stderr } = await runProgram("sh", ["-c", pipeline, "sh", ...line]);
    expect(stdout).toContain("blocking True True True");
    expect(stdout + stderr).toContain("origin_refused");
  });
});
