import { expect, test } from "vitest";
import { createCallNamer } from "../../../src/cloud/name-call.js";
import { subjectOf } from "../../../src/cloud/resources/subject.js";
import { exchangeOf, signed } from "../exchange.js";

function subject(line, options, findings) {
  const exchange = exchangeOf(line, options);
  return subjectOf({ ...exchange, call: createCallNamer()(exchange, findings) });
}

const facts = (...given) => ({ ...subject(...given), resource: undefined });

const json = (body, headers) => ({
  headers: { "Content-Type": "application/json", ...headers },
  body: JSON.stringify(body),
});
const aws = (service, operation, body, more) =>
  facts(`POST ${service}.eu-west-1.amazonaws.com/`, {
    ...json(body, { ...signed(service), "X-Amz-Target": `Api.${operation}` }),
    ...more,
  });

const TOKEN = `ghp_${"u8Kq3ZpLw7Xv1RtYb5NcJd9HsGf2MaEe4VoT"}`;

test.each([
  ["lake.s3.amazonaws.com/sales/day%3D1/caf%C3%A9%201%25.json?X-Amz-Signature=hush", "lake/sales/day=1/café 1%.json"],
  [`lake.s3.amazonaws.com/keys/${TOKEN}.txt`, "lake/keys/REDACTED.txt"],
  [`lake.s3.amazonaws.com/?list-type=2&prefix=keys%2F${TOKEN}%2F`, "lake/keys/REDACTED/"],
  [`storage.googleapis.com/storage/v1/b/lake/o/keys%2F${TOKEN}`, "lake/keys/REDACTED"],
  [
    "lake.s3.amazonaws.com/crawl/https%3A%2F%2Fme%3Ahush%40a.test%2Fb%3Fsig%3Dhush",
    "lake/crawl/https://REDACTED@a.test/b?sig=REDACTED",
  ],
  ["lake.s3.amazonaws.com/a%3Bsession%3Dhush", "lake/a;REDACTED"],
  ["lake.s3.amazonaws.com/a%zz%FF", "lake/a%zz\ufffd"],
])("the resource of %s is redacted, then decoded", (url, wanted) => {
  expect(subject(`GET ${url}`).resource).toBe(wanted);
});

test("the range and the object's size come from the answer", () => {
  const object = "GET lake.s3.amazonaws.com/a";
  expect(facts(object, { status: 206, answer: { "Content-Range": "bytes 10-19/500" } })).toEqual({
    rangeStart: 10,
    rangeEnd: 19,
    objectBytes: 500,
  });
  expect(facts(object, { headers: { Range: "bytes=0-9" }, answer: { "Content-Length": "500" } })).toEqual({
    objectBytes: 500,
  });
  expect(facts("HEAD acct.blob.core.windows.net/lake/a", { answer: { "Content-Length": "7" } })).toEqual({
    objectBytes: 7,
  });
  expect(facts("GET lake.s3.amazonaws.com/?list-type=2", { answer: { "Content-Length": "500" } })).toEqual({});
  expect(facts(object, { status: 404, answer: { "Content-Length": "200" } })).toEqual({});
});

test.each([
  "continuation-token=a",
  "pageToken=a",
  "marker=a",
  "limit=5&continue=a",
  "page=2",
  "starting_after=a",
  "%24skiptoken=a",
  "page%5Bcursor%5D=a",
  "offset=100",
])("?%s asks for a page", (query) => {
  expect(facts(`GET api.test/items?${query}`).paged).toBe(true);
});

test.each(["per_page=100", "pageSize=5", "access_token=a", "X-Amz-Security-Token=a", "id=7", "marker=&prefix=a"])(
  "?%s does not ask for a page",
  (query) => {
    expect(facts(`GET api.test/items?${query}`).paged).toBeUndefined();
  },
);

test("a page is also told by a body or a link", () => {
  expect(aws("dynamodb", "Scan", { TableName: "t", ExclusiveStartKey: { id: { S: "1" } } }).paged).toBe(true);
  expect(aws("ssm", "DescribeParameters", { NextToken: "a" }).paged).toBe(true);
  expect(aws("dynamodb", "Scan", { TableName: "t" }).paged).toBeUndefined();
  expect(facts("POST api.test/graphql", json({ query: "q", variables: { cursor: "a" } })).paged).toBe(true);
  expect(facts("POST api.test/graphql", json({ query: "q", variables: { cursor: null } })).paged).toBeUndefined();
  expect(facts("GET api.test/items/a", { answer: { Link: '</items/b>; rel="next"' } }).paged).toBe(true);
});

test("a condition is told in a header, a query or a body", () => {
  expect(facts("PUT lake.s3.amazonaws.com/a", { headers: { "If-None-Match": "*" } }).conditional).toBe(true);
  expect(facts("DELETE storage.googleapis.com/storage/v1/b/l/o/a?ifGenerationMatch=7").conditional).toBe(true);
  expect(aws("dynamodb", "PutItem", { ConditionExpression: "attribute_not_exists(id)" }).conditional).toBe(true);
  expect(aws("dynamodb", "PutItem", { TableName: "t", ReturnValues: "NONE" }).conditional).toBeUndefined();
});

test("a long poll asks to wait, or is held by a queue that waits by default", () => {
  expect(aws("sqs", "ReceiveMessage", { WaitTimeSeconds: 20 }).longPoll).toBe(true);
  expect(aws("sqs", "ReceiveMessage", {}, { durationMs: 2000 }).longPoll).toBe(true);
  expect(aws("sqs", "ReceiveMessage", { WaitTimeSeconds: 0 }).longPoll).toBeUndefined();
  expect(facts("GET k8s.test/api/v1/pods?watch=true").longPoll).toBe(true);
  expect(facts("GET api.test/v1/kv/a?wait=5s", { durationMs: 5000, responseBytes: 9 }).longPoll).toBe(true);
  expect(facts("GET api.test/v1/a?timeout=32s", { durationMs: 20, responseBytes: 9 }).longPoll).toBeUndefined();
});

test.each([
  ["a", true],
  [['say "a", "b"'], true],
  [[1, 2, 3], true],
  [[[1, 2, 3]], true],
  [["a", "b"], undefined],
  [[[1], [2]], undefined],
])("embeddings of %j have one input: %s", (input, wanted) => {
  const findings = { modelUse: { provider: "openai", operation: "embeddings" } };
  expect(facts("POST api.openai.com/v1/embeddings", json({ model: "m", input }), findings).oneInput).toBe(wanted);
});

test.each([
  [
    { "X-RateLimit-Limit": "5000", "X-RateLimit-Remaining": "0" },
    { quotaLimit: 5000, quotaRemaining: 0 },
  ],
  [{ "RateLimit-Limit": "10, 10;w=1" }, { quotaLimit: 10, quotaWindowMs: 1000 }],
  [
    { "RateLimit-Policy": '"burst";q=100;w=60', RateLimit: '"burst";r=7;t=30' },
    { quotaLimit: 100, quotaRemaining: 7, quotaWindowMs: 60_000 },
  ],
  [{ "X-RateLimit-Limit": "soon" }, {}],
])("the quota in %j", (answer, wanted) => {
  expect(facts("GET api.test/a", { answer })).toEqual(wanted);
});

test.each([
  ["aws-cli/2.9.19 Python/3.11.2 botocore/2.0", "aws-cli"],
  ["Boto3/1.26.27 Python/3.11.2 Botocore/1.29.27", "boto3"],
  ["helm/v3.16.0 (linux/amd64) kubernetes/$Format", "helm"],
  ["operator/v0.0.0 (linux/amd64) kubernetes/$Format", "client-go"],
  ["mine/1.0", undefined],
])("the client of %s", (agent, wanted) => {
  expect(facts("GET api.test/a", { headers: { "User-Agent": agent } }).client).toBe(wanted);
});

test("an origin that closes is told from a client that asked it to", () => {
  const closing = { protocol: "HTTP/1.1", answer: { Connection: "close" } };
  expect(facts("GET api.test/a", closing).originCloses).toBe(true);
  expect(facts("GET api.test/a", { protocol: "HTTP/1.1", oldResponse: true }).originCloses).toBe(true);
  expect(facts("GET api.test/a", { ...closing, headers: { Connection: "close" } }).originCloses).toBeUndefined();
});
