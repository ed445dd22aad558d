// The log modules in a process of their own, with each kind of thing that stdout and stderr can be.
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import net from "node:net";
import path from "node:path";
import { text } from "node:stream/consumers";
import { describe, expect, onTestFinished, test } from "vitest";
import { describeWith, runProgram, startProgram } from "../../support/programs.js";
import { tempDir, tempFile } from "../../support/temp.js";
import { until } from "../../support/wait.js";

const dist = (name) => JSON.stringify(new URL(`../../../dist/log/${name}.js`, import.meta.url));
const script = (body) =>
  tempFile(
    "script.mjs",
    `import { execFileSync, fork, spawn } from "node:child_process";
    import { lookup } from "node:dns/promises";
    import { once } from "node:events";
    import fs from "node:fs";
    import { installFatalHandler } from ${dist("fatal")};
    import { flushLogs, logger } from ${dist("logger")};
    import { Output } from ${dist("output")};
    const out = new Output(1);
    const line = (n) => String(n).padEnd(99, ".") + "\\n";
    const flood = (count) => { for (let n = 0; n < count; n++) out.write(line(n)); };
    ${body}`,
  );
const start = (body, options) => startProgram(process.execPath, [script(body)], options);
const run = (body, options) => runProgram(process.execPath, [script(body)], options);
const inShell = (command, body) => runProgram("sh", ["-c", command, process.execPath, script(body)]);

/** Both ends of a real pipe; Node's own "pipe" is a socket. */
function pipe() {
  const file = path.join(tempDir(), "fifo");
  execFileSync("mkfifo", [file]);
  const reader = fs.openSync(file, fs.constants.O_RDONLY | fs.constants.O_NONBLOCK);
  return { reader, writer: fs.openSync(file, "w") };
}

/** Starts a script whose stdout nobody reads until `read()`, or ever again after `hangUp()`. */
const STALLED = {
  socket(body, options) {
    const running = start(body, options);
    const { stdout } = running.child;
    stdout.pause();
    const read = () => (stdout.resume(), running.exited.then((result) => result.stdout));
    return Object.assign(running, { read, hangUp: () => stdout.destroy() });
  },
  pipe(body, options) {
    const { reader, writer } = pipe();
    const running = start(body, { stdio: ["pipe", writer, "pipe"], ...options });
    fs.closeSync(writer);
    const read = () => text(new net.Socket({ fd: reader, writable: false }));
    return Object.assign(running, { read, hangUp: () => fs.closeSync(reader) });
  },
};

const FLOOD_AND_EXIT = `flood(100_000); await lookup("localhost"); await out.flush(50); await flushLogs(10_000); process.exit(0);`;
const lostInAll = (stderr) => Number(/dropped (\d+) lines in total for stdout/.exec(stderr)[1]);

describe.each(Object.entries(STALLED))("stdout on a %s", (_kind, stalled) => {
  test("that is stalled takes no thread from DNS, lets the process exit, and has its loss counted", async () => {
    const running = stalled(FLOOD_AND_EXIT, { env: { UV_THREADPOOL_SIZE: "1" } });
    expect(await once(running.child, "exit")).toEqual([0, null]);
    const written = await running.read();
    const { stderr } = await running.exited;
    expect(written).toMatch(/^(\d+\.+\n)+$/);
    expect(written.length / 100 + lostInAll(stderr)).toBe(100_000);
    expect(stderr.match(/dropping lines for stdout: it is not being read/g)).toHaveLength(1);
  });

  test("that is read again gets the bounded queue in order, and then new lines", async () => {
    const running = stalled(`flood(100_000); await out.flush(20_000); out.write("after\\n");`);
    await until(() => running.stderr.includes("dropping"), "the queue to fill");
    const lines = (await running.read()).split("\n");
    expect(lines.splice(-2)).toEqual(["after", ""]);
    const numbers = lines.map((line) => parseInt(line));
    expect(numbers.slice(0, 40_000)).toEqual([...Array(40_000).keys()]);
    expect(numbers.length + lostInAll((await running.exited).stderr)).toBe(100_000);
  });

  test("whose reader has gone is no crash", async () => {
    const running = stalled(`await once(process.stdin, "data"); ${FLOOD_AND_EXIT}`);
    running.hangUp();
    running.child.stdin.end("go");
    const { code, stderr } = await running.exited;
    expect([code, lostInAll(stderr)]).toEqual([0, 100_000]);
    expect(stderr).toContain("its reader has closed it");
  });

  test("does not block after a worker was started on it, which resets its mode", async () => {
    const worker = JSON.stringify(tempFile("worker.cjs", `process.on("message", () => {});`));
    const running = stalled(`flood(1); await out.flush(1000); await once(fork(${worker}), "spawn"); ${FLOOD_AND_EXIT}`);
    expect(await once(running.child, "exit")).toEqual([0, null]);
    await running.read();
  });

  test.runIf(process.platform === "linux")("stays blocking under a command that shares it", async () => {
    const running = stalled(`
      const command = spawn("sh", ["-c", "read _; grep flags /proc/$$/fdinfo/1 /proc/$$/fdinfo/2 | cat"], {
        stdio: ["pipe", "inherit", "inherit"],
      });
      flood(1);
      void process.stderr;
      logger("m").warning("w");
      await out.flush(10_000);
      await flushLogs(10_000);
      command.stdin.end("\\n");`);
    const written = await running.read();
    const modes = [...written.matchAll(/flags:\s+(\d+)/g)].map(([, octal]) => parseInt(octal, 8));
    expect(modes.map((mode) => mode & fs.constants.O_NONBLOCK)).toEqual([0, 0]);
    expect(written).toMatch(/^0\.{98}\n/);
  });
});

test("lines stay whole when stdout and stderr are one pipe, even those too long for one write", async () => {
  const { stdout } = await inShell(
    `"$0" "$1" 2>&1 | cat`,
    `for (let n = 0; n < 300; n++) { out.write("o".repeat(10_000) + "\\n"); logger("m").warning("e".repeat(2000)); }
    await Promise.all([out.flush(20_000), flushLogs(20_000)]);`,
  );
  expect(stdout.match(/^o{10000}$/gm)).toHaveLength(300);
  expect(stdout.match(/^W[^\]]+\] e{2000}$/gm)).toHaveLength(300);
});

test("a stalled stderr has its loss reported once it is read again", async () => {
  const running = start(`
    for (let n = 0; n < 10_000; n++) logger("m").warning("e".repeat(1000));
    out.write("flooded\\n");
    await flushLogs(20_000);`);
  running.child.stderr.pause();
  await until(() => running.stdout, "the flood");
  running.child.stderr.resume();
  const { stderr } = await running.exited;
  const [, dropped] = /dropped (\d+) diagnostics for stderr: it is not being read\n$/.exec(stderr);
  expect(stderr.match(/ m\] e/g).length + Number(dropped)).toBe(10_000);
});

test("closed descriptors are no crash", async () => {
  expect((await inShell(`"$0" "$1" >&- 2>&-`, FLOOD_AND_EXIT)).code).toBe(0);
});

describeWith(["/usr/bin/python3", "/proc/self/fd"], "a terminal", () => {
  test("that is stopped, as by ^S, blocks neither the process nor its exit", async () => {
    const stopped = `
import os, subprocess, sys, termios
_, terminal = os.openpty()
termios.tcflow(terminal, termios.TCOOFF)
print(subprocess.call(sys.argv[1:], stdout=terminal), os.get_blocking(terminal))`;
    const result = await runProgram("/usr/bin/python3", ["-c", stopped, process.execPath, script(FLOOD_AND_EXIT)]);
    expect([result.stdout, lostInAll(result.stderr)]).toEqual(["0 True\n", 100_000]);
  });
});

describeWith(["/dev/full", "prlimit"], "a full disk", () => {
  test("is no crash, and is named", async () => {
    const full = fs.openSync("/dev/full", "w");
    onTestFinished(() => fs.closeSync(full));
    const { code, stderr } = await run(`flood(1000); await out.flush(20_000);`, { stdio: ["ignore", full, "pipe"] });
    expect([code, lostInAll(stderr)]).toEqual([0, 1000]);
    expect(stderr).toContain("ENOSPC");
  });

  test("that is cleared gets the rest of the line that it cut", async () => {
    const file = path.join(tempDir(), "out");
    await inShell(
      `prlimit --fsize=250:unlimited "$0" "$1" > ${file}`,
      `flood(5); await out.flush(20_000);
      execFileSync("prlimit", ["--pid=" + process.pid, "--fsize=unlimited"]);
      out.write("after\\n");`,
    );
    expect(fs.readFileSync(file, "utf8")).toMatch(/^0\.{98}\n1\.{98}\n2\.{98}\nafter\n$/);
  });
});

test("a program that never configures logging gets warnings and errors on stderr, even if it exits at once", async () => {
  const { stdout, stderr } = await run(`
    for (const severity of ["info", "warning", "error"]) logger("m")[severity](severity);
    process.exit(0);`);
  expect(stdout).toBe("");
  expect(stderr).toMatch(/^W\d{8} [\d:.]{15} \d+ m\] warning\nE[^\]]+\] error\n$/);
});

describe("a fault of our own", () => {
  const FLUSH = `installFatalHandler(async () => { out.write("flushed\\n"); await out.flush(1000); });`;

  test("logs FATAL with its cause and stack, but not the error's properties, then flushes and exits 70", async () => {
    const { code, stdout, stderr } = await run(`${FLUSH}
      const cause = Object.assign(new TypeError("inner"), { code: "E_INNER", headers: "hush" });
      setImmediate(function planted() { throw new Error("outer", { cause }); });`);
    expect([code, stdout]).toEqual([70, "flushed\n"]);
    expect(stderr).toMatch(/^F\d{8} .* fatal\] Error: outer; caused by TypeError \[E_INNER\]: inner\n {4}at .*planted/);
    expect(stderr).not.toContain("hush");
  });

  test("may be a rejection with anything", async () => {
    const { code, stderr } = await run(`${FLUSH} Promise.reject({ key: "hush" });`);
    expect(code).toBe(70);
    expect(stderr).toMatch(/^F.*\] thrown: \[Object\]\n$/);
  });

  test.each([
    ["hangs", "new Promise(() => {})"],
    ["throws", `{ throw new Error("again"); }`],
    ["exits 0", "process.exit(0)"],
  ])("exits 70 even if the flush %s", async (_what, flush) => {
    const { code, stderr } = await run(`installFatalHandler(() => ${flush}); throw new Error("first");`);
    expect(code).toBe(70);
    expect(stderr).toMatch(/^F.*Error: first\n/);
  });
});
