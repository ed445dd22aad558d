import fs from "node:fs";
import path from "node:path";
import zlib from "node:zlib";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { createCallNamer } from "../../src/cloud/name-call.js";
import { sectionsOf } from "../../src/cloud/tables.js";
import { callOf, exchangeOf, FORM, label, nameOf, signed } from "./exchange.js";

const s3 = (line, headers = {}) => callOf(line, { headers: { ...signed("s3"), ...headers } }).operation;

describe("S3", () => {
  test.each([
    ["b.s3.amazonaws.com", "s3", undefined],
    ["b.s3.amazonaws.com.:443", "s3", undefined],
    ["my.dotted.bucket.s3.eu-west-1.amazonaws.com", "s3", "eu-west-1"],
    ["s3.s3.us-east-2.amazonaws.com", "s3", "us-east-2"],
    ["api.s3.us-east-2.amazonaws.com", "s3", "us-east-2"],
    ["ec2.us-west-1.s3.us-east-2.amazonaws.com", "s3", "us-east-2"],
    ["b.s3-us-gov-west-1.amazonaws.com", "s3", "us-gov-west-1"],
    ["b.s3-fips.dualstack.us-east-1.amazonaws.com", "s3", "us-east-1"],
    ["b.s3-accelerate.dualstack.amazonaws.com", "s3", undefined],
    ["b.s3.cn-north-1.amazonaws.com.cn", "s3", "cn-north-1"],
    ["ap-123456789012.s3-accesspoint.ap-southeast-2.amazonaws.com", "s3", "ap-southeast-2"],
    ["mfzwi23gnjvgw.mrap.accesspoint.s3-global.amazonaws.com", "s3", undefined],
    ["b.bucket.vpce-1a2b-3c.s3.us-east-1.vpce.amazonaws.com", "s3", "us-east-1"],
    ["b.s3-website-us-east-1.amazonaws.com", "s3", "us-east-1"],
    ["b--usw2-az1--x-s3.s3express-usw2-az1.us-west-2.amazonaws.com", "s3express", "us-west-2"],
    ["ap-123456789012.s3-object-lambda.us-east-1.amazonaws.com", "s3-object-lambda", "us-east-1"],
    ["s3.amazonaws.com/b", "s3", undefined],
    ["s3-external-1.amazonaws.com/b", "s3", undefined],
    ["s3.dualstack.eu-west-1.amazonaws.com/b", "s3", "eu-west-1"],
    ["bucket.vpce-1a2b-3c.s3.us-east-1.vpce.amazonaws.com/b", "s3", "us-east-1"],
  ])("an unsigned GET of %s/key is GetObject", (bucket, service, region) => {
    expect(callOf(`GET ${bucket}/key`)).toMatchObject({ provider: "aws", service, operation: "GetObject", region });
  });

  test.each([
    ["GET s3.amazonaws.com/", "ListBuckets"],
    ["GET s3.amazonaws.com/b/", "ListObjects"],
    ["GET s3.amazonaws.com/b//", "GetObject"],
    ["GET b.s3.amazonaws.com/?prefix=&delimiter=", "ListObjects"],
    ["GET b.s3.amazonaws.com/?prefix=acl&list-type=2", "ListObjectsV2"],
    ["GET b.s3.amazonaws.com/acl", "GetObject"],
    ["GET b.s3.amazonaws.com/k?acl=", "GetObjectAcl"],
    ["GET b.s3.amazonaws.com/k?Action=DeleteEverything&1699999", "GetObject"],
    ["GET b.s3.amazonaws.com/v20180820/jobs", "GetObject"],
    ["PUT b.s3.amazonaws.com/service/a/operation/Secret", "PutObject"],
    ["PUT b.s3.amazonaws.com/folder/", "PutObject"],
    ["HEAD b.s3.amazonaws.com/k?x-id=GetObject", "HeadObject"],
    ["PUT b.s3.amazonaws.com/k?x-amz-copy-source=a%2Fb", "CopyObject"],
    ["GET localhost:9000/?x-id=ListDirectoryBuckets", "ListDirectoryBuckets"],
    ["GET b.s3.amazonaws.com/k?featureOfNextYear", "Unknown"],
    ["PUT b.s3.amazonaws.com/k?acl&tagging", "Unknown"],
    ["OPTIONS b.s3.amazonaws.com/k", "Unknown"],
  ])("%s is %s", (line, operation) => expect(s3(line)).toBe(operation));

  test("headers tell a copy, a browser's upload and a control call", () => {
    const copy = { "X-Amz-Copy-Source": "a/b" };
    expect(s3("PUT localhost/b/k", copy)).toBe("CopyObject");
    expect(s3("PUT localhost/b/k?uploadId=1&partNumber=2", copy)).toBe("UploadPartCopy");
    expect(s3("POST localhost/b", { "Content-Type": "multipart/form-data; boundary=x" })).toBe("PostObject");
    expect(s3("GET localhost/v20180820/jobs", { "x-amz-account-id": "123456789012" })).toBe("ListJobs");
  });

  test("directory buckets are managed at a host with no bucket in it", () => {
    const express = (line) => nameOf(line, { headers: signed("s3express") });
    expect(express("GET s3express-control.us-west-2.amazonaws.com/")).toBe("s3express ListDirectoryBuckets");
    expect(express("PUT s3express-control.us-west-2.amazonaws.com/b--usw2-az1--x-s3")).toBe("s3express CreateBucket");
    expect(express("GET b.s3express-usw2-az1.us-west-2.amazonaws.com/?session")).toBe("s3express CreateSession");
  });

  test.each([
    ["PUT 127.0.0.1:9000/bucket", "CreateBucket"],
    ["PUT [::1]:9000/bucket", "CreateBucket"],
    ["PUT minio:9000/bucket", "CreateBucket"],
    ["PUT minio.minio.svc.cluster.local/bucket", "CreateBucket"],
    ["PUT s3.wasabisys.com/bucket", "CreateBucket"],
    ["PUT nyc3.digitaloceanspaces.com/bucket", "CreateBucket"],
    [`PUT ${"0a".repeat(16)}.eu.r2.cloudflarestorage.com/bucket`, "CreateBucket"],
    [`PUT b.${"0a".repeat(16)}.r2.cloudflarestorage.com/key`, "PutObject"],
    ["PUT b.localhost:9000/key", "PutObject"],
    ["PUT storage-logs.localhost:9000/key", "PutObject"],
    ["PUT s3-logs.s3.wasabisys.com/key", "PutObject"],
    ["PUT b.s3.localhost.localstack.cloud:4566/key", "PutObject"],
    ["PUT s3.localhost.localstack.cloud:4566/bucket", "CreateBucket"],
    ["PUT files.example.com/bucket/key", "PutObject"],
    ["PUT files.example.com/No_Bucket", "PutObject"],
    ["PUT files.example.com/key?x-id=PutObject", "PutObject"],
    ["GET files.example.com/bucket?list-type=2", "ListObjectsV2"],
    ["GET files.example.com/?list-type=2", "ListObjectsV2"],
    ["GET files.example.com/bucket?versioning", "GetBucketVersioning"],
    ["PUT files.example.com/either", "Unknown"],
    ["GET localhost/gateway/bucket?list-type=2", "Unknown"],
  ])("on a custom endpoint, %s is %s", (line, operation) => expect(s3(line)).toBe(operation));

  test("a custom host's style is learnt from a request that only one style explains", () => {
    const name = createCallNamer();
    const operation = (line, status = 200) => name(exchangeOf(line, { headers: signed("s3"), status })).operation;
    operation("GET a.example.com/bucket?list-type=2");
    operation("GET b.example.com/?list-type=2");
    operation("GET c.example.com/?list-type=2", 400);
    expect(["a", "b", "c"].map((host) => operation(`HEAD ${host}.example.com/name`))).toEqual([
      "HeadBucket",
      "HeadObject",
      "Unknown",
    ]);
  });
});

describe("signatures", () => {
  const v4a = "AWS4-ECDSA-P256-SHA256 Credential=TESTKEY/20260101/s3/aws4_request, SignedHeaders=host, Signature=00";

  test.each([
    ["?X-Amz-Credential=TESTKEY%2F20260101%2Fus-west-2%2Fs3%2Faws4_request&X-Amz-Signature=00", {}, "us-west-2"],
    ["?X-Amz-Credential=TEST%2fKEY%2f20260101%2fauto%2fs3%2faws4_request", {}, "auto"],
    ["?X-Amz-Credential=TESTKEY/20260101/s3/aws4_request&X-Amz-Region-Set=%2A", {}, undefined],
    ["?AWSAccessKeyId=TESTKEY&Expires=1&Signature=00", {}, undefined],
    ["", { Authorization: "AWS TESTKEY:00" }, undefined],
    ["", { Authorization: v4a, "X-Amz-Region-Set": "us-east-1" }, "us-east-1"],
    ["", { Authorization: v4a, "X-Amz-Region-Set": "us-east-1,us-west-2" }, undefined],
  ])("the service and region are read from %s %j", (query, headers, region) => {
    expect(callOf(`GET localhost/b/k${query}`, { headers })).toMatchObject({
      service: "s3",
      operation: "GetObject",
      region,
    });
  });

  test("the scope outranks the host", () => {
    const call = callOf("GET sts.us-east-1.amazonaws.com/?Action=ListUsers", { headers: signed("iam", "us-west-2") });
    expect(call).toMatchObject({ service: "iam", region: "us-west-2" });
  });

  test("a malformed scope does not pass the access key off as a service or region", () => {
    for (const credential of [
      "AKIATESTKEY/aws4_request",
      "a/AKIATESTKEY/s3/aws4_request",
      "a/b/AKIATESTKEY/aws4_request",
    ]) {
      const call = callOf("GET localhost/", {
        headers: { Authorization: `AWS4-HMAC-SHA256 Credential=${credential}` },
      });
      expect(JSON.stringify(call)).not.toContain("TESTKEY");
    }
  });
});

describe("query, JSON and CBOR", () => {
  const form = (body, more = {}) =>
    nameOf("POST localhost/", { headers: { ...signed("ec2"), ...FORM, ...more }, body });

  test("Action is found anywhere in the form, and not inside another field", () => {
    expect(form("DefaultAction=Allow&Action.1=x&Tag=Action%3DNo&Action=RunInstances")).toBe("ec2 RunInstances");
  });

  test("an Action that the sample cuts short or misses is not guessed", () => {
    expect(form(`Data=${"x".repeat(4075)}&Action=RunInstances`)).toBe("ec2 Unknown");
    expect(form(`Data=${"x".repeat(5000)}&Action=RunInstances`)).toBe("ec2 Unknown");
    expect(form(`Action=RunInstances&Data=${"x".repeat(5000)}`)).toBe("ec2 RunInstances");
  });

  test("a compressed form is read", () => {
    const body = zlib.gzipSync(`Action=PutMetricData&${"MetricData.member=1&".repeat(5000)}`);
    expect(form(body, { "Content-Encoding": "gzip" })).toBe("ec2 PutMetricData");
  });

  test.each([
    ["GET sqs.us-east-1.amazonaws.com/123/queue?Version=1&Action=ReceiveMessage", {}, "sqs ReceiveMessage"],
    ["GET eu-west-1.queue.amazonaws.com/?Action=ListQueues", {}, "sqs ListQueues"],
    ["GET sts.amazonaws.com/?Action=AssumeRoleWithWebIdentity", {}, "sts AssumeRoleWithWebIdentity"],
    ["GET ec2.us-east-1.api.aws/?Action=../x", {}, "ec2 Unknown"],
    ["GET localhost/?Action=ListUsers&AWSAccessKeyId=K&SignatureVersion=2", {}, "Unknown ListUsers"],
    [
      "POST localhost/",
      { ...signed("cloudtrail"), "X-Amz-Target": "com.a.CloudTrail_2013.LookupEvents" },
      "cloudtrail LookupEvents",
    ],
    ["POST localhost/", { "X-Amz-Target": "AWSCognitoIdentityProviderService.SignUp" }, "cognito-idp SignUp"],
    ["POST api.ecr.us-east-1.amazonaws.com/", { "X-Amz-Target": "A.ListImages" }, "ecr ListImages"],
    [
      "POST localhost/service/GraniteServiceVersion20100801/operation/PutMetricData",
      signed("monitoring"),
      "monitoring PutMetricData",
    ],
  ])("%s %j is %s", (line, headers, name) => expect(nameOf(line, { headers })).toBe(name));
});

describe("REST", () => {
  const bearer = { Authorization: "Bearer secret" };

  test.each([
    ["POST localhost/model/arn%3Aaws%3Abedrock%2Fx/converse-stream", signed("bedrock"), "bedrock ConverseStream"],
    ["POST bedrock-runtime.us-east-1.amazonaws.com/model/a.b-v1:0/invoke", bearer, "bedrock InvokeModel"],
    ["GET bedrock-fips.us-east-1.amazonaws.com/foundation-models", bearer, "bedrock ListFoundationModels"],
    ["POST localhost/agents/A1/", signed("bedrock"), "bedrock PrepareAgent"],
    ["POST localhost/agents/session", signed("bedrock"), "bedrock InvokeInlineAgent"],
    ["GET localhost/2015-03-31/functions/?Action=Mine", signed("lambda"), "lambda ListFunctions"],
    ["GET localhost/2099-01-01/novelties/mine", signed("lambda"), "lambda Unknown"],
    ["GET localhost/things/mine", signed("iot"), "iot DescribeThing"],
    ["GET iot.eu-west-1.amazonaws.com/things/mine", signed("execute-api"), "iot DescribeThing"],
    ["GET localhost/things/mine", signed("novelty"), "novelty Unknown"],
    ["POST models.lex.eu-west-1.amazonaws.com/imports/", signed("lex"), "lex StartImport"],
    ["POST models-v2-lex.eu-west-1.amazonaws.com/imports/", signed("lex"), "lex ListImports"],
    ["POST localhost/imports/", signed("lex"), "lex Unknown"],
    ["GET x.lambda-url.us-east-1.on.aws/2015-03-31/functions", signed("lambda"), "lambda InvokeFunctionUrl"],
    ["GET api.example.com/prod/pets?Action=Mine", signed("execute-api"), "execute-api Invoke"],
    [
      "POST x.execute-api.us-east-1.amazonaws.com/prod/@connections/a=",
      signed("execute-api"),
      "execute-api PostToConnection",
    ],
    ["POST search-x.us-east-1.es.amazonaws.com/mine/_search", signed("es"), "es ESHttpPost"],
    ["GET x.execute-api.us-east-1.amazonaws.com/prod/pets/1", {}, "GET /prod/pets/:id"],
    ["GET lb-1.us-east-1.elb.amazonaws.com/pets?Action=Mine", {}, "GET /pets"],
    ["GET s3.amazonaws.com.example.org/pets", {}, "GET /pets"],
  ])("%s is named", (line, headers, name) => expect(nameOf(line, { headers })).toBe(name));

  test("no generated route is hidden by another", () => {
    const text = fs.readFileSync(path.join(import.meta.dirname, "../../src/cloud/tables/aws.txt"), "latin1");
    const linesOf = sectionsOf("aws", (lines) => lines);
    const name = createCallNamer();
    const misses = [];
    for (const [, table] of text.matchAll(/^\[(.*)\]$/gm)) {
      for (const line of linesOf(table)) {
        const [operation, method, template, ...words] = line.split(" ");
        const ownHost = words.find((word) => word.startsWith("@"))?.slice(1) ?? "localhost";
        const host = table === "s3-control" ? "1.s3-control.eu-west-1.amazonaws.com" : ownHost;
        const query = words.filter((word) => word.startsWith("?")).map((word) => word.slice(1));
        const headers = Object.fromEntries(words.filter((word) => /^\w/.test(word)).map((word) => [word, "1"]));
        const target = `${template.replace("**", "a/b").replaceAll("*", "x")}?${query.join("&")}`;
        Object.assign(headers, signed(table.replace("s3-control", "s3")));
        if (name(exchangeOf(`${method} ${host}${target}`, { headers })).operation !== operation) misses.push(line);
      }
    }
    expect(misses).toEqual([]);
  });

  test("a table is read when first needed, again if that failed, and then no more", async ({ skip }) => {
    skip(Boolean(process.env.NODE_V8_COVERAGE), "under coverage, Node loads the modules, and they cannot be reset");
    vi.resetModules();
    const name = (await import("../../src/cloud/name-call.js")).createCallNamer();
    const read = vi.spyOn(fs, "readFileSync").mockImplementationOnce(() => {
      throw new Error("EMFILE");
    });
    onTestFinished(() => read.mockRestore());
    const names = [1, 2, 3].map(() => label(name(exchangeOf("GET localhost/clusters", { headers: signed("eks") }))));
    expect(names).toEqual(["eks Unknown", "eks ListClusters", "eks ListClusters"]);
    expect(read.mock.calls.map(([file]) => path.basename(file))).toEqual(["aws.txt", "aws.txt"]);
  });
});
