import { expect, test } from "vitest";
import { headerBlock, namedCall } from "../../support/fixtures/finished-request.js";
import { reportOf, times } from "../../support/fixtures/summaries.js";

const headers = (fields) => headerBlock(Object.entries(fields));
const read = (more) => ({ call: { route: "GET /a/b" }, ...more });
const token = (form) => ({ method: "POST", call: { route: "POST /login" }, requestSample: Buffer.from(form) });
const jwt = (claims) => `grant_type=jwt&assertion=a.${Buffer.from(JSON.stringify(claims)).toString("base64url")}.b`;
const redirect = (location) => read({ status: 302, responseHeaders: headers({ location }) });
const large = (fields, more) => read({ responseBytes: 600_000, responseHeaders: headers(fields), ...more });
const retry = (startedAt) => ({
  startedAt,
  call: namedCall({ retry: true, previousAttempt: { endedAt: 0, retryAfterMs: 1000 } }),
});

test.each([
  ["one token", times(6, () => token("grant_type=client_credentials&scope=a")), "credentials 5"],
  ["one token by fresh assertions", times(6, (n) => token(jwt({ iss: "a", iat: n, exp: n }))), "credentials 5"],
  ["tokens for many scopes", times(6, (n) => token(`grant_type=client_credentials&scope=${n}`)), ""],
  ["tokens for many users", times(6, (n) => token(jwt({ sub: n, iat: 1 }))), ""],
  ["a token each hour", times(6, (n) => ({ ...token("grant_type=a"), startedAt: n * 3_600_000 })), ""],
  ["one read", times(6, () => read()), "repeated_read 5"],
  [
    "one read for each slow step",
    times(12, (n) => read({ startedAt: n * 500, target: n % 2 ? "/" : `/${n}` })),
    "repeated_read 5",
  ],
  [
    "a poll of two things",
    times(20, (n) => read({ startedAt: (n >> 1) * 500 + (n % 2) * 10, target: `/${n % 2}` })),
    "",
  ],
  ["an answer that changes", times(6, (n) => read({ responseHeaders: headers({ etag: `${n}` }) })), ""],
  ["the ranges of a file", times(6, (n) => read({ requestHeaders: headers({ range: `bytes=${n}-` }) })), ""],
  ["one URL for many users", times(6, (n) => read({ requestHeaders: headers({ authorization: `Bearer ${n}` }) })), ""],
  ["a read after each write", times(20, (n) => read({ method: n % 2 ? "PUT" : "GET" })), ""],
  ["one write", times(6, () => read({ method: "POST" })), ""],
  ["a failing read", times(6, () => read({ status: 503 })), ""],
  ["a missing slash", times(5, () => redirect("/a/b/")), "redirect 5"],
  ["signed URLs", times(5, (n) => redirect(`https://cdn.test/b?signature=${n}`)), ""],
  ["a hasty retry", [retry(500)], "early_retry 1"],
  ["a retry on time", [retry(995)], ""],
  ["large JSON", [large({ "content-type": "application/x-amz-json-1.1" })], "uncompressed 1"],
  ["compressed JSON", [large({ "content-type": "application/json", "content-encoding": "br" })], ""],
  ["an event stream", [large({ "content-type": "text/event-stream" })], ""],
  [
    "a spreadsheet",
    [large({ "content-type": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet" })],
    "",
  ],
])("%s", (_name, calls, found) => {
  expect(
    reportOf(calls)
      .waste.map((waste) => `${waste.kind} ${waste.calls}`)
      .join(),
  ).toBe(found);
});

test("the five costliest are named, in order", () => {
  const calls = times(7, (host) => times(6, () => read({ host: `h${host}`, durationMs: host + 1 }))).flat();
  expect(reportOf(calls).findings.map((text) => text.split(" ")[3])).toEqual(["h6", "h5", "h4", "h3", "h2"]);
});

test("calls that overlap are not charged more of the run than they held", () => {
  const calls = times(11, () => read({ startedAt: 0, durationMs: 1100 }));
  expect(reportOf(calls).findings.join()).toContain("taking 11.0s in all (10% of the run, as calls overlapped)");
});

test("a wait to retry is a finding, with its cause", () => {
  expect(reportOf([{ call: namedCall({ throttled: true }) }, retry(2010)]).findings).toEqual([
    "Waiting to retry calls of s3 GetObject took 2.00s (20% of the run). They were throttled: call less often, or raise the quota.",
  ]);
});

test("rows that are folded keep their time", () => {
  const { rows } = reportOf(times(50, (n) => ({ target: `/${n}`, call: { route: `GET /users/n${n}` } })));
  expect(rows).toMatchObject([{ calls: 50, shareMs: 500, routes: ["api.example.test GET /users/:any"] }]);
});
