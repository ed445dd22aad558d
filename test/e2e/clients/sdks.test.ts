// Real SDKs, through the proxy, to origins on loopback that check each signature themselves.
import path from "node:path";
import { buffer } from "node:stream/consumers";
import zlib from "node:zlib";
import { expect, test } from "vitest";
import { verifySharedKey, verifySigV4 } from "../../cloud/sdks/signatures.js";
import { makeIdentity, proxyCa } from "../../support/certificates.js";
import { describeWith, runProgram } from "../../support/programs.js";
import { startProxy } from "../../support/proxy.js";
import { httpsOrigin, lineSink } from "../../support/servers/origins.js";
import { tempFile } from "../../support/temp.js";

const SECRET = "test-secret";
const HOSTS = [
  ...["s3", "photos.s3", "dynamodb", "ec2", "lambda", "sts"].map((name) => `${name}.eu-west-1.amazonaws.com`),
  "account.blob.core.windows.net",
  "storage.example.test",
];
const identity = makeIdentity(HOSTS);
const client = (file) => path.join(import.meta.dirname, "../../cloud/sdks", file);

/**
 * An origin and a proxy that maps every host to it. `cloud.answer` is told to throttle a request that says "busy"
 * the first time that it comes, and to refuse one that says "missing".
 */
async function start(cloud) {
  const verified = [];
  const throttled = new Set();
  const port = await httpsOrigin(async (request, response) => {
    const body = await buffer(request);
    const text = `${request.headers.host}${request.url} ${body}`;
    const busy = text.includes("busy") && !throttled.has(text);
    throttled.add(text);
    verified.push(cloud.verify(request, body));
    const [status, headers, content] = cloud.answer(request, { busy, missing: text.includes("missing") });
    response.writeHead(status, { [cloud.idHeader]: `request-${verified.length}`, ...headers }).end(content);
  }, identity);
  const carbon = await lineSink();
  const proxy = await startProxy([...carbon.flags, ...HOSTS.map((host) => `-resolve=${host}:${port}:127.0.0.1`)]);
  const env = {
    HTTPS_PROXY: proxy.url,
    AWS_ACCESS_KEY_ID: "TESTKEY",
    AWS_SECRET_ACCESS_KEY: SECRET,
    AWS_REGION: "eu-west-1",
    AWS_DEFAULT_REGION: "eu-west-1",
    AWS_CA_BUNDLE: proxyCa.certFile,
    REQUESTS_CA_BUNDLE: proxyCa.certFile,
    NODE_EXTRA_CA_CERTS: proxyCa.certFile,
  };
  return {
    port,
    proxy,
    verified,
    async run(program, args, moreEnv) {
      const result = await runProgram(program, args, { env: { ...env, ...moreEnv } });
      expect(result.code, result.stderr).toBe(0);
      return result.stdout;
    },
    /** A line for each request that the origin saw, all of which it must have verified. */
    async calls() {
      expect(verified).not.toContain(false);
      return (await proxy.requests(verified.length)).map((call) =>
        [call.service, call.operation, call.providerError, call.throttled && "throttled", call.retry && "retry"]
          .filter(Boolean)
          .join(" "),
      );
    },
    reaches: (host, name, value) =>
      carbon.reaches(`cloudproxy.missing_request_id.${host.replaceAll(".", "_")}_${port}.${name}`, value),
  };
}

const xmlError = (code) => `<Error><Code>${code}</Code><Message>No.</Message></Error>`;

const aws = {
  idHeader: "x-amz-request-id",
  verify: (request, body) => verifySigV4(request, body, SECRET),
  answer({ method, url, headers }, { busy, missing }) {
    switch (headers.host.split(".")[0]) {
      case "dynamodb":
        return busy
          ? [400, {}, '{"__type":"com.amazonaws.dynamodb#ProvisionedThroughputExceededException"}']
          : [200, {}, "{}"];
      case "lambda":
        return busy ? [429, { "x-amzn-ErrorType": "TooManyRequestsException" }, "{}"] : [200, {}, "{}"];
      case "ec2":
        return busy
          ? [503, {}, `<Response><Errors>${xmlError("RequestLimitExceeded")}</Errors></Response>`]
          : [200, {}, "<R/>"];
      case "sts":
        return [200, {}, "<R><GetCallerIdentityResult/></R>"];
    }
    if (busy) return [503, {}, xmlError("SlowDown")];
    if (missing) return [404, {}, xmlError("NoSuchKey")];
    const hasBody = method === "GET" || method === "POST" || headers["x-amz-copy-source"];
    return [
      200,
      { ETag: '"1"' },
      hasBody ? `<R>${url.endsWith("?uploads") ? "<UploadId>u</UploadId>" : "<ETag>1</ETag>"}</R>` : "",
    ];
  },
};

describeWith(["/usr/bin/aws"], "the AWS CLI", () => {
  test("a multipart upload is named part by part", async () => {
    const rig = await start(aws);
    const file = tempFile("big", Buffer.alloc(9 * 1024 * 1024));
    const endpoint = `--endpoint-url=https://s3.eu-west-1.amazonaws.com:${rig.port}`;
    await rig.run("/usr/bin/aws", [endpoint, "s3", "cp", file, "s3://photos/big"]);
    expect(await rig.calls()).toEqual([
      "s3 CreateMultipartUpload",
      "s3 UploadPart",
      "s3 UploadPart",
      "s3 CompleteMultipartUpload",
    ]);
    await rig.reaches("s3.eu-west-1.amazonaws.com", "op.s3_UploadPart.hits", 2);
  });

  test("a query call is named, and the origin can tell a wrong signature", async () => {
    const rig = await start(aws);
    const args = [`--endpoint-url=https://sts.eu-west-1.amazonaws.com:${rig.port}`, "sts", "get-caller-identity"];
    await rig.run("/usr/bin/aws", args);
    expect(await rig.calls()).toEqual(["sts GetCallerIdentity"]);
    await rig.run("/usr/bin/aws", args, { AWS_SECRET_ACCESS_KEY: "wrong" });
    expect(rig.verified).toEqual([true, false]);
  });
});

describeWith(
  ["/usr/bin/python3", "/usr/lib/python3/dist-packages/boto3", "/usr/lib/python3/dist-packages/requests"],
  "boto3",
  () => {
    test("calls in each protocol are named, with their throttles and retries", async () => {
      const rig = await start(aws);
      await rig.run("/usr/bin/python3", [client("boto3-client.py"), rig.proxy.url, rig.port]);
      expect(await rig.calls()).toEqual([
        "s3 PutObject",
        "s3 GetObject SlowDown throttled",
        "s3 GetObject retry",
        "s3 GetObject NoSuchKey",
        "s3 DeleteObject",
        "dynamodb GetItem ProvisionedThroughputExceededException throttled",
        "dynamodb GetItem retry",
        "ec2 DescribeInstances RequestLimitExceeded throttled",
        "ec2 DescribeInstances retry",
        "lambda Invoke TooManyRequestsException throttled",
        "lambda Invoke retry",
      ]);
      expect((await rig.proxy.requests(1))[0]).toMatchObject({
        provider: "aws",
        region: "eu-west-1",
        requestId: "request-1",
      });
      expect(rig.proxy.stdout).not.toContain("TESTKEY");
      await rig.reaches("photos.s3.eu-west-1.amazonaws.com", "op.s3_GetObject.hits", 3);
      await rig.reaches("ec2.eu-west-1.amazonaws.com", "op.ec2_DescribeInstances.errors", 1);
      for (const name of ["retries", "throttles"]) await rig.reaches("dynamodb.eu-west-1.amazonaws.com", name, 1);
    });
  },
);

test("the AWS SDK for JavaScript is named alike in both of S3's addressing styles", async () => {
  const rig = await start(aws);
  await rig.run(process.execPath, [client("aws-client.mjs"), rig.proxy.url, rig.port]);
  const s3 = [
    "HeadBucket",
    "ListObjectsV2",
    "PutObject",
    "CopyObject",
    "PutObjectTagging SlowDown throttled",
    "PutObjectTagging retry",
  ];
  expect(await rig.calls()).toEqual([
    ...[...s3, ...s3].map((call) => `s3 ${call}`),
    "dynamodb PutItem ProvisionedThroughputExceededException throttled",
    "dynamodb PutItem retry",
  ]);
  for (const name of ["photos.s3", "s3"])
    await rig.reaches(`${name}.eu-west-1.amazonaws.com`, "op.s3_PutObject.hits", 1);
});

const azure = {
  idHeader: "x-ms-request-id",
  verify: (request) => verifySharedKey(request, "account", SECRET),
  answer(_request, { busy, missing }) {
    if (busy) return [503, { "x-ms-error-code": "ServerBusy" }];
    return missing ? [404, { "x-ms-error-code": "ContainerNotFound" }] : [201];
  },
};

test.each([
  ["in the host", "account.blob.core.windows.net", ""],
  ["in the path", "storage.example.test", "/account"],
])("Azure's Blob library is named with the account %s", async (_title, host, account) => {
  const rig = await start(azure);
  const meant = await rig.run(process.execPath, [
    client("azure-client.mjs"),
    `https://${host}:${rig.port}${account}`,
    SECRET,
  ]);
  expect(await rig.calls()).toEqual([
    "blob PutBlob ServerBusy throttled",
    "blob PutBlob retry",
    ...meant
      .trim()
      .split("\n")
      .map((operation) => `blob ${operation} ContainerNotFound`),
  ]);
  await rig.reaches(host, "op.blob_PutBlob.hits", 3);
  for (const name of ["retries", "throttles"]) await rig.reaches(host, name, 1);
});

const google = {
  idHeader: "x-guploader-uploadid",
  // At a custom endpoint the library signs nothing.
  verify: () => true,
  answer({ url, headers }, { busy, missing }) {
    const json = { "Content-Type": "application/json" };
    const error = (code, reason) => [
      code,
      { ...json, "Content-Encoding": "gzip" },
      zlib.gzipSync(JSON.stringify({ error: { code, errors: [{ reason }] } })),
    ];
    if (busy) return error(429, "rateLimitExceeded");
    if (url.includes("limited")) return error(403, "userRateLimitExceeded");
    if (missing) return error(404, "notFound");
    const session = {
      Location: `https://${headers.host}${url}&upload_id=session-key`,
      "x-guploader-uploadid": "session-key",
    };
    return [
      200,
      { ...json, ...(url.includes("uploadType=resumable") && session) },
      '{"name":"a","size":"5","done":true}',
    ];
  },
};

test("Google's Storage library is named, and its upload session stays out of the log", async () => {
  const rig = await start(google);
  await rig.run(process.execPath, [client("google-client.mjs"), `https://storage.example.test:${rig.port}`]);
  expect(await rig.calls()).toEqual([
    "storage buckets.insert",
    "storage objects.insert",
    "storage objects.startUpload",
    "storage objects.uploadChunk",
    "storage objects.list",
    "storage objects.download",
    "storage objects.rewrite",
    "storage objects.get rateLimitExceeded throttled",
    "storage objects.get retry",
    "storage objects.delete notFound",
    "storage objects.patch userRateLimitExceeded throttled",
  ]);
  expect(rig.proxy.stdout).not.toContain("session-key");
  await rig.reaches("storage.example.test", "op.storage_objects_get.hits", 2);
  await rig.reaches("storage.example.test", "retries", 1);
  await rig.reaches("storage.example.test", "throttles", 2);
});
