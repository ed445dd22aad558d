// Real clients, where the status or the connection's end alone would give the wrong outcome.
import path from "node:path";
import { text } from "node:stream/consumers";
import grpc from "@grpc/grpc-js";
import { expect, onTestFinished, test } from "vitest";
import { localhost, proxyCa } from "../../support/certificates.js";
import { describeWith, runProgram } from "../../support/programs.js";
import { startProxy } from "../../support/proxy.js";
import { run } from "../../support/run.js";
import { h2Origin, httpsOrigin } from "../../support/servers/origins.js";

const PYTHON = ["/usr/bin/python3", "/usr/lib/python3/dist-packages/boto3", "/usr/lib/python3/dist-packages/azure"];
const RATE = "ProvisionedThroughputExceededException";
const SQS_FAILURE = "<BatchResultErrorEntry><Id>1</Id><Code>InternalError</Code></BatchResultErrorEntry>";

describeWith(PYTHON, "AWS's and Azure's SDKs", () => {
  test("what an SDK finds in a 200 is the call's outcome, and Key Vault's challenge is no retry", async () => {
    const port = await httpsOrigin(async (request, response) => {
      const { url, headers } = request;
      const body = await text(request);
      const json = (value) => response.setHeader("content-type", "application/json").end(JSON.stringify(value));
      if (url.startsWith("/secrets")) {
        if (headers.authorization) return json({ value: "open", id: "https://a.test/secrets/a/1" });
        const challenge = 'Bearer authorization="https://login.test/t", resource="https://vault.test"';
        return response.writeHead(401, { "www-authenticate": challenge }).end();
      }
      if (url.endsWith("?delete")) {
        return response.end("<DeleteResult><Error><Key>a</Key><Code>AccessDenied</Code></Error></DeleteResult>");
      }
      if (body.includes("PartitionKey")) return json({ FailedRecordCount: 1, Records: [{ ErrorCode: RATE }] });
      if (body.includes("RequestItems")) return json({ UnprocessedItems: JSON.parse(body).RequestItems });
      if (headers["x-amz-target"]) return json({ Failed: [{ Id: "1", Code: "InternalError" }] });
      response.end(
        `<SendMessageBatchResponse><SendMessageBatchResult>${SQS_FAILURE}</SendMessageBatchResult></SendMessageBatchResponse>`,
      );
    });
    const proxy = await startProxy();
    const script = path.join(import.meta.dirname, "outcome-clients.py");
    const { stdout, stderr } = await runProgram("/usr/bin/python3", [script, `https://localhost:${port}`], {
      env: { https_proxy: `http://127.0.0.1:${proxy.port}`, REQUESTS_CA_BUNDLE: proxyCa.certFile },
    });
    expect(stdout, stderr).toBe(`[1, "InternalError", "${RATE}", "AccessDenied", "open"]\n`);
    expect(await proxy.requests(6)).toMatchObject([
      { failed: false, throttled: true, providerError: "UnprocessedItems" },
      { failed: true, throttled: false, providerError: "InternalError" },
      { failed: false, throttled: true, providerError: RATE },
      { failed: true, throttled: false, providerError: "AccessDenied" },
      { status: 401, retry: false },
      { status: 200, retry: false },
    ]);
  });
});

describeWith(["curl"], "a client that hangs up", () => {
  const LAST = 'data: {"type":"response.completed","response":{"model":"m","usage":{"input_tokens":3}}}\n\n';

  test.each(["--http1.1", "--http2"])("ends a stream well, and a download badly, with %s", async (version) => {
    const port = await h2Origin(({ url }, response) => {
      const type = /pods|export/.test(url) ? "application/json" : "text/event-stream";
      response.writeHead(200, { "content-type": type }).write(url.includes("early") ? 'data: {"model":"m"}\n\n' : LAST);
    });
    const calls = ["early/v1/responses -d {}", "export", "v1/responses -d {}", "events", "api/v1/pods?watch=true"];
    // curl leaves as soon as it cannot write what it has received.
    const script = calls.map((call) => `curl -sN ${version} -o /dev/full https://localhost:${port}/${call}`).join("; ");
    const { summary } = await run(["sh", "-c", script]);
    expect(summary.total.calls).toBe(5);
    expect(summary.total.errors).toBe(2);
    expect(
      summary.rows
        .filter(({ errors }) => errors > 0)
        .map(({ name }) => name)
        .join(),
    ).toContain("/export");
    expect(summary.waiting.calls).toBe(0);
  });
});

test("a gRPC stream that its client cancels is a good call, unless it is a download", async () => {
  const same = (bytes) => bytes;
  const method = (name) => ({
    path: `/shop.Prices/${name}`,
    responseStream: true,
    requestDeserialize: same,
    responseSerialize: same,
  });
  const server = new grpc.Server();
  const serve = (call) => call.write(Buffer.from("first"));
  server.addService({ a: method("Updates"), b: method("Download") }, { a: serve, b: serve });
  const identity = [{ private_key: Buffer.from(localhost.key), cert_chain: Buffer.from(localhost.cert) }];
  const port = await new Promise((resolve) =>
    server.bindAsync("127.0.0.1:0", grpc.ServerCredentials.createSsl(null, identity), (_, bound) => resolve(bound)),
  );
  onTestFinished(() => server.forceShutdown());
  const client = `const grpc = require("@grpc/grpc-js"), same = (bytes) => bytes;
    const client = new grpc.Client("localhost:${port}", grpc.credentials.createSsl());
    for (const name of ["Updates", "Download"]) {
      const call = client.makeServerStreamRequest("/shop.Prices/" + name, same, same, Buffer.from("a"));
      call.on("data", () => call.cancel()).on("error", () => {});
    }`;
  const { summary, stderr } = await run([process.execPath, "-e", client], { cwd: import.meta.dirname });
  const errors = Object.fromEntries(summary.rows.map((row) => [row.name, row.errors]));
  expect(errors, stderr).toEqual({ "shop.Prices Updates": 0, "shop.Prices Download": 1 });
});
