// A Node program under `cloudproxy run` does not see the proxy variables, and its children do.
import path from "node:path";
import { expect, test } from "vitest";
import { localhost, originCa } from "../../support/certificates.js";
import { describeWith, runProgram } from "../../support/programs.js";
import { BIN } from "../../support/proxy.js";
import { run } from "../../support/run.js";
import { httpsOrigin } from "../../support/servers/origins.js";
import { tempFile } from "../../support/temp.js";

const ROOT = path.join(import.meta.dirname, "../../..");
const env = { NODE_EXTRA_CA_CERTS: originCa.certFile };
const node = (script) => [process.execPath, "--input-type=module", "-e", script];

test("clients that read the proxy variables open as many connections as they do alone", async () => {
  const sockets = {};
  const port = await httpsOrigin((request, response) => {
    (sockets[/axios|gaxios|google|azure|custom|fetch/.exec(request.url.replace(/.*\/b\//, ""))] ??= new Set()).add(
      request.socket,
    );
    response.writeHead(request.method === "DELETE" ? 202 : 200, { "content-type": "application/json" }).end("{}");
  }, localhost);
  const [program, ...args] = node(`
    import https from "node:https"; import tls from "node:tls"; import axios from "axios"; import { request } from "gaxios";
    import { Storage } from "@google-cloud/storage"; import { BlobClient } from "@azure/storage-blob";
    const url = "https://localhost:${port}", bucket = new Storage({ apiEndpoint: url, projectId: "p" }).bucket("google");
    // As agent-base's agents do, this one connects a moment later.
    const httpsAgent = new https.Agent({ keepAlive: true });
    httpsAgent.createConnection = (options, done) => void setImmediate(() => done(null, tls.connect(options)));
    for (let n = 0; n < 4; n++) {
      await axios(url + "/axios"); await axios(url + "/custom", { httpsAgent }); await request({ url: url + "/gaxios" });
      await bucket.getMetadata(); await new BlobClient(url + "/account/c/azure").delete();
    }`);
  const counts = () =>
    Object.fromEntries(Object.entries(sockets).map(([name, each]) => [name, [each.size, each.clear()][0]]));

  const alone = await runProgram(program, args, { cwd: ROOT, env });
  expect(alone.code, alone.stderr).toBe(0);
  const expected = counts();
  expect(expected).toMatchObject({ axios: 1, custom: 1, google: 1, azure: 1 });
  const { code, stderr, summary } = await run([program, ...args], { cwd: ROOT, env });
  expect(code, stderr).toBe(0);
  expect(counts()).toEqual(expected);
  expect(summary.total.calls).toBe(20);
});

test("a Node program's address family and its own dns.lookup decide where a call goes", async () => {
  const port = await httpsOrigin((_, response) => response.end(), localhost);
  const [program, ...args] = node(`import dns from "node:dns"; import https from "node:https";
    const get = (host, options) => new Promise((done) => https.get({ host, port: ${port}, agent: false, servername: "localhost", ...options },
      (answer) => done(answer.resume().statusCode)).on("error", () => done("failed"))).then(console.log);
    await get("localhost", { family: 4 }); await get("localhost", { family: 6 });
    const { lookup } = dns;
    dns.lookup = (host, ...rest) => lookup(host, ...rest);
    await get("localhost");
    dns.lookup = (host, options, done) => lookup("127.0.0.1", options, done);
    await get("alias.localhost", { family: 6 });
    dns.lookup = (host, options, done) => setImmediate(done, new Error("not allowed"));
    await get("localhost");`);
  const stdout = "200\nfailed\n200\n200\nfailed\n";
  expect(await runProgram(program, args, { env })).toMatchObject({ stdout });
  expect(await run([program, ...args], { env })).toMatchObject({ stdout, summary: { total: { calls: 4, errors: 1 } } });
});

test("the variables are back once an addon is loaded that starts programs in terminals", async () => {
  const addons = [tempFile("a.node", "\0read\0"), tempFile("b.node", "\0forkpty\0")];
  const script = `for (const addon of ${JSON.stringify(addons)}) {
    try { process.dlopen({}, addon); } catch { console.log("https_proxy" in process.env); } }`;
  expect((await run(node(script))).stdout).toBe("false\ntrue\n");
});

describeWith(["curl"], "a Node program's children", () => {
  test("are measured, however they are started", async () => {
    const paths = [];
    const port = await httpsOrigin((request, response) => (paths.push(request.url), response.end()));
    const child = tempFile("child.cjs", `if (!process.env.https_proxy) fetch(process.argv.at(-1));`);
    const script = `import cp from "node:child_process"; import { once } from "node:events"; import { promisify } from "node:util";
      import { SHARE_ENV, Worker } from "node:worker_threads";
      let n = 0; const url = () => "https://localhost:${port}/" + n++, child = ${JSON.stringify(child)};
      for (const given of [[], [{ env: { ...process.env, A: "a=b" } }], [{ env: Object.create(process.env) }]]) {
        cp.spawnSync("curl", ["-s", url()], ...given); cp.execFileSync("curl", ["-s", url()], ...given);
        cp.execSync("curl -s " + url(), ...given); cp.spawnSync("curl -s " + url(), { ...given[0], shell: true });
        await once(cp.spawn("curl", ["-s", url()], ...given), "close");
        await promisify(cp.execFile)("curl", ["-s", url()], ...given); await promisify(cp.exec)("curl -s " + url(), ...given);
      }
      const copy = { ...process.env };
      await Promise.all([
        ...[undefined, copy].map((env) => cp.fork(child, [url()], { env, execArgv: [] })),
        ...[undefined, copy, SHARE_ENV].map((env) => new Worker(child, { argv: [url()], env, execArgv: [] })),
      ].map((each) => once(each, "exit")));
      if (process.execve) process.execve("/bin/sh", ["sh", "-c", "curl -s " + url()]);
      else cp.execSync("curl -s " + url());`;
    const { code, stderr, summary } = await run(node(script));
    expect(code, stderr).toBe(0);
    expect([paths.length, summary.total.calls]).toEqual([27, 27]);
  });
});

/** Prints the names of the proxy variables that the program sees, then those that each of two children gets. */
const SHOW = `import cp from "node:child_process";
  const names = (text) => (text.match(/^(https?_proxy|grpc_proxy|_CLOUDPROXY_HIDDEN)(?==)/gim) ?? []).sort().join();
  const inChild = (env) => names(String(cp.execFileSync("env", { env })));
  console.log(JSON.stringify([Object.keys(process.env).filter((name) => /^https?_proxy/i.test(name)).sort().join(),
    inChild(undefined), inChild({ ...process.env, HTTPS_PROXY: "http://own.test" }), inChild({ PATH: process.env.PATH })]));`;
const ALL = "HTTPS_PROXY,HTTP_PROXY,http_proxy,https_proxy";

test("a child's variables are those that the command got, unless the program chose others", async () => {
  const { stdout } = await run(node(SHOW));
  expect(JSON.parse(stdout)).toEqual(["", ALL, "HTTPS_PROXY,HTTP_PROXY,http_proxy", ""]);
});

test("a program that had a proxy of its own still sees one", async () => {
  const { stdout } = await run(node(SHOW), { env: { https_proxy: "http://127.0.0.1:9" } });
  expect(JSON.parse(stdout).slice(0, 2)).toEqual(["HTTPS_PROXY,https_proxy", ALL]);
});

test("a run inside a Node program inside a run has the outer one as its parent", async () => {
  const port = await httpsOrigin((_request, response) => response.end());
  const inner = [BIN, "run", "--", ...node(`await fetch("https://localhost:${port}")`)];
  const script = `(await import("node:child_process")).execFileSync(process.execPath, ${JSON.stringify(inner)})`;
  const { code, stderr, summary } = await run(node(script));
  expect([code, summary.total.calls], stderr).toEqual([0, 1]);
});
