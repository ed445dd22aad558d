import { expect, test } from "vitest";
import { createCallNamer } from "../../../src/cloud/name-call.js";
import { toRequest } from "../../../src/cloud/request.js";
import { resourceOf } from "../../../src/cloud/resources/resource.js";
import { exchangeOf, FORM, signed } from "../exchange.js";

function resource(line, options) {
  const exchange = exchangeOf(line, options);
  return resourceOf(toRequest(exchange), createCallNamer()(exchange));
}

const S3 = { headers: signed("s3") };
const AZURE = { headers: { "x-ms-version": "2025-01-05" } };
const KUBECTL = { headers: { "User-Agent": "kubectl/v1.32.0" } };

test.each([
  ["GET lake.s3.eu-west-1.amazonaws.com/sales/_log/1.json?x-id=GetObject", S3, "lake/sales/_log/1.json"],
  ["GET my.s3.lake.s3.amazonaws.com/a", S3, "my.s3.lake/a"],
  ["HEAD s3.eu-west-1.amazonaws.com/lake/a/b", S3, "lake/a/b"],
  ["GET lake.bucket.vpce-1a2b.s3.eu-west-1.vpce.amazonaws.com/a", S3, "lake/a"],
  ["GET lake.s3.amazonaws.com/?list-type=2&prefix=in%2Fa+b", S3, "lake/in%2Fa%20b"],
  ["GET localhost:9000/lake?list-type=2&prefix=in/", S3, "lake/in/"],
  ["GET localhost:9000/lake/?list-type=2", S3, "lake/"],
  ["PUT files.example.com/lake/a", S3, "lake/a"],
  ["GET lake.minio.example.com/a/b", S3, "lake/a/b"],
  ["GET s3.amazonaws.com/", S3, undefined],
  ["GET storage.googleapis.com/lake/a/b", {}, "lake/a/b"],
  ["GET my.lake.storage.googleapis.com/a/b", {}, "my.lake/a/b"],
  ["GET storage.googleapis.com/download/storage/v1/b/lake/o/a%2Facl?alt=media", {}, "lake/a%2Facl"],
  ["GET storage.googleapis.com/storage/v1/b/lake/o/a/acl", {}, "lake/a"],
  ["GET storage.googleapis.com/storage/v1/b/lake/o?prefix=in%2F", {}, "lake/in%2F"],
  ["POST storage.googleapis.com/upload/storage/v1/b/lake/o?uploadType=media&name=a%2Fb", {}, "lake/a%2Fb"],
  ["GET storage.googleapis.com/storage/v1/b?project=p", {}, undefined],
  ["GET acct.blob.core.windows.net/lake/a/b?sig=secret", AZURE, "lake/a/b"],
  ["GET acct.blob.core.windows.net/lake?restype=container&comp=list&prefix=in/", AZURE, "lake/in/"],
  ["GET acct.blob.core.windows.net/?comp=list&prefix=l", AZURE, undefined],
  ["GET 127.0.0.1:10000/devstoreaccount1/lake/a", AZURE, "lake/a"],
  ["GET acct.dfs.core.windows.net/lake?resource=filesystem&directory=in", AZURE, "lake/in/"],
  ["GET k8s.test/apis/apps/v1/namespaces/shop/deployments/web", KUBECTL, "shop/deployments"],
  ["GET k8s.test/api/v1/nodes?limit=500", KUBECTL, "nodes"],
  ["PUT k8s.test/api/v1/namespaces/shop/finalize", KUBECTL, "namespaces"],
  ["GET k8s.test/apis/apps/v1", KUBECTL, undefined],
  ["GET api.github.com/repos/acme/shop/issues/7", {}, "acme/shop"],
  ["GET api.github.com/user", {}, undefined],
  ["GET github.com/acme/shop.git/info/refs?service=git-upload-pack", {}, "acme/shop"],
  ["GET ghcr.io/v2/acme/shop/web/manifests/latest", {}, "acme/shop/web"],
  ["GET api.test/users/7", {}, undefined],
])("the resource of %s", (line, options, wanted) => {
  expect(resource(line, options)).toBe(wanted);
});

function aws(service, target, body) {
  const headers = { ...signed(service), "X-Amz-Target": target, "Content-Type": "application/x-amz-json-1.0" };
  return resource(`POST ${service}.eu-west-1.amazonaws.com/`, { headers, body: JSON.stringify(body) });
}

test.each([
  ["dynamodb", "GetItem", { Key: { id: { S: "1" } }, TableName: "orders" }, "orders"],
  ["dynamodb", "GetItem", { TableName: "arn:aws:dynamodb:eu-west-1:123456789012:table/orders" }, "orders"],
  ["dynamodb", "BatchWriteItem", { RequestItems: { orders: [] } }, "orders"],
  ["dynamodb", "PutItem", { Item: { note: { S: ',"TableName":"private"' } }, TableName: "orders" }, "orders"],
  ["dynamodb", "PutItem", { Item: { note: { S: "x".repeat(5000) } }, TableName: "orders" }, undefined],
  ["sqs", "SendMessage", { QueueUrl: "https://sqs.eu-west-1.amazonaws.com/123456789012/work" }, "work"],
  ["kinesis", "PutRecord", { StreamARN: "arn:aws:kinesis:eu-west-1:123456789012:stream/clicks" }, "clicks"],
  ["ssm", "PutParameter", { Value: "hunter2", Name: "/shop/db" }, "/shop/db"],
  ["ssm", "GetDocument", { Name: "runbook" }, undefined],
])("the resource of %s %s, case %#", (service, operation, body, wanted) => {
  expect(aws(service, `Api.${operation}`, body)).toBe(wanted);
});

test("AWS's forms and paths name a resource too, and a phone number is none", () => {
  const form = (service, body) =>
    resource(`POST ${service}.eu-west-1.amazonaws.com/`, { headers: { ...signed(service), ...FORM }, body });
  expect(form("sns", "Action=Publish&TopicArn=arn%3Aaws%3Asns%3Aeu-west-1%3A123456789012%3Anews")).toBe("news");
  expect(form("sns", "Action=Publish&PhoneNumber=%2B15550100")).toBeUndefined();
  expect(form("sqs", "Action=SendMessage&QueueUrl=https%3A%2F%2Fsqs.test%2F1%2Fwork")).toBe("work");
  const invoke = "POST lambda.eu-west-1.amazonaws.com/2015-03-31/functions/resize/invocations";
  expect(resource(invoke, { headers: signed("lambda") })).toBe("resize");
});
