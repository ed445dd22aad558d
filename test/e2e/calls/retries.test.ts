// Real clients against an origin that fails on purpose. A client that ends well has retried each failure once, so the
// origin's own list of failures says which requests were retries.
import path from "node:path";
import { buffer } from "node:stream/consumers";
import { describe, expect, test } from "vitest";
import { makeIdentity, originCa, proxyCa } from "../../support/certificates.js";
import { describeWith, runProgram } from "../../support/programs.js";
import { startProxy } from "../../support/proxy.js";
import { run } from "../../support/run.js";
import { httpsOrigin } from "../../support/servers/origins.js";
import { tempFile } from "../../support/temp.js";

const HOST = "storage.example.test";
const identity = makeIdentity([HOST]);
const here = (file) => path.join(import.meta.dirname, file);
const AWS = { AWS_ACCESS_KEY_ID: "TESTKEY", AWS_SECRET_ACCESS_KEY: "secret", AWS_REGION: "eu-west-1" };
const xmlError = (code) => `<Error><Code>${code}</Code><Message>No.</Message></Error>`;
const OBJECT = {
  ETag: '"5d41402abc4b2a76b9719d911017c592"',
  "Last-Modified": "Fri, 02 Jan 2026 03:04:05 GMT",
  "Content-Type": "application/json",
  "Content-Length": 5,
};

/** `fail(response, n)` answers the first `failures` requests whose URL says "flaky". */
async function flakyOrigin({
  failures = 2,
  fail,
  succeed = (response) => response.writeHead(200, OBJECT).end('"hi!"'),
}) {
  const origin = { requests: 0, failed: 0 };
  const port = await httpsOrigin(async (request, response) => {
    await buffer(request);
    origin.requests++;
    if (request.url.includes("flaky") && origin.failed < failures) fail(response, origin.failed++);
    else succeed(response);
  }, identity);
  return Object.assign(origin, { url: `https://${HOST}:${port}`, resolve: `-resolve=${HOST}:${port}:127.0.0.1` });
}

const refuse = (response, n) =>
  response
    .writeHead(n === 0 ? 503 : 500, { "retry-after-ms": 10 })
    .end(xmlError(n === 0 ? "SlowDown" : "InternalError"));

async function totalOf(origin, command) {
  const flags = [`-upstream_ca=${originCa.certFile}`, origin.resolve];
  const { code, stderr, summary } = await run(command, { flags, env: AWS });
  expect(code, stderr).toBe(0);
  expect(summary.total.calls).toBe(origin.requests);
  return summary.total;
}

const aws = (url, ...args) => ["/usr/bin/aws", `--endpoint-url=${url}`, "s3api", ...args, "--bucket=photos"];
const curl = (...args) => ["curl", "-sS", "--retry", "3", "--retry-delay", "1", ...args];

const CLIENTS = {
  "curl --retry": [["curl"], (url) => curl("-d", "a=1", ...Array(3).fill(`${url}/flaky`))],
  "the AWS CLI": [["/usr/bin/aws"], (url) => aws(url, "get-object", "--key=flaky", tempFile("out", ""))],
  "aws-sdk-go v1, in rclone": [
    ["rclone"],
    (url) => {
      const remote = `:s3,provider=Other,env_auth,no_check_bucket,endpoint='${url}':photos/flaky`;
      // This SDK cannot load AWS_CA_BUNDLE into rclone's own transport.
      return ["env", "-u", "AWS_CA_BUNDLE", "rclone", "copyto", "--config=", "-I", tempFile("f", "hello"), remote];
    },
  ],
  "Ruby's AWS SDK": [
    ["ruby", "/usr/lib/ruby/vendor_ruby/aws-sdk-s3.rb"],
    (url) => ["ruby", here("aws-client.rb"), url],
  ],
  "Azure Storage for Python": [
    ["/usr/lib/python3/dist-packages/azure/storage/blob"],
    (url) => ["/usr/bin/python3", here("azure-client.py"), url],
  ],
  "OpenAI's SDK": [[], (url) => [process.execPath, here("stainless-client.mjs"), "openai", url]],
  "Anthropic's SDK": [[], (url) => [process.execPath, here("stainless-client.mjs"), "anthropic", url]],
};

for (const [name, [programs, command]] of Object.entries(CLIENTS)) {
  describeWith(programs, name, () => {
    test("has as many retries as it made", async () => {
      const origin = await flakyOrigin({ fail: refuse });
      const { retries } = await totalOf(origin, command(origin.url));
      expect([retries, origin.failed]).toEqual([2, 2]);
    });
  });
}

describeWith(["curl"], "inferred retries", () => {
  test("a retry after a broken connection counts", async () => {
    const origin = await flakyOrigin({ failures: 1, fail: (response) => response.destroy() });
    expect(await totalOf(origin, curl("--retry-all-errors", `${origin.url}/flaky`))).toMatchObject({ retries: 1 });
  });

  test("a retry after the client's own time limit counts", async () => {
    const origin = await flakyOrigin({ failures: 1, fail: () => {} });
    expect(await totalOf(origin, curl("-m", "3", `${origin.url}/flaky`))).toMatchObject({ errors: 1, retries: 1 });
  });

  test("calls with other bodies do not count", async () => {
    const origin = await flakyOrigin({ fail: refuse });
    const calls = ["a", "b", "c"].flatMap((key) => ["--next", "-sd", `{"key":"${key}"}`, `${origin.url}/flaky`]);
    expect(await totalOf(origin, ["curl", ...calls.slice(1)])).toMatchObject({ errors: 2, retries: 0 });
  });

  test("twins that fail side by side do not count", async () => {
    const origin = await flakyOrigin({ failures: 8, fail: refuse });
    const twins = ["curl", "-s", "--parallel", "--parallel-immediate", ...Array(8).fill(`${origin.url}/flaky`)];
    expect(await totalOf(origin, twins)).toMatchObject({ errors: 8, retries: 0 });
  });

  test("a retry that reaches another worker counts, and the polls after it do not", async () => {
    const origin = await flakyOrigin({ fail: refuse });
    const proxy = await startProxy(["-workers=3", origin.resolve]);
    for (let call = 1; call <= 6; call++) {
      await runProgram("curl", ["-s", "-x", proxy.url, "--cacert", proxyCa.certFile, `${origin.url}/flaky`]);
      await proxy.requests(call);
    }
    const requests = await proxy.requests(6);
    expect(new Set(requests.map(({ connectionId }) => Math.floor(connectionId / 1e9))).size).toBe(3);
    expect(requests.map(({ retry }) => retry)).toEqual([false, true, true, false, false, false]);
  });
});

describeWith(["/usr/bin/aws"], "S3's errors inside a 200", () => {
  const late = (body) => (response) => {
    response.writeHead(200).write('<?xml version="1.0" encoding="UTF-8"?>\n');
    response.write(" ".repeat(10_000), () => response.end(body));
  };

  describe.each([
    ["copy-object", "--copy-source=photos/old"],
    ["upload-part-copy", "--copy-source=photos/old", "--upload-id=u", "--part-number=1"],
    ["complete-multipart-upload", "--upload-id=u"],
  ])("%s", (...args) => {
    test("is an error, which the client retries", async () => {
      const succeed = late("<Result><ETag>1</ETag></Result>");
      const origin = await flakyOrigin({ failures: 1, fail: late(xmlError("InternalError")), succeed });
      const total = await totalOf(origin, aws(origin.url, ...args, "--key=flaky"));
      expect(total).toMatchObject({ calls: 2, errors: 1, retries: 1 });
    });
  });

  test("an object that looks like one is none", async () => {
    const origin = await flakyOrigin({ fail: late(xmlError("InternalError")) });
    const total = await totalOf(origin, aws(origin.url, "get-object", "--key=flaky", tempFile("out", "")));
    expect(total).toMatchObject({ calls: 1, errors: 0 });
  });
});
