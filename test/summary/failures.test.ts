import { expect, test } from "vitest";
import { renderSummary } from "../../src/summary/text.js";
import { eventsOf, reportOf, times } from "../support/fixtures/summaries.js";

const call = (more) => ({ ...eventsOf([{ host: "api.test", call: { route: "GET /a" } }])[0], ...more });
const down = (more) => call({ method: "CONNECT", route: undefined, status: 0, failed: true, ...more });

test("the first finding is that the host was unreachable", () => {
  const calls = times(10, (n) => down({ error: "origin_refused", startedAt: n * 100, newConnection: true }));
  const { findings } = reportOf([...calls, call({ startedAt: 2000 })]);
  expect(findings[0]).toBe(
    "api.test was unreachable for 10 of 11 calls: it refused the connection. Check the port, and that the server is " +
      "running. No request was sent, so names and retries are unknown.",
  );
  expect(findings.join()).not.toContain("calls failed");
});

test("a client that gives up on connecting has an unreachable host, and one that gives up on an answer has not", () => {
  const causesOf = (phase) => reportOf([down({ error: "client_closed", phase })]).causes.map(({ cause }) => cause);
  expect(["connect", "wait"].map(causesOf)).toEqual([["unreachable"], []]);
});

test.each([
  [{ status: 429, refusal: "billing", providerError: "insufficient_quota" }, /for billing \(429 insufficient_quota\)/],
  [{ status: 529, refusal: "overloaded", failed: true }, /overloaded \(HTTP 529\)\. That is not your rate limit/],
])("%j has a sentence of its own", (more, sentence) => {
  expect(reportOf([call(more)]).findings).toEqual([expect.stringMatching(sentence)]);
});

test("client errors are the 4xx that are no throttle, and have a column only when there are any", () => {
  const summary = reportOf([call({ status: 403 }), call({ status: 429, throttled: true }), call({})]);
  expect([summary.total.clientErrors, summary.rows[0].clientErrors]).toEqual([1, 1]);
  expect(renderSummary(summary, { width: Infinity })).toMatch(/calls +client errors +throttles[^]*^total +3 +1 +1 /m);
  expect(renderSummary(reportOf([call({})]), { width: Infinity })).not.toContain("client errors");
});

test("a challenge that is answered is no client error, in either order and under any filter", () => {
  const pair = [call({ status: 401, startedAt: 5 }), call({ startedAt: 20, route: "GET /b", challengeStartedAt: 5 })];
  for (const calls of [pair, pair.toReversed()]) {
    const { total, rows, by, clientErrorCodes } = reportOf([...calls, call({ status: 401, startedAt: 50 })]);
    expect([total, ...rows, ...by.host].map(({ clientErrors }) => clientErrors)).toEqual([1, 1, 0, 1]);
    expect(clientErrorCodes).toEqual([{ name: "HTTP 401", calls: 1 }]);
  }
  const { total } = reportOf(pair, 1000, { only: [{ key: "status", pattern: "401" }] });
  expect(total).toMatchObject({ calls: 1, clientErrors: 0 });
});
