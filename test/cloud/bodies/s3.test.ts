import zlib from "node:zlib";
import { expect, test } from "vitest";
import { watchBodies } from "../../../src/cloud/bodies/watch.js";
import { createCallNamer } from "../../../src/cloud/name-call.js";
import { isError } from "../../../src/exchange.js";
import { client, origin, watch } from "../../support/fixtures/observer.js";

const DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n';
const error = (code) => `<Error><Code>${code}</Code><Message>Try again.</Message></Error>`;
const COPY = "PUT /b/k HTTP/1.1\r\nx-amz-copy-source: /b/old";
const PART_COPY = "PUT /b/k?partNumber=1&uploadId=u HTTP/1.1\r\nx-amz-copy-source: /b/old";
const COMPLETE = "POST /b/k?uploadId=u HTTP/1.1";

function outcome(request, body, headers = "") {
  const seen = watch({ watchBodies });
  seen.client(client(`${request}\r\nHost: s3.amazonaws.com\r\n\r\n`)[1]);
  const [, answer] = origin(`HTTP/1.1 200 OK\r\n${headers}Content-Length: ${body.length}\r\n\r\n`, body);
  for (let at = 0; at < answer.length; at += 7) seen.origin(answer.subarray(at, at + 7));
  const [exchange] = seen.exchanges;
  exchange.call = createCallNamer()(exchange, exchange.bodyWatcher?.end());
  return [isError(exchange), exchange.call.errorCode, exchange.call.throttled];
}

const OTHERS = ["GET /b?list-type=2 HTTP/1.1", "POST /b/k?uploads HTTP/1.1", "GET /b/k?tagging HTTP/1.1"];

test.each([COPY, PART_COPY, COMPLETE])("an answer with no result is an error: %j", (request) => {
  expect(outcome(request, `${DECLARATION}  `)).toEqual([true, "InternalError", false]);
});

test.each([COPY, PART_COPY, COMPLETE, ...OTHERS])("an error inside a 200 is an error: %j", (request) => {
  const padding = " \n".repeat(5000);
  const failed = [true, "InternalError", false];
  expect(outcome(request, error("InternalError"))).toEqual(failed);
  expect(outcome(request, DECLARATION + padding + error("InternalError"))).toEqual(failed);
  expect(outcome(request, padding + DECLARATION + error("SlowDown"))).toEqual([true, "SlowDown", true]);
  expect(outcome(request, zlib.gzipSync(padding + error("InternalError")), "Content-Encoding: gzip\r\n")).toEqual(
    failed,
  );
});

test.each([
  ["a download", "GET /b/k HTTP/1.1", DECLARATION + error("SlowDown")],
  ["a download of a version", "GET /b/k?versionId=1 HTTP/1.1", error("SlowDown")],
  ["an upload", "PUT /b/k HTTP/1.1", ""],
  ["a selection", "POST /b/k?select&select-type=2 HTTP/1.1", error("SlowDown")],
  ["a result that holds the word", COMPLETE, `<CompleteMultipartUploadResult>${error("SlowDown")}`],
  ["a copy", COPY, `${DECLARATION}   <CopyObjectResult><ETag>1</ETag></CopyObjectResult>`],
])("%s stays a success", (_title, request, body) => {
  expect(outcome(request, body)).toEqual([false, undefined, false]);
});
