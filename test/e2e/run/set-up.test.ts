// What `cloudproxy run` gives a command has no side effects.
import fs from "node:fs";
import http from "node:http";
import path from "node:path";
import { describe, expect, test } from "vitest";
import { makeCa, originCa, proxyCa } from "../../support/certificates.js";
import { AS_NOBODY } from "../../support/clients/table.js";
import { describeWith, runProgram } from "../../support/programs.js";
import { BIN } from "../../support/proxy.js";
import { run } from "../../support/run.js";
import { freePort, httpsOrigin, listen } from "../../support/servers/origins.js";
import { sharedDir, tempDir, tempFile } from "../../support/temp.js";

const ROOT = path.join(import.meta.dirname, "../../..");
const PYTHON = "/usr/bin/python3";
const hello = (_request, response) => response.end("hello");

describe.skipIf(process.geteuid() !== 0)("another user", () => {
  describeWith(["setpriv", "wget"], "under root's run", () => {
    test("is measured with a private installation, TMPDIR and umask", async () => {
      const installed = tempDir();
      for (const name of ["bin", "dist", "package.json"]) {
        fs.cpSync(path.join(ROOT, name), path.join(installed, name), { recursive: true });
      }
      fs.symlinkSync(path.join(ROOT, "node_modules"), path.join(installed, "node_modules"));
      // Node too may be installed where that user cannot reach it.
      const node = path.join(sharedDir(), "node");
      fs.copyFileSync(process.execPath, node);
      const script = `fetch("https://localhost:${await httpsOrigin(hello)}").then((r) => r.text()).then(console.log)`;
      const proxy = [process.execPath, path.join(installed, path.relative(ROOT, BIN)), "run"];
      const command = [...proxy, `-upstream_ca=${originCa.certFile}`, "--", ...AS_NOBODY, node, "-e", script];
      const result = await runProgram("sh", ["-c", 'umask 077; exec "$@"', "sh", ...command], {
        env: { TMPDIR: tempDir() },
        cwd: "/",
      });
      expect(result, result.stderr).toMatchObject({ code: 0, stdout: "hello\n" });
      expect(result.stderr).toMatch(/^call +calls +p50 .*\n.* GET \/ +1 /m);
    });

    test("can read certificates, but no key and no private wgetrc", async () => {
      const script =
        'folder=$(dirname "$SSL_CERT_FILE"); grep -rlsE "CERTIFICATE|PRIVATE KEY|hunter2" "$folder/.." >&2';
      const secrets = 'grep -rlsE "PRIVATE KEY|hunter2" "$folder/.."';
      const result = await run([...AS_NOBODY, "sh", "-c", `${script}; ${secrets}`], {
        flags: [`-pemfile=${proxyCa.certFile}`, `-keyfile=${proxyCa.keyFile}`],
        env: {
          CURL_CA_BUNDLE: tempFile("both.pem", originCa.cert + originCa.key),
          SYSTEM_WGETRC: tempFile("wgetrc", "password = hunter2\n"),
        },
        cwd: "/",
      });
      expect(result.stderr).toContain("bundle.pem");
      expect(result.stdout).toBe("");
    });
  });
});

describeWith([PYTHON, "/usr/lib/python3/dist-packages/requests"], "Python", () => {
  test("has the same path, modules and sitecustomize as without the proxy", async () => {
    const env = { PYTHONPATH: path.dirname(tempFile("sitecustomize.py", "mark = 'own'")) };
    const script = `import sys, sitecustomize; print(sys.path, sitecustomize.mark, "ssl" in sys.modules)
import ssl; print(type(ssl.__loader__), type(ssl.__spec__.loader))`;
    const direct = await runProgram(PYTHON, ["-c", script], { env });
    expect(direct.stdout).toContain("own False");
    expect(await run([PYTHON, "-c", script], { env })).toMatchObject({ code: 0, stdout: direct.stdout });
  });

  test("still refuses an origin that its own CA did not sign", async () => {
    const url = `https://localhost:${await httpsOrigin(hello)}`;
    const result = await run([
      PYTHON,
      "-c",
      `import requests; requests.get("${url}", verify="${makeCa("other").certFile}")`,
    ]);
    expect(result).toMatchObject({ code: 1, stderr: expect.stringContaining("CERTIFICATE_VERIFY_FAILED") });
  });

  test("keeps a session's own proxy", async () => {
    const own = await listen(http.createServer((request, response) => response.end(`carried ${request.url}`)));
    const url = `http://localhost:${await freePort()}/`;
    const script = `import requests; s = requests.Session(); s.proxies = {"http": "http://127.0.0.1:${own}"}
print(s.get("${url}").text)`;
    expect((await run([PYTHON, "-c", script])).stdout).toBe(`carried ${url}\n`);
  });

  test("keeps the user's own REQUESTS_CA_BUNDLE above a session's setting", async () => {
    const script = `import requests; s = requests.Session(); s.verify = False
print(s.merge_environment_settings("https://a.test", {}, None, None, None)["verify"])`;
    const verify = async (env) => (await run([PYTHON, "-c", script], { env })).stdout;
    expect(await verify({})).toBe("False\n");
    expect(await verify({ REQUESTS_CA_BUNDLE: originCa.certFile })).toMatch(/bundle\.pem\n$/);
  });
});

describe("Node", () => {
  test("gets the error that it gets directly from a closed port", async () => {
    const script = `const show = ({ code, errno, syscall, address, port, message }) => console.log(code, errno, syscall, address, port, message);
      for (const client of ["http", "https"]) {
        const url = client + "://127.0.0.1:${await freePort()}";
        await new Promise((done) => import(client).then(({ get }) => get(url).on("error", (error) => done(show(error)))));
        await fetch(url).catch((error) => show(error.cause));
      }`;
    const args = ["--input-type=module", "-e", script];
    const direct = await runProgram(process.execPath, args);
    expect(direct.stdout.match(/^ECONNREFUSED/gm)).toHaveLength(4);
    const result = await run([process.execPath, ...args]);
    expect(result).toMatchObject({ stdout: direct.stdout, summary: { total: { calls: 4, errors: 4 } } });
  });

  test("with a private CA in its code is measured once the proxy is told of that CA", async () => {
    const script = `https.get("https://localhost:${await httpsOrigin(hello)}", { ca: fs.readFileSync("${originCa.certFile}") },
      (reply) => reply.pipe(process.stdout))`;
    const command = [process.execPath, "-e", script];
    const [untold, told] = [await run(command, { flags: [] }), await run(command)];
    expect(untold).toMatchObject({ stdout: "hello", summary: { total: { calls: 0 }, missed: [{ connections: 1 }] } });
    expect(told).toMatchObject({ stdout: "hello", summary: { total: { calls: 1 }, missed: [] } });
  });

  test("works when a script replaces NODE_EXTRA_CA_CERTS, and says that it is not measured", async () => {
    const script = `fetch("https://localhost:${await httpsOrigin(hello)}").then((r) => r.text()).then(console.log)`;
    const result = await run(["env", `NODE_EXTRA_CA_CERTS=${originCa.certFile}`, process.execPath, "-e", script]);
    expect(result).toMatchObject({ stdout: "hello\n", stderr: expect.stringContaining("not measuring") });
  });
});

test("spans are not filed under the command's service, and the command keeps its variables", async () => {
  const posts = [];
  const collector = http.createServer(async (request, response) => {
    posts.push(JSON.parse(Buffer.concat(await request.toArray())));
    response.end("{}");
  });
  const env = {
    OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${await listen(collector)}`,
    OTEL_EXPORTER_OTLP_PROTOCOL: "http/json",
    OTEL_SERVICE_NAME: "billing",
    OTEL_RESOURCE_ATTRIBUTES: "service.name=billing,team=data, service.namespace=billing",
  };
  const script = `fetch("https://localhost:${await httpsOrigin(hello)}");
    console.log(process.env.OTEL_SERVICE_NAME, process.env.OTEL_RESOURCE_ATTRIBUTES)`;
  const { stdout } = await run([process.execPath, "-e", script], { env });
  expect(stdout).toBe(`billing ${env.OTEL_RESOURCE_ATTRIBUTES}\n`);
  const { attributes } = posts[0].resourceSpans[0].resource;
  const resource = Object.fromEntries(attributes.map(({ key, value }) => [key, value.stringValue]));
  expect(resource).toMatchObject({ "service.name": "cloudproxy", team: "data" });
  expect(Object.values(resource)).not.toContain("billing");
});
