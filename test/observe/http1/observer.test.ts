import { afterEach, describe, expect, test, vi } from "vitest";
import { MAX_PIPELINED } from "../../../src/observe/http1/observer.js";
import { CLOSED, client, origin, play, playEveryWay, watch } from "../../support/fixtures/observer.js";

const request = (line = "GET /", headers = "") => `${line} HTTP/1.1\r\nHost: api.test\r\n${headers}\r\n`;
const response = (status = 200, headers = "Content-Length: 0\r\n") => `HTTP/1.1 ${status} X\r\n${headers}\r\n`;
const ok = (body) => response(200, `Content-Length: ${body.length}\r\n`) + body;
const CHUNKED = "Transfer-Encoding: chunked\r\n";
const EXPECTING = request("PUT /big", "Content-Length: 5\r\nExpect: 100-Continue\r\n");
const NEXT = [client(request("GET /next")), origin(ok("next"))];
const NEXT_SEEN = { method: "GET", target: "/next", status: 200, responseBytes: 4, error: undefined };

/** For conversations that are followed to their end. */
function exchangesOf(steps, context) {
  const result = playEveryWay(steps, context);
  expect(result).toMatchObject({ giveUp: [], pending: 0, carried: undefined, following: true });
  return result.exchanges;
}

afterEach(() => vi.useRealTimers());

describe("requests", () => {
  test("an exchange tells what was asked and answered", () => {
    const head = "POST /a?b=c HTTP/1.1\r\nHOST: user:pw@API.Test:8443\r\nX-ID:\t job \r\nContent-Length: 3\r\n\r\n";
    expect(exchangesOf([client(head, "abc"), origin(ok("hello"))])).toMatchObject([
      {
        connectionId: 7,
        protocol: "HTTP/1.1",
        scheme: "https",
        method: "POST",
        host: "api.test:8443",
        target: "/a?b=c",
        trackingId: "job",
        status: 200,
        requestBytes: 3,
        responseBytes: 5,
        requestSample: undefined,
        responseSample: undefined,
        responseHeaders: [["Content-Length", "5"]],
      },
    ]);
  });

  test.each([
    ["an unknown method", request("FROB-2 /x"), { method: "FROB-2", target: "/x" }],
    ["an absolute target", "GET https://u:p@Other.test/p?q HTTP/1.1\r\n\r\n", { host: "other.test", target: "/p?q" }],
    ["an absolute target without a path", request("GET http://api.test?q"), { target: "/?q" }],
    ["the asterisk", request("OPTIONS *"), { target: "*" }],
    ["a space in the target", request("GET /a b"), { target: "/a b" }],
    ["HTTP/1.0 without Host", "GET / HTTP/1.0\r\n\r\n", { protocol: "HTTP/1.0", host: "fallback.test" }],
    ["bare line feeds", "PUT / HTTP/1.1\nX-Id: a\nContent-Length: 1\n\nx", { trackingId: "a", requestBytes: 1 }],
    ["a folded value", request("GET /", "X-Id: a\r\n\t b\r\nX-Other: c\r\n"), { trackingId: "a b" }],
    ["a fold that looks like a field", request("GET /", "A: b\r\n X-Id: no\r\n"), { trackingId: "default" }],
    ["blank lines around it", `\r\n\n${request()}\r\n`, { method: "GET" }],
    ["an empty id", request("GET /", "X-Id:\r\nX-Id-2: no\r\n"), { trackingId: "default" }],
    ["a repeated id", request("GET /", "X-Id: 1\r\nX-Id: 2\r\n"), { trackingId: "1" }],
    ["a UTF-8 id", request("GET /", "X-Id: voil\xc3\xa0\r\n"), { trackingId: "voilà" }],
    ["a Latin-1 id", request("GET /", "X-Id: caf\xe9\r\n"), { trackingId: "café" }],
    ["a repeated length", request("PUT /", "Content-Length: 1, 1\r\nContent-Length: 1\r\n") + "x", { requestBytes: 1 }],
    ["a length beside chunks", request("PUT /", `Content-Length: 9\r\n${CHUNKED}`) + "0\r\n\r\n", { requestBytes: 0 }],
    [
      "chunk extensions and trailers",
      request("PUT /", "Transfer-Encoding: gzip, Chunked\r\n") + "0A;sig=f\r\n0123456789\r\n1 \nx\n0;z\r\nA: b\r\n\r\n",
      { requestBytes: 11 },
    ],
  ])("a request with %s is read, and so is the next", (_, text, expected) => {
    const exchanges = exchangesOf([client(text), origin(ok("")), ...NEXT], { defaultTrackingId: "default" });
    expect(exchanges).toMatchObject([expected, NEXT_SEEN]);
  });

  test("pipelined requests get their own answers", () => {
    const steps = [
      client(request("HEAD /1"), request("GET /2"), request("GET /3")),
      origin(response(200, "Content-Length: 9\r\n"), ok("22"), ok("333")),
    ];
    expect(exchangesOf(steps).map((e) => `${e.target} ${e.responseBytes}`)).toEqual(["/1 0", "/2 2", "/3 3"]);
  });

  test("form requests and error responses are sampled, up to 4 KiB", () => {
    const body = "0123456789".repeat(500);
    const form = `Content-Type: Application/X-WWW-Form-Urlencoded; charset=utf-8\r\nContent-Length: 5000\r\n`;
    const [exchange] = exchangesOf([
      client(request("POST /", form), body),
      origin(response(400, CHUNKED), "2\r\nno\r\n1\r\n!\r\n0\r\n\r\n"),
    ]);
    expect(exchange).toMatchObject({ requestBytes: 5000, requestSample: body.slice(0, 4096), responseSample: "no!" });
  });

  test("JSON that is posted has a sample of its own, and JSON that is put has none", () => {
    const json = "Content-Type: application/x-amz-json-1.0\r\nContent-Length: 2\r\n";
    const steps = ["POST /", "PUT /"].flatMap((line) => [client(request(line, json), "{}"), origin(ok(""))]);
    expect(exchangesOf(steps).map((each) => [each.requestSample, each.requestJsonSample?.toString()])).toEqual([
      [undefined, "{}"],
      [undefined, undefined],
    ]);
  });
});

describe("responses", () => {
  test.each([
    ["204", response(204, "Content-Length: 7\r\n"), { status: 204, responseBytes: 0 }],
    ["304", response(304, CHUNKED), { status: 304, responseBytes: 0 }],
    ["1xx first", response(103, "Link: </a>\r\n") + response(100, "") + ok("a"), { status: 200, responseBytes: 1 }],
    ["no reason phrase", "HTTP/1.1 299\nContent-Length : 1\n\na\r\n", { status: 299, responseBytes: 1 }],
    ["version 1.0", "HTTP/1.0 200 OK\r\nContent-Length: 0\r\n\r\n", { oldResponse: true }],
    ["the identity coding", response(200, "Transfer-Encoding: identity\r\nContent-Length: 1\r\n") + "a", {}],
    ["grpc-status as a header", response(200, "Grpc-Status: 5\r\nContent-Length: 0\r\n"), { grpcStatus: 5 }],
    ["grpc-status as a trailer", response(200, CHUNKED) + "0\r\ngrpc-status: 8\r\n\r\n", { grpcStatus: 8 }],
  ])("a response with %s is read, and so is the next", (_, text, expected) => {
    const exchanges = exchangesOf([client(request()), origin(text), ...NEXT]);
    expect(exchanges).toMatchObject([expected, { ...NEXT_SEEN, grpcStatus: undefined }]);
  });

  test("a body without a length is complete only if the origin closes in good order", () => {
    const steps = [client(request()), origin("HTTP/1.0 200 OK\r\n\r\nabc")];
    expect(exchangesOf([...steps, ["end"]])).toMatchObject([{ responseBytes: 3, error: undefined }]);
    expect(play(steps).exchanges).toMatchObject([{ responseBytes: 3, error: "origin_closed" }]);
  });

  test.each([ok("abc").slice(0, -1), response(200, CHUNKED) + "1\r\na\r\n0\r\n"])("%j stays incomplete", (text) => {
    expect(playEveryWay([client(request()), origin(text), ["end"]]).exchanges).toMatchObject([{ failure: CLOSED }]);
  });

  test("bodies over 4 GiB are counted exactly", () => {
    const size = 5 * 2 ** 30;
    const piece = Buffer.alloc(2 ** 24);
    const seen = watch().client(request("PUT /", `Content-Length: ${size}\r\n`));
    for (let sent = 0; sent < size; sent += piece.length) seen.observer.fromClient(piece, 0);
    seen.origin(`${response(200, CHUNKED)}${size.toString(16)}\r\n`);
    for (let sent = 0; sent < size; sent += piece.length) seen.observer.fromOrigin(piece, 0);
    expect(seen.origin("\r\n0\r\n\r\n").exchanges).toMatchObject([{ requestBytes: size, responseBytes: size }]);
  });

  test("a 408 on an idle or unused connection is no exchange", () => {
    const timeout = [origin(response(408, "Connection: close\r\n"), "too slow"), ["end"]];
    expect(exchangesOf(timeout)).toEqual([]);
    expect(exchangesOf([...NEXT, ...timeout])).toMatchObject([NEXT_SEEN]);
  });
});

describe("early answers", () => {
  test.each([
    ["sends the body", [client("hello")]],
    ["sends a body that begins like a request", [client("GET x")]],
    ["skips the body", []],
  ])("a refused Expect counts once and at once when the client %s", (_, then) => {
    const refused = [client(EXPECTING), origin(response(403))];
    expect(play(refused)).toMatchObject({ before: 1, exchanges: [{ status: 403, requestBytes: 0, error: undefined }] });
    expect(exchangesOf([...refused, ...then, ...NEXT])).toMatchObject([{ status: 403 }, NEXT_SEEN]);
  });

  const UPLOAD = request("PUT /", "Content-Length: 100\r\n") + "x";

  test("an upload that goes on after its answer is counted in full, and timed to the answer's end", () => {
    expect(exchangesOf([client(UPLOAD), origin(response(413)), client("x".repeat(99)), ...NEXT])).toMatchObject([
      { status: 413, requestBytes: 100, waitMs: 10, durationMs: 10, error: undefined },
      NEXT_SEEN,
    ]);
  });

  test("an upload that is given up after its answer is no failure", () => {
    const { exchanges } = play([client(UPLOAD), origin(response(413))]);
    expect(exchanges).toMatchObject([{ status: 413, requestBytes: 1, error: undefined }]);
  });

  test("an answered upload is reported after a still second, and the rest of it is passed over", () => {
    vi.useFakeTimers();
    const seen = watch().client(UPLOAD).origin(response(413));
    vi.advanceTimersByTime(1000);
    expect(seen.exchanges).toMatchObject([{ status: 413 }]);
    expect(vi.getTimerCount()).toBe(0);
    seen.client("x".repeat(99) + request("GET /next")).origin(ok(""));
    expect(seen.exchanges).toMatchObject([{ requestBytes: 1 }, { target: "/next" }]);
  });

  test("an answered upload that never stops is reported after 30 seconds", () => {
    vi.useFakeTimers();
    const seen = watch().client(UPLOAD).origin(response(413));
    for (let second = 0; second < 40; second++) {
      seen.client("x");
      vi.advanceTimersByTime(1000);
    }
    expect(seen.exchanges).toMatchObject([{ requestBytes: 31 }]);
  });

  test("an answer to an unfinished head is filed under the id that had come", () => {
    const { exchanges } = playEveryWay([client("GET / HTTP/1.1\r\nX-Id: a\r\nCoo"), origin(response(431))]);
    expect(exchanges).toMatchObject([{ status: 431, trackingId: "a", error: undefined }]);
  });
});

describe("times", () => {
  test("the phases follow the bytes, and the set-up goes to the first request", () => {
    const setup = { dnsMs: 1, connectMs: 2, tlsMs: 4 };
    const seen = watch({ setup }).client("PU", 100).client(EXPECTING.slice(2), 101).origin(response(100, ""), 110);
    seen.client("hello", 120).origin(response(102, ""), 130).origin("HT", 170).origin(ok("abc").slice(2), 200);
    seen.client(request(), 300).origin(ok(""), 305);
    expect(seen.exchanges).toMatchObject([
      { setup, startedAt: 1_000_093, sendMs: 20, waitMs: 50, receiveMs: 30, durationMs: 107 },
      { setup: undefined, startedAt: 1_000_300, sendMs: 0, waitMs: 5, receiveMs: 0, durationMs: 5 },
    ]);
  });

  test("a failed request's time goes to the phase that it was in", () => {
    const cut = (...steps) => play(steps).exchanges.map((e) => [e.sendMs, e.waitMs, e.receiveMs])[0];
    expect(cut(client("GET / HT"))).toEqual([10, 0, 0]);
    expect(cut(client(request()))).toEqual([0, 10, 0]);
    expect(cut(client(EXPECTING))).toEqual([0, 10, 0]);
    expect(cut(client(request()), origin("HTTP/1.1 2"))).toEqual([0, 10, 10]);
  });

  test("the observer tells whose turn it is", () => {
    const seen = watch();
    const turn = () => `${seen.observer.pending} ${seen.observer.waitingFor}`;
    const turns = [
      turn(),
      turn(seen.client("PUT ")),
      turn(seen.client(EXPECTING.slice(4))),
      turn(seen.origin(response(100, ""))),
      turn(seen.client("hello")),
      turn(seen.origin("H")),
      turn(seen.origin(ok("").slice(1))),
    ];
    expect(turns).toEqual(["0 nothing", "1 client", "1 answer", "1 client", "1 answer", "1 origin", "0 nothing"]);
  });
});

describe("faults and limits", () => {
  test("a request cut at any byte yields one exchange, with its id only if that came whole", () => {
    const text = request("PUT /", "X-Id: job\r\nContent-Length: 2\r\n") + "ab";
    for (let length = 1; length <= text.length; length++) {
      const sent = text.slice(0, length);
      const expected = {
        method: sent.includes("\n") ? "PUT" : "-",
        trackingId: sent.includes("job\r\n") ? "job" : undefined,
        failure: CLOSED,
      };
      expect(play([client(sent)]).exchanges).toMatchObject([expected]);
      expect(play([...NEXT, client(sent)]).exchanges).toMatchObject([NEXT_SEEN, expected]);
    }
  });

  const tracked = (headers = "") => request("PUT /", `X-Id: job\r\n${headers}`);
  const LONG = `A: ${"a".repeat(2000)}\r\n`;
  test.each([
    ["a long request head", [client(tracked(LONG))]],
    ["a long response head", [client(tracked()), origin(response(200, LONG))]],
    ["long trailers", [client(tracked(CHUNKED), `0\r\n${LONG}\r\n`)]],
    ["lengths that differ", [client(tracked("Content-Length: 1\r\nContent-Length: 2\r\n"))]],
    ["a negative length", [client(tracked()), origin(response(200, "Content-Length: -1\r\n"))]],
    ["a bad chunk size", [client(tracked(CHUNKED), "1g\r\n")]],
    ["an endless chunk size", [client(tracked()), origin(response(200, CHUNKED), "f".repeat(20))]],
    ["a bad status line", [client(tracked()), origin("HTTP/1.1 2000 OK\r\n\r\n")]],
    ["noise from the origin", [client(tracked()), origin("\0")]],
  ])("%s ends observation, once", (_, steps) => {
    expect(playEveryWay([...steps, ...NEXT], { maxHeaderBytes: 1024 })).toMatchObject({
      exchanges: [{ trackingId: "job", error: "proxy_unobserved" }],
      giveUp: [expect.stringMatching(/^connection: /)],
      following: false,
      pending: 0,
      carried: undefined,
    });
  });

  test("a head of exactly the limit is read", () => {
    const text = request("GET /", LONG);
    expect(exchangesOf([client(text), origin(ok(""))], { maxHeaderBytes: text.length })).toHaveLength(1);
  });

  test("pipelining is followed up to its limit", () => {
    const seen = watch().client(request().repeat(MAX_PIPELINED));
    expect(seen.giveUp).toEqual([]);
    seen.client(request().repeat(5));
    expect(seen.giveUp).toEqual(["connection: too many requests are pipelined"]);
    expect(seen.exchanges).toHaveLength(MAX_PIPELINED + 1);
  });

  test("open requests may hold 32 MiB of headers, and answered ones hold none", () => {
    const large = request("GET /", `A: ${"a".repeat(60_000)}\r\n`);
    const seen = watch();
    for (let i = 0; i < 600; i++) seen.client(large).origin(ok(""));
    expect(seen.giveUp).toEqual([]);
    for (let i = 0; i < 600; i++) seen.client(large);
    expect(seen.giveUp).toEqual(["connection: pipelined requests hold too many headers"]);
  });

  test("closing from within the callback reports each request once", () => {
    const errors = [];
    const seen = watch({ onExchange: (exchange) => (errors.push(exchange.failure?.code), seen.close()) });
    seen.client(request().repeat(3)).origin(ok("").repeat(3)).close();
    expect(errors).toEqual([undefined, "origin_closed", "origin_closed"]);
  });
});
