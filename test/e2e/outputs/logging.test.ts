import fs from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import { describeWith, startProgram } from "../../support/programs.js";
import { attach, BIN, caFlags, cloudproxy, startProxy } from "../../support/proxy.js";
import { freePort, httpsOrigin, lineSink } from "../../support/servers/origins.js";
import { tempDir, tempFile } from "../../support/temp.js";
import { until } from "../../support/wait.js";

const GLOG_LINE = /^[IWEF]\d{8} \d\d:\d\d:\d\d\.\d{6} (\d+) ([a-z]+)\] /;
const hello = (_request, response) => response.end("hello");
const linesOf = (text) => text.trimEnd().split("\n");
const recordsOf = (text) => linesOf(text).map((line) => JSON.parse(line));
const read = (folder, severity) => fs.readFileSync(path.join(folder, `cloudproxy.${severity}`), "utf8");

async function diagnosticsOfOneRequest(flags, options) {
  const proxy = await startProxy(flags, options);
  await proxy.send(await httpsOrigin(hello));
  return (await proxy.stop()).stderr;
}

test("by default, stderr has glog's prefix and nothing for each request", async () => {
  const stderr = await diagnosticsOfOneRequest(["-log_format=text"]);
  for (const line of linesOf(stderr)) expect(line).toMatch(GLOG_LINE);
  expect(stderr).not.toMatch(/conn=|localhost/);
});

test("GLOG_vmodule turns up one module alone", async () => {
  const records = recordsOf(await diagnosticsOfOneRequest([], { env: { GLOG_vmodule: "tun*=2" } }));
  const detailed = records.filter(({ message }) => message.includes("conn="));
  expect([...new Set(detailed.map(({ module }) => module))]).toEqual(["tunnel"]);
});

test("with -debug, one connection can be followed from CONNECT to close by the id in its request's line", async () => {
  const ports = [await httpsOrigin(hello), await httpsOrigin(hello)];
  const proxy = await startProxy(["-debug", "-workers=2"]);
  await Promise.all(ports.map((port) => proxy.send(port)));
  const requests = await proxy.requests(2);
  const messages = recordsOf((await proxy.stop()).stderr).map(({ message }) => message);
  for (const { connectionId, host } of requests) {
    const story = messages.filter((message) => message.startsWith(`conn=${connectionId} `)).join("\n");
    expect(story).toMatch(new RegExp(`^\\S+ opened .*CONNECT ${host}\n.*connect.*intercepted.* closed$`, "s"));
    expect(story.match(/CONNECT/g)).toHaveLength(1);
  }
});

test("a failure that traffic repeats is told once, with a count of the rest", async () => {
  const [proxy, port] = [await startProxy(), await freePort()];
  for (let i = 0; i < 5; i++) await proxy.send(port);
  const warnings = recordsOf((await proxy.stop()).stderr).filter(({ module }) => module === "dial");
  expect(warnings.map(({ message }) => message)).toEqual([
    expect.stringContaining("origin_refused"),
    expect.stringContaining("suppressed 4 "),
  ]);
});

test("with -log_dir and workers, the primary alone writes the files, and each line keeps its worker's pid", async () => {
  const [folder, port] = [tempDir(), await httpsOrigin(hello)];
  const proxy = await startProxy([
    `-log_dir=${folder}`,
    "-stderrthreshold=0",
    "-workers=2",
    "-v=2",
    "-log_format=text",
  ]);
  await Promise.all(Array.from({ length: 20 }, () => proxy.send(port)));
  await proxy.send(await freePort());
  const { stderr } = await proxy.stop();

  const lines = linesOf(read(folder, "INFO"));
  expect(lines).toEqual(linesOf(stderr));
  expect(lines.filter((line) => line.includes(" CONNECT "))).toHaveLength(21);
  expect(new Set(lines.map((line) => GLOG_LINE.exec(line)[1])).size).toBe(3);
  expect(linesOf(read(folder, "WARNING"))).toEqual(lines.filter((line) => line.startsWith("W")));
  const files = fs.readdirSync(folder).filter((name) => name.includes(".log."));
  expect(files.map((name) => path.extname(name))).toEqual(Array(2).fill(`.${proxy.child.pid}`));
});

test("with -log_dir, stderr gets nothing below ERROR", async () => {
  const folder = tempDir();
  const args = [BIN, "-port=0", ...caFlags(), "-upstream_insecure"];
  const proxy = startProgram(process.execPath, args, { env: { GLOG_log_dir: folder } });
  await until(
    () => fs.existsSync(`${folder}/cloudproxy.INFO`) && read(folder, "INFO").includes("listening"),
    "a start",
  );
  proxy.child.kill("SIGTERM");
  expect(await proxy.exited).toMatchObject({ code: 0, stderr: "" });
  expect(read(folder, "WARNING")).toContain("not verified");
});

test("-logtostderr overrides -log_dir", async () => {
  const folder = tempDir();
  expect(await diagnosticsOfOneRequest([`-log_dir=${folder}`, "-logtostderr"])).toContain("listening");
  expect(fs.readdirSync(folder)).toEqual([]);
});

test("a -log_dir that is no folder stops the start with one line", async () => {
  const { code, stderr } = await cloudproxy(["-port=0", ...caFlags(), `-log_dir=${tempFile("file", "")}`]);
  expect([code, stderr]).toEqual([1, expect.stringMatching(/^cloudproxy: .*-log_dir.*\n$/)]);
});

describeWith(["prlimit"], "when the log files can grow no more", () => {
  test("traffic goes on, and stderr tells of the loss", async () => {
    const flags = ["-port=0", ...caFlags(), `-log_dir=${tempDir()}`, "-stderrthreshold=INFO", "-v=3"];
    const proxy = await attach(startProgram("prlimit", ["--fsize=500", process.execPath, BIN, ...flags]));
    const port = await httpsOrigin(hello);
    for (let i = 0; i < 3; i++) await proxy.send(port);
    await proxy.says(/^E.* dropped \d+ diagnostics for -log_dir: EFBIG/m);
    expect(await proxy.send(port)).toContain("hello");
    expect((await proxy.stop()).code).toBe(0);
  });
});

test("a -log_dir where not even root can make a folder stops the start", async () => {
  const result = await cloudproxy(["-port=0", ...caFlags(), "-log_dir=/proc/no/logs"]);
  expect(result).toMatchObject({ code: 1, stderr: expect.stringMatching(/^cloudproxy: cannot keep logs in .*\n$/) });
});

/** Traffic cannot cause a fault, so one is planted: SIGUSR2 throws. */
const plantedFault = () => ({
  NODE_OPTIONS: `--require=${tempFile("fault.cjs", `process.on("SIGUSR2", () => { throw new Error("planted 42"); });`)}`,
});

test.each([1, 2])(
  "with %i workers, an uncaught error logs FATAL, flushes the metrics and exits 70",
  async (workers) => {
    const [carbon, folder, port] = [await lineSink(), tempDir(), await httpsOrigin(hello)];
    const flags = [...carbon.flags, "-flush_interval=1d", `-log_dir=${folder}`, "-stderrthreshold=INFO"];
    const proxy = await startProxy([...flags, `-workers=${workers}`], { env: plantedFault() });
    await proxy.send(port);
    const { code, stdout } = await proxy.stop("SIGUSR2");
    expect(code).toBe(70);
    expect(recordsOf(read(folder, "FATAL"))).toMatchObject([
      { severity: "FATAL", message: "Error: planted 42", stack: expect.stringContaining("fault.cjs") },
    ]);
    expect(recordsOf(stdout)).toHaveLength(1);
    await carbon.reaches(`cloudproxy.missing_request_id.localhost_${port}.hits`, 1);
  },
);

test("a broken invariant logs FATAL with the values, flushes the metrics and exits 70", async () => {
  const countTwice = `import { Tally } from "${new URL("../../../dist/metrics/tally.js", import.meta.url)}";
    const { add } = Tally.prototype;
    Tally.prototype.add = function (row) { add.call(this, row); this.totals.calls++; };`;
  const env = { NODE_OPTIONS: `--import=${tempFile("fault.mjs", countTwice)}` };
  const [carbon, port] = [await lineSink(), await httpsOrigin(hello)];
  // The program's separate modules, since a fault cannot be planted in its bundle.
  const args = [path.join(BIN, "../../dist/cli/main.js"), "-port=0", "-log_format=json", ...caFlags(), ...carbon.flags];
  const proxy = await attach(startProgram(process.execPath, args, { env }));
  await proxy.send(port);
  const { code, stderr } = await proxy.exited;
  expect(code).toBe(70);
  expect(recordsOf(stderr).filter(({ severity }) => severity === "FATAL")).toMatchObject([
    {
      message: "Error: broken invariant: 2 hits in series and 0 evicted, but 1 requests",
      stack: expect.stringContaining("checkInvariants"),
    },
  ]);
  await carbon.reaches("cloudproxy._proxy.requests", 1);
});

test("a worker's FATAL reaches the primary's log, and the proxy goes on", async () => {
  const port = await httpsOrigin(hello);
  const proxy = await startProxy(["-workers=2", "-v=2"], { env: plantedFault() });
  await proxy.send(port);
  const [, pid] = await until(() => /"pid":(\d+),"module":"tunnel"/.exec(proxy.stderr), "a worker's line");
  process.kill(Number(pid), "SIGUSR2");
  await proxy.says(new RegExp(`"FATAL","pid":${pid},.*planted 42[^]*worker ${pid} ended`));
  expect(await proxy.send(port)).toContain("hello");
});
