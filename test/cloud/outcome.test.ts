import crypto from "node:crypto";
import zlib from "node:zlib";
import { expect, test } from "vitest";
import { callOf } from "./exchange.js";

const AWS = "GET b.s3.amazonaws.com/k";
const AZURE = "GET a.blob.core.windows.net/c/b";
const GOOGLE = "GET storage.googleapis.com/b/k";
const OTHER = "GET example.com/";
const cbor = (type) =>
  `\xbf\x67message\x61x\x66__type${type.length < 24 ? "" : "\x78"}${String.fromCharCode(type.length + (type.length < 24 ? 0x60 : 0))}${type}\xff`;

test.each([
  [AWS, "<Error><Code>NoSuchKey</Code></Error>", "NoSuchKey", false],
  [AWS, "<Errors><Error><Code>InvalidInstanceID.NotFound</Code>", "InvalidInstanceID.NotFound", false],
  [AWS, "<Error><Code>SlowDown</Code>", "SlowDown", true],
  [AWS, '<Error><Code>NoSuchKey</Code><Key>"code":"SlowDown"</Key>', "NoSuchKey", false],
  [AWS, "<Error><Code>Throttling", undefined, false],
  [AWS, '{"message":"<Code>SlowDown</Code>", "__type" : "a.b#ValidationException"}', "ValidationException", false],
  [AWS, '{"code":"TooManyRequestsException"}', "TooManyRequestsException", true],
  [AWS, cbor("Throttling"), "Throttling", true],
  [AWS, cbor("com.amazonaws.cloudwatch#LimitExceededException"), "LimitExceededException", true],
  [AWS, cbor("com.amazonaws.cloudwatch#ThrottlingException").slice(0, -10), undefined, false],
  [AZURE, "\xef\xbb\xbf<?xml?><Error><Code>ServerBusy</Code>", "ServerBusy", true],
  [AZURE, '{"error":{"code":"ResourceNotFound"}}', "ResourceNotFound", false],
  [GOOGLE, '{"error":{"code":403,"errors":[{"reason":"rateLimitExceeded"}]}}', "rateLimitExceeded", true],
  [GOOGLE, '{"error":{"code":403,"status":"PERMISSION_DENIED"}}', "PERMISSION_DENIED", false],
  [OTHER, "<Error><Code>SlowDown</Code>", "SlowDown", true],
  [OTHER, '{"code":"somebodysSecret"}', undefined, false],
])("the answer to %s, %j, has the code %s", (line, error, errorCode, throttled) => {
  expect(callOf(line, { status: 403, error })).toMatchObject({ errorCode, throttled });
});

test.each([
  [{ "x-amzn-ErrorType": "ThrottlingException:http://internal.example/#x" }, "ThrottlingException", true],
  [
    { "x-amzn-query-error": "AWS.SimpleQueueService.NonExistentQueue;Sender" },
    "AWS.SimpleQueueService.NonExistentQueue",
    false,
  ],
  [{ "x-amzn-query-error": "Busy;Sender", "x-amzn-errortype": "a#RequestThrottled" }, "Busy", true],
  [{ "x-ms-error-code": "ServerBusy" }, "ServerBusy", true],
  [{ "x-ms-error-code": "<script>" }, undefined, false],
])("the headers %j give the code %s", (answer, errorCode, throttled) => {
  expect(callOf(OTHER, { status: 400, answer })).toMatchObject({ errorCode, throttled });
});

test("429 is a throttle anywhere, and a bare 503 is not", () => {
  expect([429, 503].map((status) => callOf(OTHER, { status }).throttled)).toEqual([true, false]);
});

test.each([
  ["whole", zlib.gzipSync, "</Error>"],
  ["deflated", zlib.deflateSync, "</Error>"],
  ["longer than the sample", zlib.gzipSync, crypto.randomBytes(20_000).toString("hex")],
  ["far larger when inflated", zlib.gzipSync, " ".repeat(8_000_000)],
])("a compressed error that is %s is read", (_title, pack, rest) => {
  const answer = { "Content-Encoding": pack === zlib.gzipSync ? "gzip" : "deflate" };
  expect(callOf(AWS, { status: 503, answer, error: pack(`<Error><Code>SlowDown</Code>${rest}`) }).throttled).toBe(true);
});

test("a body that is not the gzip it claims to be has no code", () => {
  expect(callOf(AWS, { status: 503, answer: { "Content-Encoding": "gzip" }, error: "<Code>X</Code>" }).errorCode).toBe(
    undefined,
  );
});

test.each(["x-amzn-RequestId", "x-amz-request-id", "x-ms-request-id", "X-GUploader-UploadID"])(
  "%s is the request id",
  (name) => {
    expect(callOf(OTHER, { answer: { [name]: "abc-123" } }).requestId).toBe("abc-123");
    expect(callOf(OTHER, { answer: { [name]: "a".repeat(1000) } }).requestId).toBe(undefined);
  },
);

test("the id of a resumable upload, which is a credential, is no request id", () => {
  const answer = { "X-GUploader-UploadID": "session" };
  expect(callOf(`${GOOGLE}?upload_id=session`, { answer }).requestId).toBe(undefined);
  expect(callOf(GOOGLE, { answer: { ...answer, Location: "/o?upload_id=session" } }).requestId).toBe(undefined);
  expect(callOf(GOOGLE, { answer: { ...answer, "X-Goog-Upload-URL": "/o?id=session" } }).requestId).toBe(undefined);
  expect(callOf(GOOGLE, { answer, headers: { "X-Goog-Upload-Command": "start" } }).requestId).toBe(undefined);
  expect(callOf(`${GOOGLE}?uploadType=resumable`, { answer }).requestId).toBe(undefined);
});

test.each([
  [{ "x-ratelimit-remaining": "0" }, "", true],
  [{ "retry-after": "60", "x-ratelimit-remaining": "12" }, "", true],
  [{}, '{"message":"You have exceeded a secondary rate limit."}', true],
  [{ "x-ratelimit-remaining": "12" }, '{"message":"Resource not accessible by integration"}', false],
])("GitHub's 403 with %j and %j: throttled is %s", (answer, error, throttled) => {
  expect(callOf("GET api.github.com/user", { status: 403, answer, error }).throttled).toBe(throttled);
});

const OPENAI = "POST api.openai.com/v1/chat/completions";
const ANTHROPIC = "POST api.anthropic.com/v1/messages";

test.each([
  [OPENAI, 429, '{"error":{"code":"insufficient_quota"}}', "billing"],
  [OTHER, 429, '{"error":{"code":"insufficient_quota"}}', "billing"],
  [OTHER, 402, "", "billing"],
  [ANTHROPIC, 400, '{"error":{"type":"invalid_request_error","message":"Your credit balance is too low"}}', "billing"],
  [ANTHROPIC, 529, '{"type":"error","error":{"type":"overloaded_error"}}', "overloaded"],
  [OPENAI, 429, '{"error":{"code":"engine_overloaded"}}', "overloaded"],
  [OPENAI, 429, '{"error":{"code":"rate_limit_exceeded"}}', undefined],
])("%s answered with %i and %j is refused for %s, or else throttled", (line, status, error, refusal) => {
  expect(callOf(line, { status, error })).toMatchObject({ refusal, throttled: refusal === undefined });
});
