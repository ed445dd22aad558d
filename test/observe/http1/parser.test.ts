import { expect, test } from "vitest";
import { RequestParser } from "../../../src/observe/http1/parser.js";

/** The steps, with each body's pieces joined and "more" left out. */
function parse(text, size, maxHeaderBytes = 1024) {
  const parser = new RequestParser(maxHeaderBytes);
  const steps = [];
  for (let at = 0; at < text.length; at += size) {
    const chunk = Buffer.from(text.slice(at, at + size), "latin1");
    for (let offset = 0; offset < chunk.length || parser.ending;) {
      const step = parser.next(chunk, offset);
      offset = step.offset;
      if (step.kind === "error") return step.problem;
      if (step.kind === "head") steps.push([step.method, step.target, step.version, step.head.text], "");
      if (step.kind === "body") steps.push(steps.pop() + step.bytes.toString("latin1"));
      if (step.kind === "end") steps.push(at + offset);
    }
  }
  return steps;
}

const put = (headers) => `PUT http://a/ HTTP/1.1\r\n${headers}\r\n`;
const CHUNKED = put("Transfer-Encoding: chunked\r\n");
const SIZES = [1, 2, 5, 10_000];

test.each(SIZES)("heads, raw bodies and ends come out unchanged from pieces of %i", (size) => {
  const body = "3;a=b\r\nabc\r\n0\r\nSum: \xe9\r\n\r\n";
  const second = "GET /b HTTP/1.0\nA: b\n folded\n\n";
  expect(parse(`${CHUNKED}${body}\r\n${second}`, size)).toEqual([
    ["PUT", "http://a/", "HTTP/1.1", CHUNKED],
    body,
    CHUNKED.length + body.length,
    ["GET", "/b", "HTTP/1.0", second],
    "",
    CHUNKED.length + body.length + 2 + second.length,
  ]);
});

test.each([
  ["head_too_large", put(`A: ${"a".repeat(1024)}\r\n`)],
  ["malformed_head", "\x16\x03\x01"],
  ["malformed_head", "GET /\r\n\r\n"],
  ["malformed_head", "GET key\r\n"],
  ["malformed_head", "PRI * HTTP/2.0\r\n\r\n"],
  ["malformed_head", put("Content-Length : 1\r\n")],
  ["malformed_head", put("A: b\rContent-Length: 1\r\n")],
  ["malformed_head", put(" Content-Length: 1\r\n")],
  ["malformed_head", put("no colon\r\n")],
  ["malformed_head", put("A: \0\r\n")],
  ["ambiguous_framing", put("Content-Length: 1\r\nContent-Length: 2\r\n")],
  ["ambiguous_framing", put("Content-Length: +1\r\n")],
  ["ambiguous_framing", put("Content-Length:\r\n")],
  ["ambiguous_framing", put("Content-Length: 99999999999999999999\r\n")],
  ["ambiguous_framing", put("Transfer-Encoding: chunked\r\nTransfer-Encoding: gzip\r\n")],
  ["ambiguous_framing", put("Transfer-Encoding: chunked\xa0\r\n")],
  ["ambiguous_framing", put("Transfer-Encoding: chunked\r\nContent-Length: 1\r\n")],
  ["ambiguous_framing", CHUNKED.replace("1.1", "1.0")],
  ["malformed_body", `${CHUNKED}x\r\n`],
  ["malformed_body", `${CHUNKED}1;a\nb\r\n`],
  ["malformed_body", `${CHUNKED}1\r\nab\r\n`],
])("%s is the problem with %j", (problem, text) => {
  for (const size of SIZES) expect(parse(text, size)).toBe(problem);
});

test("an unfinished head shows its whole lines", () => {
  const parser = new RequestParser(1024);
  expect(parser.idle).toBe(true);
  parser.next(Buffer.from("GET / HTTP/1.1\r\nA: 1\r\nB: 2"), 0);
  expect(parser.idle).toBe(false);
  expect(parser.partialHead().list()).toEqual([["A", "1"]]);
});
