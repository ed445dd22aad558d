import fs from "node:fs";
import path from "node:path";
import zlib from "node:zlib";
import { expect, test } from "vitest";
import { adminOf } from "../../support/fixtures/admin.js";
import { describeWith } from "../../support/programs.js";
import { cloudproxy, startProxy } from "../../support/proxy.js";
import { run, startRun } from "../../support/run.js";
import { originCa } from "../../support/certificates.js";
import { head, httpsOrigin } from "../../support/servers/origins.js";
import { tempDir, tempFile } from "../../support/temp.js";
import { until } from "../../support/wait.js";

const TRUST = `-upstream_ca=${originCa.certFile}`;
const hello = (_request, response) => response.end("hello");

describeWith(["curl"], "a recording", () => {
  test("is kept for its owner, and answers report, compare and -baseline", async () => {
    const [port, cwd] = [await httpsOrigin(hello), tempDir()];
    const options = { cwd, env: { XDG_STATE_HOME: cwd } };
    const urls = `https://localhost:${port}/items/[1-3]?key=SECRET`;
    const ran = await run(["sh", "-c", 'curl -s -H "x-dasein-id: a" "$0"; exit 7', urls], {
      flags: [TRUST, "-request_log=log.jsonl"],
      ...options,
    });
    expect([ran.code, ran.stderr.split("\n").at(-2)]).toEqual([7, "More: cloudproxy report -by=operation -slowest=10"]);
    const [name] = fs.readdirSync(path.join(cwd, "cloudproxy"));
    const file = path.join(cwd, "cloudproxy", name);
    expect([file, path.dirname(file)].map((each) => fs.statSync(each).mode & 0o777)).toEqual([0o600, 0o700]);
    expect(fs.readFileSync(file, "utf8")).not.toContain("SECRET");
    fs.writeFileSync(path.join(cwd, "old.gz"), zlib.gzipSync(fs.readFileSync(file)));

    const [last, twice, compared, over, damaged] = await Promise.all([
      cloudproxy(["report", "-summary_json=-"], options),
      cloudproxy(
        ["report", "-by=tracking_id", "-baseline=old.gz", "-budget=calls<=+50%", "old.gz", "log.jsonl"],
        options,
      ),
      cloudproxy(["compare", "-format=json", "old.gz", "log.jsonl"], options),
      cloudproxy(["report", "-trace=./old.gz", "old.gz"], options),
      cloudproxy(["report", "-"], { input: fs.readFileSync(file, "utf8").replace("\n", "\n{\n") }),
    ]);
    expect(damaged).toMatchObject({
      code: 1,
      stdout: expect.stringContaining("3 calls"),
      stderr: expect.stringContaining("line 2"),
    });
    expect([last.code, last.stderr, JSON.parse(last.stdout)]).toEqual([0, ran.stderr, ran.summary]);
    expect(ran.summary.time.proxyDelayMs).toBeGreaterThan(0);
    expect([twice.code, twice.stdout]).toEqual([3, expect.stringMatching(/^a +6 /m)]);
    expect(JSON.parse(compared.stdout).total).toMatchObject({ old: { calls: 3 }, new: { calls: 3 } });
    expect([over.code, over.stderr]).toEqual([2, expect.stringContaining("names the same file")]);
  });

  test("that SIGKILL cut off opens up to the cut, says so, and meets no budget", async () => {
    const [port, file] = [await httpsOrigin(hello), path.join(tempDir(), "run.jsonl")];
    const running = startRun(["sh", "-c", `curl -s https://localhost:${port}/; read never`], {
      flags: [TRUST, `-record=${file}`],
    });
    await until(() => fs.existsSync(file) && fs.readFileSync(file, "utf8").includes('"request"'), "the call");
    process.kill(-running.child.pid, "SIGKILL");
    const { code, stdout } = await cloudproxy(["report", "-budget=errors<=0", file]);
    expect([code, stdout]).toEqual([3, expect.stringMatching(/1 call to [^]*recording was cut off[^]*not checked/)]);
  });

  test("that cannot be kept costs one line, and none is kept unasked", async () => {
    const [port, state] = [await httpsOrigin(hello), tempDir()];
    const command = ["curl", "-s", `https://localhost:${port}/`];
    const [lost, none, unstarted] = await Promise.all([
      run(command, { env: { HOME: tempFile("home", "") } }),
      run(command, { flags: [TRUST, "-record=none"], env: { XDG_STATE_HOME: state } }),
      run(["no-such-command"], { env: { XDG_STATE_HOME: state } }),
    ]);
    for (const each of [lost, none]) {
      expect([each.code, each.stdout, each.summary.total.calls]).toEqual([0, "hello", 1]);
      expect(each.stderr).not.toContain("cloudproxy report");
    }
    expect([lost, none].map(({ stderr }) => stderr.match(/.*recording.*/g))).toEqual([
      [expect.stringContaining("-record=none")],
      null,
    ]);
    const { code, stderr } = await cloudproxy(["report"], { env: { XDG_STATE_HOME: state } });
    expect([unstarted.code, code, stderr]).toEqual([127, 1, expect.stringContaining("there is no recording in")]);
  });
});

test.each([1, 2])("with %i workers, a standing proxy's history and its log give the same summary", async (workers) => {
  const port = await httpsOrigin((_request, response) => setTimeout(() => response.end("hello"), 20));
  const proxy = await startProxy(["-admin_port=0", `-workers=${workers}`]);
  const admin = await adminOf(proxy);
  const socket = await proxy.raw(port);
  for (let n = 0; n < 8; n++) {
    socket.write(head("GET /config?k=v", port, `x-dasein-id: job${n >> 2}\r\n`));
    await until(() => socket.text.split("hello").length > n + 1, "the answer");
  }
  await proxy.requests(8);
  const live = (await admin.get("/summary.json?by=tracking_id&slowest=1")).json();
  expect(live.waste[0].kind).toBe("repeated_read");
  const { stdout } = await cloudproxy([
    "report",
    "-by=tracking_id",
    "-slowest=1",
    "-summary_json=-",
    tempFile("log", proxy.stdout),
  ]);
  expect(JSON.parse(stdout)).toEqual(live);
  for (const query of ["tracking_id=*1", "only=tracking_id=job1"]) {
    expect((await admin.get(`/summary.json?${query}`)).json().total.calls).toBe(4);
  }
  for (const query of ["by=colour", "colour=red", "from=2s&to=1s"])
    expect((await admin.get(`/summary.json?${query}`)).status).toBe(400);
});
