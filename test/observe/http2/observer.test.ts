import { describe, expect, test } from "vitest";
import { isError } from "../../../src/exchange.js";
import { MAX_STREAMS } from "../../../src/observe/http2/observer.js";
import {
  block,
  data,
  frame,
  GET,
  get,
  goaway,
  headers,
  indexing,
  post,
  recent,
} from "../../support/fixtures/http2-frames.js";
import { reset, resize, status, uint32 } from "../../support/fixtures/http2-frames.js";
import { END_HEADERS, END_STREAM, PADDED, PREFACE, PRIORITY, SETTINGS } from "../../support/fixtures/http2-frames.js";
import { client, origin, play, playEveryWay, watch } from "../../support/fixtures/observer.js";

const OPENING = [client(PREFACE, SETTINGS), origin(SETTINGS)];
const WHOLE = END_HEADERS | END_STREAM;
const CANCEL = 8;
const done = (id) => status(id, 200, END_STREAM);
const talk = (steps, context) => playEveryWay([...OPENING, ...steps], context);

/** For conversations in which every request ends before the connection does. */
function exchangesOf(...steps) {
  const result = talk(steps);
  expect(result).toMatchObject({ giveUp: [], pending: 0, following: true });
  return result.exchanges;
}

describe("frames", () => {
  test("interleaved streams each get their own bytes and times", () => {
    const exchanges = exchangesOf(
      client(post(1, { ":path": "/a?b", ":authority": "API.test:1", "x-id": " job " }), get(3)),
      client(data(1, "abc", END_STREAM)),
      origin(status(1, 103), status(3, 404), data(3, "no")),
      origin(status(1, 200, 0, { a: "b" }), data(3, "pe", END_STREAM)),
      origin(data(1, "12345"), data(1, "", END_STREAM)),
    );
    expect(exchanges).toMatchObject([
      { method: "GET", status: 404, responseBytes: 4, responseSample: "nope", sendMs: 0, waitMs: 20, receiveMs: 10 },
      {
        protocol: "HTTP/2",
        method: "POST",
        host: "api.test:1",
        target: "/a?b",
        trackingId: "job",
        requestBytes: 3,
        responseBytes: 5,
        responseHeaders: [["a", "b"]],
        sendMs: 10,
        waitMs: 20,
        receiveMs: 10,
      },
    ]);
  });

  test("padding, priority, CONTINUATION and unknown frames change nothing", () => {
    const fields = block({ ...GET, "x-id": "job" });
    const exchanges = exchangesOf(
      client(
        frame(2, 0, 9, uint32(0), [1]),
        frame(1, PADDED | PRIORITY, 1, [3], uint32(0), [9], fields.subarray(0, 20), "\0\0\0"),
        frame(9, 0, 1),
        frame(9, END_HEADERS, 1, fields.subarray(20)),
        frame(0xee, 0xff, 1, "unknown"),
        frame(0, PADDED, 1, [2], "abc", "\0\0"),
        frame(0, PADDED | END_STREAM, 2 ** 31 + 1, [0]),
      ),
      origin(frame(6, 0, 0, "12345678"), frame(1, PADDED | WHOLE, 1, [1], block({ ":status": 204 }), "\0")),
    );
    expect(exchanges).toMatchObject([{ trackingId: "job", requestBytes: 3, status: 204, error: undefined }]);
  });

  test("a push is no exchange, and keeps the table in step", () => {
    const exchanges = exchangesOf(
      client(get(1)),
      origin(
        frame(5, 0, 1, uint32(2), block(GET)),
        frame(9, END_HEADERS, 1, indexing({ from: "promise" })),
        frame(1, END_HEADERS, 2, indexing({ ":status": 202 })),
        data(2, "pushed", END_STREAM),
        frame(1, WHOLE, 1, recent(0), recent(1)),
      ),
    );
    expect(exchanges).toMatchObject([{ status: 202, responseBytes: 0, responseHeaders: [["from", "promise"]] }]);
  });

  test("a table that SETTINGS let grow keeps its older entries", () => {
    const exchanges = exchangesOf(
      origin(frame(4, 0, 0, [0, 1], uint32(65536))),
      client(frame(1, WHOLE, 1, resize(65536), block(GET), indexing({ "x-id": "job", big: "a".repeat(5000) }))),
      client(frame(1, WHOLE, 3, block(GET), recent(1))),
      origin(done(1), done(3)),
    );
    expect(exchanges.map((e) => e.trackingId)).toEqual(["job", "job"]);
  });

  test("request trailers end the request, also those of a stream that is over", () => {
    const trailers = (id) => headers(id, { sum: "1" }, END_STREAM);
    const exchanges = exchangesOf(
      client(post(1), post(3), trailers(1)),
      origin(done(1), reset(3, 7)),
      client(trailers(3)),
    );
    expect(exchanges).toMatchObject([{ error: undefined }, { error: "origin_cancelled" }]);
  });
});

describe("outcomes", () => {
  const grpc = (type = "application/grpc+proto") => client(post(1, { "content-type": type }), data(1, "ask"));
  const trailers = (fields) => headers(1, fields, END_STREAM);

  test.each([
    ["OK in trailers", [status(1, 200), data(1, "a"), trailers({ "grpc-status": 0 })], 0],
    ["an error in trailers", [status(1, 200), trailers({ "grpc-status": 13 })], 13],
    ["trailers only", [status(1, 200, END_STREAM, { "grpc-status": 5 })], 5],
    ["a garbled status", [status(1, 200), trailers({ "grpc-status": "ok" })], 2],
    ["no trailers", [status(1, 200), data(1, "a", END_STREAM)], 2],
    ["an HTTP error alone", [status(1, 404, END_STREAM)], 12],
  ])("a gRPC call that ends with %s is over at once", (_, frames, grpcStatus) => {
    const exchanges = exchangesOf(grpc(), origin(...frames));
    expect(exchanges).toMatchObject([{ grpcStatus, error: undefined }]);
    expect(isError(exchanges[0])).toBe(grpcStatus !== 0);
  });

  test("gRPC-Web has a status only if it is in the headers", () => {
    const call = [grpc("application/grpc-web+proto"), client(data(1, "", END_STREAM))];
    expect(exchangesOf(...call, origin(done(1)))).toMatchObject([{ grpcStatus: undefined }]);
    expect(exchangesOf(...call, origin(status(1, 200, END_STREAM, { "grpc-status": 7 })))[0].grpcStatus).toBe(7);
  });

  test("a two-way stream waits from the last byte before the response", () => {
    const steps = [grpc(), client(data(1, "b")), origin(status(1, 200)), client(data(1, "c", END_STREAM))];
    expect(exchangesOf(...steps, origin(trailers({ "grpc-status": 0 })))).toMatchObject([
      { requestBytes: 5, sendMs: 10, waitMs: 10, receiveMs: 20, durationMs: 40 },
    ]);
  });

  test.each([
    ["the client resets", [origin(status(1, 200)), client(reset(1, CANCEL)), origin(done(1))], "client_cancelled"],
    ["the origin resets", [origin(reset(1, 2), reset(1, 2))], "origin_cancelled"],
    ["NO_ERROR cuts a response", [origin(status(1, 200), reset(1, 0))], "origin_cancelled"],
    ["NO_ERROR follows a response", [origin(done(1), reset(1, 0))], undefined],
    ["the client resets after a response", [origin(done(1)), client(reset(1, CANCEL))], undefined],
    [
      "the client resets once it has the stated length",
      [origin(status(1, 200, 0, { "content-length": 1 }), data(1, "a")), client(reset(1, 5))],
      undefined,
    ],
    [
      "the client resets short of the stated length",
      [origin(status(1, 200, 0, { "content-length": 2 }), data(1, "a")), client(reset(1, 5))],
      "client_cancelled",
    ],
    ["the upload ends after the response", [origin(done(1)), client(data(1, "a", END_STREAM))], undefined],
    [
      "the body is short",
      [origin(status(1, 200, 0, { "content-length": 2 }), data(1, "a", END_STREAM))],
      "origin_closed",
    ],
    ["the stream ends without a response", [origin(data(1, "", END_STREAM))], "origin_closed"],
  ])("when %s there is one exchange", (_, steps, error) => {
    expect(exchangesOf(client(post(1)), ...steps)).toMatchObject([{ error }]);
  });

  test("the answer to HEAD may state a length", () => {
    const answer = origin(status(1, 200, END_STREAM, { "content-length": 9 }));
    expect(exchangesOf(client(get(1, { ":method": "HEAD" })), answer)).toMatchObject([{ error: undefined }]);
  });

  test("GOAWAY fails the streams above its last, even one that crosses it", () => {
    const late = get(5, { "x-id": "late" });
    const exchanges = exchangesOf(
      client(get(1), get(3), late.subarray(0, 15)),
      origin(goaway(2 ** 31 - 1), goaway(1)),
      client(late.subarray(15), goaway(0)),
      origin(done(1)),
    );
    expect(exchanges).toMatchObject([
      { error: "origin_goaway" },
      { error: "origin_goaway", trackingId: "late" },
      { error: undefined },
    ]);
  });

  test("a GOAWAY with an error is the cause of what the close cuts off", () => {
    expect(talk([client(get(1)), origin(goaway(1, 11))]).exchanges).toMatchObject([
      { failure: { code: "origin_goaway", message: "the origin sent GOAWAY (ENHANCE_YOUR_CALM)" } },
    ]);
  });

  test("an extended CONNECT is timed to its answer, and its data is carried", () => {
    const steps = [
      client(post(1, { ":method": "CONNECT", ":protocol": "websocket", "x-id": "job" }), data(1, "early")),
      origin(status(1, 200), data(1, "abc")),
      client(data(1, "d", END_STREAM)),
    ];
    expect(talk(steps)).toMatchObject({
      exchanges: [{ method: "CONNECT", status: 200, requestBytes: 0, responseBytes: 0, error: undefined }],
      carried: { kind: "upgraded", trackingId: "job", sentBytes: 6, receivedBytes: 3 },
      following: false,
    });
    expect(talk([...steps, origin(data(1, "", END_STREAM))]).following).toBe(true);
    expect(talk([...steps, origin(reset(1, 0))]).following).toBe(true);
  });
});

describe("faults and limits", () => {
  test("a request cut anywhere after its frame header yields one exchange, with its id if that came", () => {
    const whole = get(1, { "x-id": "job", last: "field" });
    for (let length = 9; length < whole.length; length++) {
      const sent = whole.subarray(0, length);
      expect(play([...OPENING, client(sent)]).exchanges).toMatchObject([
        { trackingId: sent.includes("job") ? "job" : undefined, error: "origin_closed" },
      ]);
    }
  });

  test("a header bomb costs its own stream only", () => {
    const bomb = [block(GET), indexing({ "x-id": "job", big: "a".repeat(3000) }), ...Array(5000).fill(recent(0))];
    const steps = [
      client(frame(1, WHOLE, 1, ...bomb), frame(1, WHOLE, 3, block(GET), recent(1))),
      origin(done(1), done(3)),
    ];
    const { exchanges, giveUp } = talk(steps);
    expect(giveUp).toEqual(["stream: HTTP/2 headers are over the size limit"]);
    expect(exchanges).toMatchObject([{ error: "proxy_unobserved" }, { trackingId: "job", error: undefined }]);
    expect(exchanges[0].requestHeaders.flat().join("").length).toBeLessThan(65536);
  });

  test("past the stream limit a stream is unobserved, and the rest go on", () => {
    const seen = watch().client(PREFACE);
    for (let i = 0; i <= MAX_STREAMS; i++) seen.client(get(2 * i + 1));
    const next = 2 * MAX_STREAMS + 3;
    seen
      .origin(done(next - 2))
      .origin(done(1))
      .client(get(next))
      .origin(done(next));
    expect(seen.giveUp).toEqual(["stream: too many HTTP/2 streams are open"]);
    expect(seen.exchanges.map((e) => e.failure?.code)).toEqual(["proxy_unobserved", undefined, undefined]);
    expect(seen.observer.pending).toBe(MAX_STREAMS - 1);
  });

  test("open streams may hold 32 MiB of headers", () => {
    const seen = watch()
      .client(PREFACE)
      .client(frame(1, WHOLE, 1, block(GET), indexing({ big: "a".repeat(3000) })));
    for (let id = 3; id < 2000; id += 2) seen.client(frame(1, WHOLE, id, block(GET), ...Array(20).fill(recent(0))));
    expect(seen.observer.pending).toBeGreaterThan(500);
    expect(seen.observer.pending).toBeLessThan(600);
    expect(new Set(seen.giveUp)).toEqual(new Set(["stream: open streams hold too many headers"]));
  });

  test.each([
    ["an index outside the table", frame(1, END_HEADERS, 1, recent(5))],
    ["a stray CONTINUATION", frame(9, END_HEADERS, 1)],
    ["a frame inside a header block", Buffer.concat([frame(1, 0, 1), data(1, "a")])],
    ["endless CONTINUATION", Buffer.concat([frame(1, 0, 1), ...Array(50).fill(frame(9, 0, 1, "a".repeat(100)))])],
    ["padding longer than its frame", frame(0, PADDED, 1, [9], "a")],
    ["a short RST_STREAM", frame(3, 0, 1, "a")],
    ["endless GOAWAY", Buffer.concat(Array.from({ length: 20 }, (_, i) => goaway(100 - i)))],
  ])("%s ends observation, once", (_, damage) => {
    expect(talk([client(get(1)), origin(damage, done(1)), client(get(3))], { maxHeaderBytes: 1024 })).toMatchObject({
      exchanges: [{ error: "proxy_unobserved" }],
      giveUp: [expect.stringMatching(/^connection: (?!an internal)/)],
      following: false,
    });
  });
});
