import zlib from "node:zlib";
import { cbor } from "@smithy/core/cbor";
import fc from "fast-check";
import { expect, test } from "vitest";
import { propertyOptions } from "../../support/property.js";
import { FORM, signed } from "../exchange.js";
import { verdictOn } from "./answer.js";

const json = (service, operation) => [
  "POST localhost:4566/",
  { headers: { ...signed(service), "X-Amz-Target": `Any.${operation}` } },
];
const query = (service, action) => [
  "POST localhost/",
  { headers: { ...signed(service), ...FORM }, body: `Action=${action}&a=1` },
];
const WRITE = json("dynamodb", "BatchWriteItem");
const READ = json("dynamodb", "BatchGetItem");
const KINESIS = json("kinesis", "PutRecords");
const DELETE = ["POST b.s3.amazonaws.com/?delete"];
const GRAPHQL = ["POST api.github.com/graphql"];
const SLACK = ["POST slack.com/api/chat.postMessage"];
const GRAPH = ["POST graph.microsoft.com/v1.0/$batch"];
const parts = (line) => [line, { status: 202, answer: { "content-type": "multipart/mixed; boundary=b" } }];
const records = (...codes) => ({ Records: [{ ShardId: "1" }, ...codes.map((ErrorCode) => ({ ErrorCode }))] });
const RATE = "ProvisionedThroughputExceededException";

// prettier-ignore
const CASES = [
  [WRITE, { UnprocessedItems: { orders: [{ PutRequest: {} }] } }, "throttled UnprocessedItems"],
  [WRITE, { UnprocessedItems: { orders: [] } }, "ok"],
  [READ, { Responses: { t: [{ a: { S: "\\" } }] }, UnprocessedKeys: { t: { Keys: [{ a: { S: "1" } }] } } }, "throttled UnprocessedKeys"],
  [READ, { Responses: { t: [{ UnprocessedKeys: { L: [{ S: '"}]}],"UnprocessedKeys":[1]' }] } }] }, UnprocessedKeys: {} }, "ok"],
  [json("dynamodb", "BatchExecuteStatement"), { Responses: [{}, { Error: { Code: "DuplicateItem" } }] }, "failed DuplicateItem"],
  [json("dynamodb", "Query"), { Errors: [{ Code: "Bad" }] }, "ok"],
  [json("sqs", "SendMessageBatch"), { Successful: [{ Id: "1" }], Failed: [{ Code: "InternalError" }] }, "failed InternalError"],
  [json("sqs", "SendMessageBatch"), { Successful: [{ Id: "1" }], Failed: [] }, "ok"],
  [query("sqs", "DeleteMessageBatch"), "<DeleteMessageBatchResponse><DeleteMessageBatchResult><BatchResultErrorEntry><Code>ReceiptHandleIsInvalid</Code></BatchResultErrorEntry>", "failed ReceiptHandleIsInvalid"],
  [query("sns", "PublishBatch"), "<PublishBatchResponse><PublishBatchResult><Failed>\n</Failed><Successful><member><Id>1</Id></member></Successful>", "ok"],
  [KINESIS, records(RATE), `throttled ${RATE}`],
  [KINESIS, records(RATE, "InternalFailure"), "failed throttled InternalFailure"],
  [KINESIS, records(null, ""), "ok"],
  [json("firehose", "PutRecordBatch"), { RequestResponses: [{ ErrorCode: "ServiceUnavailableException" }] }, "throttled ServiceUnavailableException"],
  [json("logs", "PutLogEvents"), { rejectedLogEventsInfo: { tooOldLogEventEndIndex: 0 } }, "failed rejectedLogEventsInfo"],
  [json("ecr", "BatchCheckLayerAvailability"), { failures: [{ failureCode: "MissingLayerDigest" }] }, "ok"],
  [["POST lambda.eu-west-1.amazonaws.com/2015-03-31/functions/f/invocations", { answer: { "x-amz-function-error": "Unhandled" } }], {}, "failed Unhandled"],
  [DELETE, '<?xml version="1.0"?><DeleteResult xmlns="a/b"><Deleted><Key>a</Key></Deleted><Error><Key>b</Key><Code>AccessDenied</Code></Error></DeleteResult>', "failed AccessDenied"],
  [DELETE, "<Error><Code>InternalError</Code></Error>", "failed InternalError"],
  [DELETE, "<DeleteResult><Deleted><Key>&lt;Error&gt;</Key></Deleted></DeleteResult>", "ok"],
  [GRAPHQL, { data: null, errors: [{ type: "RATE_LIMITED" }] }, "throttled RATE_LIMITED"],
  [GRAPHQL, { errors: [{ message: "No such field" }] }, "failed errors"],
  [GRAPHQL, { data: { errors: [{ type: "A" }] }, errors: [] }, "ok"],
  [GRAPHQL, { errors: [{ type: "ghp_x7Kq2Lm9Zp4Rt8Vw1Yb5Nc3Hd6Jf0Gs2Ae9U" }] }, "failed errors"],
  [["GET shop.test/graphql?query=a"], [{ data: {} }, { errors: [{ extensions: { code: "FORBIDDEN" } }] }], "failed FORBIDDEN"],
  [["POST shop.test/graphql"], { errors: [{ extensions: { code: "PERSISTED_QUERY_NOT_FOUND" } }] }, "ok"],
  [["GET b.s3.amazonaws.com/graphql?versionId=1"], { errors: [{}] }, "ok"],
  [SLACK, { ok: false, error: "channel_not_found" }, "failed channel_not_found"],
  [SLACK, { ok: false, error: "ratelimited" }, "throttled ratelimited"],
  [SLACK, { ok: true, message: { ok: false } }, "ok"],
  [["POST other.test/api/chat.postMessage"], { ok: false }, "ok"],
  [GRAPH, { responses: [{ status: 429, body: { error: { code: "ApplicationThrottled" } } }, { status: 424 }] }, "throttled 429"],
  [GRAPH, { responses: [{ status: 200 }, { status: 403, body: { error: { code: "Forbidden" } } }] }, "failed Forbidden"],
  [GRAPH, { responses: [{ status: 200, body: { status: 500, error: { code: "OfAJob" } } }] }, "ok"],
  [parts("POST a.blob.core.windows.net/c?restype=container&comp=batch"), "--b\r\n\r\nHTTP/1.1 404 No\r\nx-ms-error-code: BlobNotFound\r\n", "failed BlobNotFound"],
  [parts("POST storage.googleapis.com/batch/storage/v1"), "--b\r\n\r\nHTTP/1.1 204 No Content\r\n--b\r\n\r\nHTTP/1.1 503 No\r\n", "failed 503"],
  [parts("POST a.table.core.windows.net/$batch"), "--b\r\n\r\nHTTP/1.1 204 No Content\r\n", "ok"],
  [["POST a.documents.azure.com/dbs/d/colls/c/docs", { status: 207, headers: { "x-ms-cosmos-is-batch-request": "True" } }], [{ statusCode: 424 }, { statusCode: 409 }], "failed 409"],
  [["POST bigquery.googleapis.com/bigquery/v2/projects/p/datasets/d/tables/t/insertAll"], { insertErrors: [{ errors: [{ reason: "stopped" }] }, { errors: [{ reason: "invalid" }] }] }, "failed invalid"],
  [["POST firestore.googleapis.com/v1/projects/p/databases/d/documents:batchWrite"], { status: [{ code: 0 }, { code: 8 }] }, "throttled RESOURCE_EXHAUSTED"],
  [["POST search.test/logs/_bulk"], { errors: true, items: [{ index: { error: { type: "mapper_parsing_exception" } } }] }, "failed mapper_parsing_exception"],
  [["POST github.com/a/b.git/info/lfs/objects/batch"], { objects: [{ error: { code: 404 } }] }, "failed 404"],
];

test.each(CASES)("%j answered with %j is %s", async ([line, options], content, verdict) => {
  expect(await verdictOn(line, content, options)).toBe(verdict);
  expect(await verdictOn(line, content, { ...options, pieceBytes: 1e6 })).toBe(verdict);
});

test.each([
  ["gzip", zlib.gzipSync],
  ["deflate", zlib.deflateRawSync],
  ["br", (text) => zlib.brotliCompressSync(text, { params: { [zlib.constants.BROTLI_PARAM_QUALITY]: 1 } })],
])("an error at the end of a long answer in %s is found", async (encoding, pack) => {
  const packed = pack(JSON.stringify({ data: Array(100_000).fill({ id: "abc" }), errors: [{ type: "FORBIDDEN" }] }));
  const options = { answer: { "content-encoding": encoding }, pieceBytes: 1000 };
  expect(await verdictOn(GRAPHQL[0], packed, options)).toBe("failed FORBIDDEN");
  expect(await verdictOn(GRAPHQL[0], "not packed", options)).toBe("ok");
});

test("keys that DynamoDB leaves out of a large answer are no throttle", async () => {
  const answer = { Responses: { t: [{ a: { S: "x".repeat(2e6) } }] }, UnprocessedKeys: { t: { Keys: [{}] } } };
  expect(await verdictOn(READ[0], answer, { ...READ[1], pieceBytes: 65_536 })).toBe("ok");
});

const asType = (type, pieceBytes) => ({ ...KINESIS[1], answer: { "content-type": type }, pieceBytes });

test("whatever lies beside it, a failure is found in JSON and in CBOR, and none is made up", () =>
  fc.assert(
    fc.asyncProperty(fc.jsonValue(), fc.boolean(), fc.integer({ min: 1, max: 50 }), async (other, fails, size) => {
      const answer = { Before: other, Records: [{ Other: [other] }, fails ? { ErrorCode: "Bad" } : {}], After: other };
      const verdict = fails ? "failed Bad" : "ok";
      const packed = Buffer.from(cbor.serialize(answer));
      expect(await verdictOn(KINESIS[0], answer, asType("application/x-amz-json-1.1", size))).toBe(verdict);
      expect(await verdictOn(KINESIS[0], packed, asType("application/x-amz-cbor-1.1", size))).toBe(verdict);
    }),
    propertyOptions(),
  ));

test("CBOR with no stated lengths is read", async () => {
  const packed = Buffer.from("\xbf\x67Records\x9f\xbf\xff\xbf\x69ErrorCode\x63Bad\xff\xff\xff", "latin1");
  expect(await verdictOn(KINESIS[0], packed, asType("application/x-amz-cbor-1.1", 1))).toBe("failed Bad");
});

test("random bytes are no failure in any format", () =>
  fc.assert(
    fc.asyncProperty(fc.uint8Array({ maxLength: 500, size: "max" }), async (bytes) => {
      for (const type of ["json", "cbor", "xml", "multipart/mixed"]) {
        expect(await verdictOn(KINESIS[0], Buffer.from(bytes), asType(type, 7))).toBe("ok");
      }
    }),
    propertyOptions(),
  ));
