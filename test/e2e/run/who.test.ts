// Which process made each call and in which step, and when the command's processes computed.
import fs from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import { originCa } from "../../support/certificates.js";
import { describeWith, runProgram } from "../../support/programs.js";
import { run, startRun } from "../../support/run.js";
import { h2Origin, httpsOrigin } from "../../support/servers/origins.js";
import { tempDir } from "../../support/temp.js";
import { until } from "../../support/wait.js";

const PYTHON = "/usr/bin/python3";
const PACKAGES = "/usr/lib/python3/dist-packages";

/** Runs a script in a folder with these files. `$U` is an origin that is slow enough for a busy machine. */
async function record(script, files = {}, origin = httpsOrigin) {
  const [cwd, port] = [tempDir(), await origin((_, response) => setTimeout(() => response.end(), 50))];
  for (const [name, text] of Object.entries(files)) fs.writeFileSync(path.join(cwd, name), text);
  const flags = [`-upstream_ca=${originCa.certFile}`, "-record=run.jsonl"];
  const result = await run(["sh", "-ec", script], { cwd, flags, env: { U: `https://localhost:${port}` } });
  expect(result.code, result.stdout + result.stderr).toBe(0);
  const text = fs.readFileSync(path.join(cwd, "run.jsonl"), "utf8");
  const events = text.trim().split("\n").map(JSON.parse);
  const of = (type) => events.filter((event) => event.type === type);
  const byPath = (field) => Object.fromEntries(of("request").map((call) => [new URL(call.url).pathname, call[field]]));
  return { ...result, text, of, byPath };
}

describeWith(["curl", PYTHON, `${PACKAGES}/requests`, `${PACKAGES}/xdist`, "/proc/self/stat"], "who", () => {
  test("each call has its process, also an orphan's, and no argument is kept", async () => {
    const curl = (name) => `sh -c 'echo ${name} $$; exec curl -sS -u me:planted $U/${name}'`;
    const { stdout, stderr, summary, text, byPath } = await record(
      `${PYTHON} export.py planted; ${curl("first")}; (${curl("orphan")} &) | cat`,
      { "export.py": "import os, requests\nprint('python', os.getpid())\nrequests.get(os.environ['U'] + '/python')" },
    );
    expect(byPath("process")).toEqual({ "/python": "python3 export.py", "/first": "curl", "/orphan": "curl" });
    const pids = [...stdout.matchAll(/(\w+) (\d+)/g)].map(([, name, pid]) => [`/${name}`, Number(pid)]);
    expect(byPath("pid")).toEqual(Object.fromEntries(pids));
    const groups = Object.fromEntries(summary.by.process.map(({ name, calls }) => [name, calls]));
    expect(groups).toEqual({ "python3 export.py": 1, curl: 2 });
    expect(text + stderr).not.toContain("planted");
  });

  test("processes that call at once, and a client from outside, are told apart", async () => {
    const waiting = [];
    const port = await httpsOrigin((_, response) => waiting.push(response));
    const [url, log] = [`https://localhost:${port}`, path.join(tempDir(), "log")];
    const script = `echo $https_proxy; for n in 1 2 3; do sh -c 'exec curl -sS -H x-dasein-id:$$ ${url}' & done; wait`;
    const flags = [`-upstream_ca=${originCa.certFile}`, `-request_log=${log}`, "-log_format=json"];
    const running = startRun(["sh", "-c", script], { flags });
    await until(() => waiting.length === 3, "the command's calls");
    const outside = runProgram("curl", ["-sk", "-x", running.stdout.trim(), url]);
    await until(() => waiting.length === 4, "the other call");
    // One more call, from start to end, leaves time to look the others up.
    await runProgram("curl", ["-s", "-x", running.stdout.trim(), "http://127.0.0.1:1/"]);
    for (const response of waiting) response.end();
    await Promise.all([outside, running.finished]);
    const calls = fs.readFileSync(log, "utf8").trim().split("\n").map(JSON.parse);
    expect(calls).toHaveLength(5);
    for (const { trackingId, pid } of calls) expect(pid?.toString()).toBe(trackingId);
  });

  test.each(["", "-n 1"])("pytest %s: each call on one connection has its test", async (options) => {
    const { stdout, byPath, of } = await record(`${PYTHON} -m pytest -q -W error ${options}`, {
      "test_shop.py": `import os, subprocess, pytest, requests
from unittest import mock
session, U = requests.Session(), os.environ["U"]
session.trust_env, session.proxies, session.verify = False, {"https": os.environ["https_proxy"]}, os.environ["SSL_CERT_FILE"]
@pytest.fixture
def cart():
    yield
    session.get(U + "/teardown")
def test_one(cart): session.get(U + "/one")
@pytest.mark.parametrize("n", "ab")
def test_many(n): session.get(U + "/" + n)
def test_bare():
    with mock.patch.dict(os.environ, clear=True), mock.patch("os.open"), mock.patch("time.monotonic"): session.get(U + "/bare")
def test_child(): subprocess.run(["curl", "-sS", U + "/child"], check=True)
`,
    });
    expect(stdout).toMatch(/^5 passed in/m);
    const tests = { one: "one", teardown: "one", a: "many[a]", b: "many[b]", bare: "bare", child: "child" };
    expect(byPath("step")).toEqual(
      Object.fromEntries(Object.entries(tests).map(([call, name]) => [`/${call}`, `test_shop.py::test_${name}`])),
    );
    expect(new Set(of("request").map((call) => call.connectionId)).size).toBe(2);
  });

  test("CLOUDPROXY_STEP names a step, also when Python or Node changes it", async () => {
    const files = {
      "job.py": `import os, requests
session, U = requests.Session(), os.environ["U"]
session.get(U + "/py/start")
os.environ["CLOUDPROXY_STEP"] = "chargé"
session.get(U + "/py/set")
if os.fork() == 0: requests.get(U + "/py/forked"), os._exit(0)
os.wait()
del os.environ["CLOUDPROXY_STEP"]
session.get(U + "/py/unset")`,
      "job.mjs": `import http2 from "node:http2"; import https from "node:https"; import { once } from "node:events";
const { env } = process, session = http2.connect(env.U);
const ways = {
  fetch: async (path) => (await fetch(env.U + path)).text(),
  https: (path) => once(https.get(env.U + path, (response) => response.resume()), "close"),
  http2: (path) => once(session.request({ ":path": path }).resume(), "close"),
};
for (const [name, call] of Object.entries(ways)) for (const n of "ab") { env.CLOUDPROXY_STEP = name + n; await call("/" + name + "/" + n); }
session.close();`,
    };
    const script = `export CLOUDPROXY_STEP=start; curl -sS $U/curl; ${PYTHON} job.py; "${process.execPath}" job.mjs`;
    const { byPath } = await record(script, files, (handler) => h2Origin(handler, { allowHTTP1: true }));
    const inNode = ["fetch", "https", "http2"].flatMap((name) => [..."ab"].map((n) => [`/${name}/${n}`, name + n]));
    expect(byPath("step")).toEqual({
      "/curl": "start",
      "/py/start": "start",
      "/py/set": "chargé",
      "/py/forked": "chargé",
      ...Object.fromEntries(inNode),
    });
  });

  test("CPU time includes a grandchild that has ended, and processes have their start and end", async () => {
    const { of, stdout } = await record(`sh -c '${PYTHON} burn.py; true'; curl -sS $U/after; times`, {
      "burn.py": "import time\nwhile time.process_time() < 0.4: pass",
    });
    const shellsMs = [...stdout.matchAll(/0m([\d.]+)s/g)].reduce((sum, [, seconds]) => sum + 1000 * seconds, 0);
    const [samples, [call]] = [of("cpu"), of("request")];
    expect(shellsMs).toBeGreaterThan(380);
    expect(Math.abs(samples.at(-1).cpuMs - shellsMs)).toBeLessThan(60);
    expect(samples.filter(({ cpuMs }) => cpuMs > 0 && cpuMs < 380)).not.toEqual([]);
    const [burn, curl] = ["python3 burn.py", "curl"].map((name) => of("process").find((each) => each.process === name));
    expect(burn.startedAt).toBeLessThan(call.startedAt - 380);
    expect(curl).toMatchObject({ pid: call.pid });
    expect([curl.startedAt <= call.startedAt, curl.endedAt >= call.startedAt + call.durationMs]).toEqual([true, true]);
  });
});
