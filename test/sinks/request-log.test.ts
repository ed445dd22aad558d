import { expect, test } from "vitest";
import { finishedRequest, headerBlock, namedCall } from "../support/fixtures/finished-request.js";
import { detailsOf, lineMaker, recordOf } from "../support/fixtures/records.js";

const seriesOf = (id, host) => `p.${id}.${host.replace(/\W/g, "_")}`;
const text = lineMaker("text", seriesOf);
const json = lineMaker("json", seriesOf);
const { startedAt, setup } = finishedRequest();
const tunnel = {
  connectionId: 9,
  kind: "passthrough",
  host: "db:5432",
  trackingId: "j",
  sentBytes: 5,
  receivedBytes: 6,
  startedAt,
  durationMs: 1500,
  setup,
};

test("a text line has the series, request, status, bytes, phases and operation", () => {
  expect(text(finishedRequest({ target: "/a?k=v", call: namedCall() }))).toBe(
    "2026-01-02T03:04:05.006Z p.job42.api_example_test GET https://api.example.test/a?k=REDACTED 200 28.375ms" +
      " up=3 down=1024 dns=1.000 connect=2.500 tls=4.125 send=0.050 wait=20.000 receive=0.700 conn=7 op=s3_GetObject\n",
  );
});

test("a request on a used connection shows no set-up", () => {
  expect(text(finishedRequest({ setup: undefined }))).toContain("down=1024 send=");
});

test.each([
  [{ call: { route: "GET /users/:id" } }, 'route="GET /users/:id"'],
  [
    { status: 503, call: namedCall({ retry: true, throttled: true, errorCode: "SlowDown" }) },
    "op=s3_GetObject retry throttled provider_error=SlowDown failed",
  ],
  [{ grpcStatus: 5 }, "grpc_status=5 failed"],
  [{ failure: { code: "origin_reset", message: 'a "b"' } }, 'failed error=origin_reset cause="a \\"b\\""'],
  [{ failure: { code: "proxy_unobserved", message: "m" } }, 'error=proxy_unobserved cause="m"'],
])("%j is marked at the end of the line", (more, marks) => {
  expect(text(finishedRequest(more)).split("conn=7 ")[1]).toBe(`${marks}\n`);
});

test("a request with no response has a dash for its status", () => {
  expect(text(finishedRequest({ status: 0 }))).toContain("/a/b - 28.375ms");
});

test("a tunnel has a line in both forms", () => {
  expect(text(tunnel)).toBe(
    "2026-01-02T03:04:05.006Z p.j.db_5432 TUNNEL db:5432 passthrough 1500.000ms up=5 down=6" +
      " dns=1.000 connect=2.500 tls=4.125 conn=9\n",
  );
  expect(JSON.parse(json({ ...tunnel, failure: { code: "origin_dns", message: "m" } }))).toEqual({
    type: "tunnel",
    time: "2026-01-02T03:04:05.006Z",
    startedAt,
    newConnection: true,
    series: "p.j.db_5432",
    trackingId: "j",
    connectionId: 9,
    kind: "passthrough",
    host: "db:5432",
    sentBytes: 5,
    receivedBytes: 6,
    ...setup,
    durationMs: 1500,
    error: "origin_dns",
    errorMessage: "m",
  });
});

test("a tracking id keeps its script, and has its bidi and control characters spelt out", () => {
  const line = json(finishedRequest({ trackingId: "夜間\u202e\u0085\u2028" }));
  expect(line).toContain(String.raw`"trackingId":"夜間\\u{202e}\\x85\\u{2028}"`);
});

test("a line for a huge request fits in one write to a pipe", () => {
  const huge = "x".repeat(100_000);
  const exchange = finishedRequest({ method: huge, host: huge, target: `/${huge}`, trackingId: huge });
  const line = lineMaker("json", () => "s".repeat(250))({
    ...exchange,
    failure: { code: "origin_reset", message: huge },
    call: namedCall({ route: huge }),
  });
  expect(Buffer.byteLength(line)).toBeLessThan(4096);
});

test("a record has redacted headers only when they are asked for, and never a body", () => {
  const exchange = finishedRequest({
    requestHeaders: headerBlock([["Cookie", "hush"]]),
    responseHeaders: headerBlock([["ETag", "e"]]),
    requestSample: Buffer.from("hush"),
  });
  expect(recordOf(exchange).requestHeaders).toBeUndefined();
  const record = detailsOf(exchange);
  expect(record).toMatchObject({ requestHeaders: [["Cookie", "REDACTED"]], responseHeaders: [["ETag", "e"]] });
  expect(JSON.stringify(record)).not.toMatch(/hush|Buffer/);
});
