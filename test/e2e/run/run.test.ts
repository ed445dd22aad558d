// What `cloudproxy run` reports, and how it takes the user's own settings.
import fs from "node:fs";
import http from "node:http";
import path from "node:path";
import { expect, test } from "vitest";
import { systemRoots } from "../../../src/ca/roots.js";
import { originCa, proxyCa } from "../../support/certificates.js";
import { describeWith } from "../../support/programs.js";
import { BIN, caFlags, startProxy } from "../../support/proxy.js";
import { run } from "../../support/run.js";
import { httpsOrigin, lineSink, listen } from "../../support/servers/origins.js";
import { tempDir, tempFile } from "../../support/temp.js";

const TRUST = `-upstream_ca=${originCa.certFile}`;
const hello = (_request, response) => response.end("hello");
const origin = async (handler = hello) => `https://localhost:${await httpsOrigin(handler)}`;

describeWith(["curl"], "the summary", () => {
  test("puts the costliest first, on stderr, with its findings", async () => {
    // The slow call takes longer than everything before it, however loaded the machine is.
    const start = performance.now();
    let delayMs;
    const url = await origin((request, response) => {
      if (request.url === "/slow") return setTimeout(() => response.end("s"), (delayMs = performance.now() - start));
      response.writeHead(429, { connection: "close" }).end("f");
    });
    const result = await run(["curl", "-sS", `${url}/users/[1-8]`, `${url}/slow`]);
    expect(result.stdout).toBe("ffffffffs");
    expect(result.stderr).toMatch(/GET \/slow +1 +0 .*\n.*GET \/users\/:id +8 +8 .* 8B +8\ntotal +9 /);
    expect(result.stderr).toMatch(/8 calls got a 4xx answer/);
    expect(result.summary.rows[0].waitMs).toBeGreaterThan(delayMs / 2);
  });

  test("counts every request of a command that exits at once", async () => {
    const result = await run(["curl", "-sSZ", `${await origin()}/[1-300]`]);
    expect(result.summary.total).toMatchObject({ calls: 300, errors: 0, responseBytes: 1500 });
  });

  test("counts a request that the command abandoned", async () => {
    const url = await origin((_request, response) => response.write("part"));
    const script = `fetch("${url}").then(() => process.exit(3))`;
    const result = await run([process.execPath, "-e", script]);
    expect(result).toMatchObject({
      code: 3,
      summary: { errorCodes: [{ name: expect.stringMatching(/^client_/), calls: 1 }] },
    });
  });

  test("says when the command did not trust the CA", async () => {
    const result = await run(["curl", "-s", "--cacert", originCa.certFile, "--capath", tempDir(), await origin()]);
    expect(result.code).toBe(60);
    expect(result.stderr).toMatch(/No request was seen[^]*did not trust the proxy's certificate/);
  });

  test("lists what was not decrypted", async () => {
    const result = await run(["curl", "-sS", await origin()], {
      flags: ["-passthrough=localhost"],
      env: { CURL_CA_BUNDLE: originCa.certFile },
    });
    expect(result.stdout).toBe("hello");
    expect(result.stderr).toMatch(/localhost:\d+ \(passthrough\) +1 /);
    expect(result.summary.tunnels).toMatchObject([{ connections: 1, errors: 0 }]);
  });

  test("files calls under the header, else the proxy's user, else the flag, in Graphite too", async () => {
    const [url, carbon] = [await origin(), await lineSink()];
    const script = `named=$(echo $https_proxy | sed 's,//,//user:x@,')
      curl -s ${url} ${url} ${url}; curl -sx $named ${url} ${url}; curl -sx $named -H 'x-dasein-id: header' ${url}`;
    const result = await run(["sh", "-c", script], { flags: [TRUST, "-tracking_id=flag", ...carbon.flags] });
    expect(result.summary.trackingIds.map(({ name, calls }) => `${name} ${calls}`)).toEqual([
      "flag 3",
      "user 2",
      "header 1",
    ]);
    await carbon.reaches(`cloudproxy.flag.localhost_${new URL(url).port}.hits`, 3);
  });
});

describeWith(["curl"], "the files", () => {
  test("the HAR holds the latest requests, and no output holds a credential", async () => {
    const [har, log] = ["out.har", "out.log"].map((name) => path.join(tempDir(), name));
    const result = await run(
      ["curl", "-sS", "-H", "Authorization: Bearer hunter2", `${await origin()}/[1-5]?key=hunter2`],
      {
        flags: [TRUST, `-har=${har}`, "-history_size=3", `-request_log=${log}`],
      },
    );
    const [harText, logText] = [har, log].map((file) => fs.readFileSync(file, "utf8"));
    expect(JSON.parse(harText).log.entries.map((entry) => new URL(entry.request.url).pathname)).toEqual([
      "/3",
      "/4",
      "/5",
    ]);
    expect(result.stderr).toContain("the last 3 of 5 requests");
    expect(logText.trimEnd().split("\n")).toHaveLength(5);
    expect(harText + logText + result.stderr + JSON.stringify(result.summary)).not.toContain("hunter2");
    expect(fs.statSync(har).mode & 0o077).toBe(0);
  });

  test("the request log goes to stderr, never to stdout", async () => {
    const result = await run(["curl", "-sS", await origin()], { flags: [TRUST, "-log_format=json"] });
    expect(result.stdout).toBe("hello");
    expect(JSON.parse(result.stderr.split("\n")[0])).toMatchObject({ type: "request", status: 200 });
  });
});

describeWith(["curl"], "the user's own settings", () => {
  const VARIABLES = [
    "SSL_CERT_FILE",
    "REQUESTS_CA_BUNDLE",
    "AWS_CA_BUNDLE",
    "CURL_CA_BUNDLE",
    "NODE_EXTRA_CA_CERTS",
    "GIT_SSL_CAINFO",
  ];

  test.each(VARIABLES)("roots in %s are in the bundle with the system's, and trusted for origins", async (name) => {
    const saved = tempFile("roots.pem", `\uFEFF${originCa.cert.replaceAll("\n", "\r\n")}`);
    const result = await run(["sh", "-c", `curl -sS ${await origin()}; cat "$SSL_CERT_FILE"`], {
      flags: [],
      env: { [name]: saved },
    });
    expect(result.stdout).toMatch(/^hello/);
    expect(result.stdout).toContain(originCa.cert);
    expect(result.stdout.match(/BEGIN/g)).toHaveLength(systemRoots({}).length + 2);
  });

  test("an origin that nobody trusts stays untrusted, and a stale bundle only warns", async () => {
    const result = await run(["curl", "-sw", "%{http_code}", "-o/dev/null", await origin()], {
      flags: [],
      env: { AWS_CA_BUNDLE: "/no/such/file" },
    });
    expect(result).toMatchObject({ code: 60, stdout: "000" });
    expect(result.stderr).toMatch(/AWS_CA_BUNDLE[^]*-upstream_ca/);
  });

  test("a CA given by flags is the one used", async () => {
    const command = ["curl", "-sS", "--cacert", proxyCa.certFile, await origin()];
    expect((await run(command, { flags: caFlags() })).stdout).toBe("hello");
  });

  test("no_proxy keeps a host away from the proxy", async () => {
    const result = await run(["curl", "-sS", await origin()], {
      env: { NO_PROXY: "localhost", SSL_CERT_FILE: originCa.certFile },
    });
    expect(result).toMatchObject({ stdout: "hello", summary: { total: { calls: 0 } } });
    expect(result.stderr).toMatch(/No request came.* Your no_proxy excludes localhost\. /);
  });

  test("a proxy in the environment becomes the parent, for its own scheme", async () => {
    const [parent, url] = [await startProxy(), await origin()];
    const plain = `http://localhost:${await listen(http.createServer(hello))}`;
    const result = await run(["curl", "-sS", plain, url], {
      env: { HTTPS_PROXY: `job7:p%40ss@127.0.0.1:${parent.port}`, SSL_CERT_FILE: proxyCa.certFile },
    });
    expect(result).toMatchObject({ stdout: "hellohello", summary: { total: { calls: 2 } } });
    expect(await parent.requests(1)).toMatchObject([{ url: `${url}/`, trackingId: "job7" }]);
  });

  test("a SOCKS4 proxy is refused before the start", async () => {
    const result = await run(["echo", "started"], { env: { all_proxy: "socks4://127.0.0.1:1" } });
    expect(result).toMatchObject({
      code: 1,
      stdout: "",
      stderr: expect.stringContaining("all_proxy names a SOCKS4 proxy"),
    });
  });

  test("a run within a run is measured by both", async () => {
    const [url, inner] = [await origin(), path.join(tempDir(), "inner.json")];
    const script = `curl -sS ${url}; "${process.execPath}" -e 'fetch("${url}").then((r) => r.text()).then(console.log)'`;
    const result = await run([process.execPath, BIN, "run", `-summary_json=${inner}`, "sh", "-c", script]);
    expect(result).toMatchObject({ stdout: "hellohello\n", summary: { total: { calls: 2, errors: 0 } } });
    expect(JSON.parse(fs.readFileSync(inner, "utf8")).total).toMatchObject({ calls: 2, errors: 0 });
  });
});
