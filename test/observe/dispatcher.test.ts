import { describe, expect, test } from "vitest";
import { data, END_STREAM, get, PREFACE, SETTINGS, status } from "../support/fixtures/http2-frames.js";
import { client, origin, playEveryWay } from "../support/fixtures/observer.js";

const setup = { dnsMs: 1, connectMs: 2, tlsMs: 0 };
const total = (steps, side) => steps.reduce((sum, step) => sum + (step[0] === side ? step[1].length : 0), 0);

describe("choosing the protocol", () => {
  test.each([
    ["Redis inline", [client("GET key\r\n"), origin("$1\r\na\r\n")]],
    ["Redis", [client("*1\r\n$4\r\nPING\r\n"), origin("+PONG\r\n")]],
    ["SSH", [origin("SSH-2.0-OpenSSH_9.2\r\n"), client("SSH-2.0-Go\r\n")]],
    ["SMTP", [origin("220 mail.test\r\n"), client("GET / HTTP/1.1\r\n\r\n")]],
    ["RTSP", [client("OPTIONS * RTSP/1.0\r\n\r\n")]],
    ["PostgreSQL", [client([0, 0, 0, 8, 4, 210, 22, 47]), origin("N")]],
    ["MySQL", [origin([74, 0, 0, 0, 10], "8.0.36")]],
    ["an echo without a line end", [client("ping"), origin("ping")]],
    ["an unanswered word", [client("\r\nhello")]],
    ["an endless word", [client("a".repeat(3000))]],
  ])("%s is counted as opaque", (_, steps) => {
    expect(playEveryWay(steps, { setup, defaultTrackingId: "job", maxHeaderBytes: 1024 })).toMatchObject({
      exchanges: [],
      giveUp: [],
      pending: 0,
      following: false,
      carried: {
        kind: "opaque",
        host: "fallback.test",
        trackingId: "job",
        setup,
        sentBytes: total(steps, "client"),
        receivedBytes: total(steps, "origin"),
      },
    });
  });

  test.each([
    ["nothing", []],
    ["only the origin's SETTINGS", [origin(SETTINGS)]],
    ["only a blank line and the preface", [client("\r\n", PREFACE)]],
    ["only the prefaces", [client(PREFACE, SETTINGS), origin(SETTINGS)]],
  ])("a connection that carries %s has nothing to report", (_, steps) => {
    expect(playEveryWay(steps)).toMatchObject({ exchanges: [], giveUp: [], carried: undefined, following: true });
  });

  test("the origin's SETTINGS may come before the preface", () => {
    const steps = [origin(SETTINGS), client(PREFACE, SETTINGS, get(1)), origin(status(1, 204, END_STREAM))];
    expect(playEveryWay(steps).exchanges).toMatchObject([{ protocol: "HTTP/2", status: 204 }]);
  });

  test("an HTTP/1 client of an origin that has begun HTTP/2 is let go", () => {
    const { giveUp } = playEveryWay([origin(SETTINGS), client("GET / HTTP/1.1\r\n\r\n")]);
    expect(giveUp).toEqual(["connection: the origin sent something that is not a response"]);
  });

  test("a first request line over the limit is an unobserved request", () => {
    const { exchanges } = playEveryWay([client(`GET /${"a".repeat(2000)}`)], { maxHeaderBytes: 1024 });
    expect(exchanges).toMatchObject([{ error: "proxy_unobserved" }]);
  });
});

describe("upgrades", () => {
  const asking = (protocol, more = "") =>
    `POST /up HTTP/1.1\r\nHost: api.test\r\nX-Id: job\r\nUpgrade: ${protocol}\r\n${more}\r\n`;
  const switching = (protocol) => `HTTP/1.1 101 Switching Protocols\r\nUpgrade: ${protocol}\r\n\r\n`;
  const GET = "GET /next HTTP/1.1\r\n\r\n";
  const answer = (code) => `HTTP/1.1 ${code} X\r\nContent-Length: 2\r\n\r\nno`;

  test.each([
    ["a WebSocket", asking("websocket"), switching("websocket"), 101],
    ["an inner CONNECT", "CONNECT a:1 HTTP/1.1\r\nHost: api.test\r\nX-Id: job\r\n\r\n", "HTTP/1.1 200 OK\r\n\r\n", 200],
  ])("the handshake of %s is the exchange, and bytes sent early or late are carried", (_, ask, accept, code) => {
    const steps = [client(ask, GET), origin(accept, "abc"), client("12"), origin(answer(200))];
    expect(playEveryWay(steps, { setup })).toMatchObject({
      exchanges: [{ status: code, requestBytes: 0, responseBytes: 0, setup, waitMs: 10, error: undefined }],
      before: 1,
      giveUp: [],
      following: false,
      carried: {
        kind: "upgraded",
        host: "api.test",
        trackingId: "job",
        setup: undefined,
        sentBytes: GET.length + 2,
        receivedBytes: 3 + answer(200).length,
      },
    });
  });

  test("early bytes are counted even when there are too many to keep", () => {
    const early = client(asking("websocket"), "x".repeat(70_000));
    expect(playEveryWay([early, origin(switching("websocket"))]).carried.sentBytes).toBe(70_000);
    expect(playEveryWay([early, origin(answer(400))])).toMatchObject({
      exchanges: [{ status: 400 }],
      following: false,
    });
  });

  test("after a refused upgrade, a request sent early is read with its own start", () => {
    expect(playEveryWay([client(asking("websocket")), client(GET), origin(answer(426), answer(200))])).toMatchObject({
      exchanges: [{ status: 426 }, { target: "/next", status: 200, startedAt: 1_000_010, waitMs: 10 }],
      carried: undefined,
      following: true,
    });
  });

  test("frames sent ahead of a refused upgrade do not spoil its exchange", () => {
    const { exchanges } = playEveryWay([client(asking("websocket"), [0x81, 0x01, 0x61]), origin(answer(400))]);
    expect(exchanges).toMatchObject([{ status: 400, error: undefined }]);
  });

  test("requests behind an upgrade that is never answered fail with it", () => {
    const { exchanges } = playEveryWay([client(asking("h2c"), asking("h2c"), GET)]);
    expect(exchanges.map((e) => e.error)).toEqual(Array(3).fill("origin_closed"));
  });

  test.each([
    ["after", (body, accept) => [body, accept]],
    ["before", (body, accept) => [accept, body]],
  ])("an h2c upgrade accepted %s the body is one exchange with the real status", (_, order) => {
    const steps = [
      client(asking("h2c", "Content-Length: 3\r\n")),
      ...order(client("abc"), origin(switching("h2c"), SETTINGS)),
      client(PREFACE, SETTINGS, get(3)),
      origin(status(1, 201), data(1, "made", END_STREAM), status(3, 404, END_STREAM)),
    ];
    expect(playEveryWay(steps, { setup })).toMatchObject({
      exchanges: [
        { protocol: "HTTP/2", target: "/up", trackingId: "job", status: 201, requestBytes: 3, responseBytes: 4, setup },
        { status: 404, setup: undefined },
      ],
      before: 2,
      carried: undefined,
      following: true,
    });
  });
});
