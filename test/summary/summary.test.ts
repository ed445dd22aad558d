import { describe, expect, test } from "vitest";
import { NO_HEADERS } from "../../src/exchange.js";
import { analyse } from "../../src/summary/analysis.js";
import { OVERFLOW } from "../../src/summary/calls/groups.js";
import { MAX_ROWS } from "../../src/summary/calls/rows.js";
import { renderSummary } from "../../src/summary/text.js";
import { showBytes, showTime } from "../../src/summary/units.js";
import { recordOf } from "../support/fixtures/records.js";
import { runOf } from "../support/fixtures/summaries.js";

const SETUP = { dnsMs: 1, connectMs: 2, tlsMs: 12 };
const PUT = { service: "s3", operation: "PutObject" };

function exchange({ call = PUT, setup, waitMs = 10, ...more } = {}) {
  return {
    scheme: "https",
    method: "PUT",
    host: "s3.example.test",
    target: "/",
    status: 200,
    requestHeaders: NO_HEADERS,
    responseHeaders: NO_HEADERS,
    requestBytes: 100,
    responseBytes: 20,
    startedAt: 0,
    setup,
    sendMs: 0,
    waitMs,
    receiveMs: 0,
    durationMs: waitMs + (setup ? 15 : 0),
    call,
    ...more,
  };
}

const many = (count, make = () => ({})) => Array.from({ length: count }, (_, index) => exchange(make(index)));

function reportOf(exchanges, { tunnels = [], events = [] } = {}) {
  const counts = events.map((name) => ({ type: "count", at: 0, name }));
  return analyse(runOf([...[...exchanges, ...tunnels].map((work) => recordOf(work)), ...counts], 1000));
}

const findings = (exchanges, more) => reportOf(exchanges, more).findings;
const render = (report, width = Infinity) => renderSummary(report, { width });
const tunnel = {
  startedAt: 0,
  kind: "passthrough",
  host: "pinned.test:443",
  sentBytes: 1500,
  receivedBytes: 7,
  durationMs: 40,
};

describe("the report", () => {
  test("has a row for each operation or route, costliest first", () => {
    const { rows, total } = reportOf([
      ...many(3, (index) => ({ setup: index === 0 ? SETUP : undefined, status: index === 1 ? 503 : 200 })),
      exchange({ call: { route: "GET /users/:id", retry: true, throttled: true }, waitMs: 500, status: 429 }),
    ]);
    expect(rows).toMatchObject([
      { host: "s3.example.test", route: "GET /users/:id", calls: 1, errors: 0, retries: 1, throttles: 1, totalMs: 500 },
      { ...PUT, calls: 3, errors: 1, connections: 1, totalMs: 45, setupMs: 15, requestBytes: 300, responseBytes: 60 },
    ]);
    expect(total).toMatchObject({ calls: 4, totalMs: 545, maxMs: 500 });
  });

  test("has percentiles within 1%", () => {
    const { total } = reportOf(many(1000, (index) => ({ waitMs: index + 1 })));
    expect(Math.abs(total.p50Ms - 500)).toBeLessThan(5);
    expect(Math.abs(total.p95Ms - 950)).toBeLessThan(9.5);
  });

  test("is bounded, still adds up, and keeps room for operations after a flood of routes", () => {
    const flood = many(MAX_ROWS + 50, (n) => ({ host: `h${n}`, trackingId: `id${n}`, call: { route: "GET /" } }));
    const report = reportOf([...flood, exchange()]);
    expect(report.rows).toHaveLength(MAX_ROWS + 2);
    expect(report.rows[0]).toMatchObject({ name: OVERFLOW, calls: 50 });
    expect(report.rows).toContainEqual(expect.objectContaining(PUT));
    for (const list of [report.rows, report.hosts]) {
      expect(list.reduce((sum, row) => sum + row.calls, 0)).toBe(MAX_ROWS + 51);
    }
    expect(report.trackingIds).toHaveLength(MAX_ROWS + 1);

    const shown = render(report).match(/^\S.* {2}\d+ {2}.*B$/gm);
    const calls = shown.map((line) => Number(line.split(/ {2,}/)[1]));
    expect(calls).toHaveLength(16);
    expect(calls.pop()).toBe(calls.reduce((sum, each) => sum + each));
  });

  test("folds a segment that takes many values, with the figures that one row would have had", () => {
    const calls = (route) =>
      many(3000, (n) => ({ call: { route: route(n) }, startedAt: n * 5000, waitMs: n, status: n % 7 ? 200 : 500 }));
    const quiet = exchange({ host: "quiet.test", call: { route: "GET /health" } });
    const { rows } = reportOf([...calls((n) => `GET /users/n${n}/posts`), quiet]);
    expect(rows).toMatchObject(reportOf([...calls(() => "GET /users/:id/posts"), quiet]).rows);
    expect(rows.map((row) => row.route)).toEqual(["GET /users/:id/posts", "GET /health"]);
  });

  test("knows that calls overlapped before their rows were folded into one", () => {
    const { rows } = reportOf(many(21, (n) => ({ call: { route: `GET /users/n${n}` } })));
    expect(rows).toMatchObject([{ calls: 21, overlapping: 20 }]);
  });

  test("counts a call that could not be followed, but not its time", () => {
    const lost = exchange({ failure: { code: "proxy_unobserved" }, status: 0, waitMs: 9999 });
    expect(reportOf([exchange(), lost]).total).toMatchObject({ calls: 2, errors: 0, unmeasured: 1, totalMs: 10 });
    expect(findings([lost])).toEqual([expect.stringContaining("lower bounds")]);
  });
});

describe("the table", () => {
  test("leaves out the columns of zeros, and shows the tunnels", () => {
    expect(render(reportOf([exchange({ setup: SETUP })], { tunnels: [tunnel, tunnel] }))).toBe(`
cloudproxy: 1 call to s3.example.test in 1.00s
1.00s = 0.03s in calls (one at a time) + 0.97s other (15.0ms of it with unparsed connections open; CPU time is not known)

call          calls     p50     p95   total  share  bytes  conns
s3 PutObject      1  25.0ms  25.0ms  25.0ms     3%   120B      1
total             1  25.0ms  25.0ms  25.0ms     3%   120B      1

forwarded, but not parsed      conns    open    sent  received
pinned.test:443 (passthrough)      2  80.0ms  3.00kB       14B

Gap of 975ms: from s3 PutObject to the end.
`);
    const bad = [{ status: 503 }, { status: 404 }, { status: 429, call: { ...PUT, retry: true, throttled: true } }];
    expect(render(reportOf(bad.map(exchange)))).toMatch(
      /^call +calls +errors +client errors +retries +throttles +p50/m,
    );
  });

  test("fits one screen: rows by share, the small ones by service, and the way to more", () => {
    const small = many(60, (n) => ({
      call: { service: ["iam", "sqs", "sns"][n % 3], operation: `Op${n}` },
      waitMs: 1,
    }));
    const together = many(10, () => ({ call: { service: "s3", operation: "Many" }, startedAt: 100, waitMs: 100 }));
    const report = reportOf([...small, ...together, exchange({ startedAt: 300, waitMs: 600 })]);
    const lines = renderSummary(report, { width: 100, source: "run.jsonl" }).trimEnd().split("\n");
    const names = lines.filter((line) => /\dk?B$/.test(line)).map((line) => line.split(/ {2,}/)[0]);
    expect(names.join()).toBe("s3 PutObject,s3 Many,iam Op0,sqs (20 more),sns (20 more),iam (19 more),total");
    expect(lines.at(-1)).toBe("More: cloudproxy report -by=operation -slowest=10 run.jsonl");
    expect([lines.length <= 30, report.rows.length]).toEqual([true, 62]);
  });

  test("adds a table by tracking id only where several hold real shares", () => {
    const calls = (waitMs) => [
      exchange({ trackingId: "load", waitMs: 500 }),
      exchange({ trackingId: "save", startedAt: 500, waitMs }),
    ];
    expect(render(reportOf(calls(300)))).toMatch(/^tracking_id .*\nload +1 .*50% .*\nsave +1 .*30% /m);
    expect(render(reportOf(calls(3)))).not.toContain("tracking_id");
  });

  test.each([72, 80, 120])("fits %i columns", (width) => {
    const long = { host: `${"h".repeat(200)}.test`, call: { route: "GET /a", throttled: true }, waitMs: 123_456 };
    const report = reportOf([...many(1200), exchange(long)], {
      tunnels: [tunnel],
      events: ["failed_client_handshakes"],
    });
    const lines = render(report, width).split("\n");
    expect(Math.max(...lines.map((line) => line.length))).toBeLessThanOrEqual(width);
    expect(lines.join("\n")).toContain("s3 PutObject");
  });

  test("shows text from traffic as text", () => {
    const hostile = "a\u001b[2J\n\u202e\u009b";
    const call = { route: hostile, throttled: true, errorCode: hostile };
    const calls = many(6, (n) => ({ host: hostile, call, status: 400, startedAt: n * 100, waitMs: 90 }));
    const text = render(reportOf(calls, { tunnels: [{ ...tunnel, host: hostile }] }));
    expect(text).toMatch(/^[ -~\n]+$/);
    expect(text).toContain(String.raw`a\x1b[2J\x0a\u{202e}\x9b`);
  });

  test("changes unit where rounding reaches the next", () => {
    expect([0, 0.042, 9.996, 999.4, 999.6, 75_000, 7_200_000].map(showTime).join(" ")).toBe(
      "0.00ms 0.04ms 10.0ms 999ms 1.00s 75.0s 2.00h",
    );
    expect([0, 999, 1000, 999_999, 5.5e9].map(showBytes).join(" ")).toBe("0B 999B 1.00kB 1.00MB 5.50GB");
  });
});

describe("findings", () => {
  test("errors are counted by code, and what the table shows is not repeated", () => {
    expect(
      findings([
        ...many(2, () => ({ status: 503, call: { ...PUT, throttled: true, errorCode: "SlowDown" } })),
        exchange({ call: { ...PUT, retry: true } }),
        exchange({ status: 502, failure: { code: "origin_refused" } }),
        exchange({ grpcStatus: 14 }),
        exchange({ status: 404 }),
      ]),
    ).toEqual([
      expect.stringMatching(/^s3.example.test was unreachable for 1 of 6 calls/),
      "4 calls failed: 503 SlowDown (2), origin_refused (1), grpc-status 14 (1).",
      "1 call got a 4xx answer: HTTP 404.",
    ]);
  });

  test("no request comes with the likely reason", () => {
    expect(findings([]).join()).toMatch(/^No request.*https_proxy/);
    expect(findings([], { events: ["failed_client_handshakes"] }).join()).toMatch(
      /^No request.*not trust the proxy's CA/,
    );
    expect(findings([], { tunnels: [tunnel] }).join()).toMatch(/^No request.*not decrypted/);
    const refused = { ...tunnel, failure: { code: "proxy_denied" } };
    expect(findings([], { tunnels: [refused], events: ["denied_connections"] })).toEqual([
      "No request was seen: every connection failed or was refused.",
      "The policy refused 1 connection.",
    ]);
  });
});
