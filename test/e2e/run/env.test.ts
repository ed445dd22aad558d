import fs from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import { proxyCa } from "../../support/certificates.js";
import { describeWith, runProgram } from "../../support/programs.js";
import { BIN, cloudproxy, startProxy } from "../../support/proxy.js";
import { httpsOrigin } from "../../support/servers/origins.js";
import { tempDir, tempFile } from "../../support/temp.js";

/** Runs a script in which `enter` evaluates `cloudproxy env`. Only the certificate is at hand, and HOME is awkward. */
async function shell(flags, script, env = {}) {
  const home = path.join(tempDir(), `it's "$(home)"`);
  const line = [process.execPath, BIN, "env", `-pemfile=${tempFile("ca.pem", proxyCa.cert)}`, ...flags];
  const enter = `enter() { eval "$(${line.map((word) => `'${word}'`).join(" ")})"; }`;
  const result = await runProgram("sh", ["-ec", `${enter}\n${script}`], { env: { HOME: home, ...env } });
  expect(result.code, result.stderr).toBe(0);
  return { ...result, home };
}

describeWith(["curl", "/usr/lib/python3/dist-packages/boto3"], "cloudproxy env", () => {
  test("sends curl, Node, requests and boto3 through a running proxy, under a tracking id", async () => {
    const [proxy, port] = [await startProxy(), await httpsOrigin((_request, response) => response.end())];
    const url = `https://localhost:${port}`;
    await shell(
      [`-port=${proxy.port}`, "-tracking_id=job 7/a@b"],
      `enter; curl -sS ${url}; "${process.execPath}" -e 'fetch("${url}")'
      /usr/bin/python3 -c 'import boto3, requests; requests.get("${url}")
boto3.client("s3", endpoint_url="${url}", aws_access_key_id="a", aws_secret_access_key="b").head_bucket(Bucket="b")'`,
    );
    expect((await proxy.requests(4)).map((request) => request.trackingId)).toEqual(Array(4).fill("job 7/a@b"));
  });
});

test("evaluating it twice changes nothing, and the data folder that it makes is private", async () => {
  const env = { NODE_OPTIONS: "--no-warnings", JAVA_TOOL_OPTIONS: "-Xmx64m", no_proxy: "a.test" };
  const { stdout, home } = await shell([], "enter; env | sort; echo @@; enter; env | sort", env);
  const [first, second] = stdout.split("@@\n");
  expect(second).toBe(first);
  expect(first).toContain("https_proxy=http://127.0.0.1:3128\n");
  const bundle = /^SSL_CERT_FILE=(.*)$/m.exec(first)[1];
  expect(bundle.startsWith(home)).toBe(true);
  expect(fs.readFileSync(bundle, "utf8").startsWith(proxyCa.cert)).toBe(true);
  expect(fs.statSync(path.join(home, ".local/share/cloudproxy")).mode & 0o077).toBe(0);
});

test("it says that a JVM will not send the tracking id", async () => {
  const { stderr } = await shell(["-tracking_id=job"], "enter", { JAVA_HOME: tempDir() });
  expect(stderr).toContain("a JVM does not send -tracking_id");
});

test.each([
  ["0.0.0.0", "http://127.0.0.1:3128"],
  ["::1", "http://[::1]:3128"],
  ["proxy.example.test", "http://proxy.example.test:3128"],
])("-address=%s gives %s", async (address, url) => {
  expect((await shell([`-address=${address}`], 'enter; echo "$http_proxy"')).stdout).toBe(`${url}\n`);
});

test.each([
  [[], 1, "name the running proxy's certificate with -pemfile"],
  [["-port=0"], 2, "-port=0"],
  [["-tracking_id=a:b"], 2, "colon"],
  [["-tracking_id=é"], 2, "ASCII"],
  [["-shell=csh"], 2, "-shell"],
])("with %j and no CA, it prints nothing to evaluate", async (flags, code, cause) => {
  const result = await cloudproxy(["env", ...flags], { cwd: tempDir() });
  expect(result).toMatchObject({ code, stdout: "", stderr: expect.stringContaining(cause) });
});
