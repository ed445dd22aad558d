import { expect, test } from "vitest";
import { createCallNamer } from "../../src/cloud/name-call.js";
import { RetryDetector } from "../../src/cloud/retries.js";
import { callOf, exchangeOf } from "./exchange.js";

test.each([
  [{ "amz-sdk-request": "attempt=1; max=3" }, false],
  [{ "amz-sdk-request": "ttl=20260101T000000Z; attempt=10; max=11" }, true],
  [{ "x-goog-api-client": "gl-go/1.22 gccl-attempt-count/1" }, false],
  [{ "x-goog-api-client": "gccl-invocation-id/a gccl-attempt-count/2 gl-go/1.22" }, true],
  [{ "content-type": "application/grpc", "grpc-previous-rpc-attempts": "0" }, false],
  [{ "content-type": "application/grpc", "grpc-previous-rpc-attempts": "1" }, true],
])("%j: retry is %s", (headers, retry) => expect(callOf("POST h/a.B/C", { headers }).retry).toBe(retry));

function client() {
  const name = createCallNamer();
  return (id, line, status = 200, more = {}) =>
    name(exchangeOf(line, { status, headers: { "x-ms-client-request-id": id, ...more } })).retry;
}

test("a request that repeats its id is a retry, at the secondary host too", () => {
  const send = client();
  expect(send("1", "GET a.blob.core.windows.net/c/b", 503)).toBe(false);
  expect(send("1", "GET a-secondary.blob.core.windows.net/c/b")).toBe(true);
  expect(send("1", "GET a.blob.core.windows.net/c/b")).toBe(true);
  expect(send("2", "GET a.blob.core.windows.net/c/b")).toBe(false);
});

test("under one id for everything, other requests and polls are not retries, but a repeat after a failure is", () => {
  const send = client();
  const sent = [
    send("1", "PUT h/vm"),
    send("1", "GET h/operation"),
    send("1", "GET h/operation", 429),
    send("1", "GET h/operation"),
    send("1", "GET h/operation"),
    send("1", "GET h/blob", 500, { "x-ms-range": "bytes=0-9" }),
    send("1", "GET h/blob", 200, { "x-ms-range": "bytes=10-19" }),
  ];
  expect(sent).toEqual([false, false, false, true, false, false, false]);
});

test("a repeated Google invocation is a retry", () => {
  const name = createCallNamer();
  const send = (id) => name(exchangeOf("GET h/b", { headers: { "x-goog-api-client": `gccl-invocation-id/${id}` } }));
  expect(["a", "b", "a"].map((id) => send(id).retry)).toEqual([false, false, true]);
});

test("the last 10,000 ids are remembered, and those 20,000 back are not", () => {
  const send = client();
  for (let id = 0; id < 25_000; id++) if (send(`${id}`, "GET h/")) expect.fail(`${id} was taken for a retry`);
  expect([send("15000", "GET h/"), send("4999", "GET h/")]).toEqual([true, false]);
});

/** Calls of 10 ms, given as `[startedAt, status, more]` in the order that they end. */
function timeline(calls, name = createCallNamer()) {
  return calls.map(([startedAt, status, { line = "POST api.test/jobs", findings, ...more } = {}]) =>
    name(exchangeOf(line, { startedAt, durationMs: 10, status, ...more }), findings),
  );
}

const left = { failure: { code: "client_closed" } };
const stainless = (count) => ({ headers: { "x-stainless-retry-count": `${count}` } });
const throttling = { answer: { "x-amzn-errortype": "ThrottlingException" } };
const asks = (seconds) => ({ answer: { "retry-after": `${seconds}` } });
const down = (more) => ({ failure: { code: "origin_refused" }, ...more });
const tunnel = down({ line: "CONNECT api.test:443" });
const unsent = (headers) => down({ headers: { "content-length": "5", ...headers } });
const limited = { answer: { "x-ratelimit-remaining": "0", "x-ratelimit-reset": "600" } };
const inBody = (code) => ({ findings: { error: { code } } });
const form = (requestDigest) => ({ requestDigest, headers: { "content-type": "multipart/form-data; boundary=x" } });

// prettier-ignore
test.each([
  ["each repeat after a failure", [[0, 503], [100, 429], [300, 408], [700, 200]], "-RRR"],
  ["a repeat after a throttle with status 400", [[0, 400, throttling], [50, 200]], "-R"],
  ["a repeat after a broken connection", [[0, 0, { failure: { code: "origin_reset" } }], [50, 200]], "-R"],
  ["a repeat after the client's own time limit", [[0, 0, left], [10, 200]], "-R"],
  ["a repeat that was noticed before the client's leaving", [[10, 0, left], [30, 200, { connectedAt: 19 }]], "-R"],
  ["a repeat that did not wait for the error's body", [[0, 503, { receiveMs: 8 }], [5, 200]], "-R"],
  ["a repeat after the pause that was asked for", [[0, 429, asks(120)], [121_000, 200]], "-R"],
  ["repeats that back off past half a minute", [[0, 503], [16_000, 503], [48_000, 503], [112_000, 200]], "-RRR"],
  ["the retry of each of two twins", [[0, 503], [1, 503], [50, 200], [51, 200], [90, 200]], "--RR-"],
  ["a repeat whose first body was cut short", [[0, 503], [50, 200, { requestDigest: 1 }]], "-R"],
  ["a form with a new boundary", [[0, 503, form(1)], [50, 200, form(2)]], "-R"],
  ["a repeat once GitHub's limit starts afresh", [[0, 403, limited], [601_000, 200]], "-R"],
  ["a repeat after the server's fault inside a 200", [[0, 200, inBody("InternalError")], [50, 200]], "-R"],
  ["an unsent request with the same key", [[0, 0, unsent({ "idempotency-key": "a" })], [50, 0, unsent({ "idempotency-key": "a" })]], "-R"],
  ["no request in a tunnel that never stood", [[0, 0, tunnel], [50, 0, tunnel], [99, 0, tunnel]], "---"],
  ["no request whose body was never seen", [[0, 0, unsent()], [50, 0, unsent()]], "--"],
  ["no repeat after the caller's fault inside a 200", [[0, 200, inBody("NOT_FOUND")], [50, 200]], "--"],
  ["no poll", [[0, 202], [100, 404], [200, 200], [300, 200]], "----"],
  ["no poll after the retry", [[0, 503], [100, 200], [200, 200]], "-R-"],
  ["no twin that was under way", [[0, 503], [5, 200]], "--"],
  ["no twin that was shaking hands", [[10, 503], [30, 200, { connectedAt: 11 }]], "--"],
  ["no call a minute later", [[0, 503], [60_000, 200]], "--"],
  ["no watch that the client left and began again", [[0, 200, left], [50, 200]], "--"],
  ["no repeat of what is not implemented", [[0, 501], [50, 501]], "--"],
  ["no repeat of a call that was not observed", [[0, 0, { failure: { code: "proxy_unobserved" } }], [50, 200]], "--"],
  ["no call with another body", [[0, 503, { requestDigest: 1 }], [50, 200, { requestDigest: 2 }]], "--"],
  ["no call with another query", [[0, 503], [50, 200, { line: "POST api.test/jobs?page=2" }]], "--"],
  ["no call of another job", [[0, 503, { trackingId: "a" }], [50, 200, { trackingId: "b" }]], "--"],
  ["only what a counting client calls one", [[0, 503, stainless(0)], [50, 200, stainless(0)], [99, 200, stainless(1)]], "--R"],
])("retries are: %s", (_title, calls, expected) => {
  expect(timeline(calls).map(({ retry }) => (retry ? "R" : "-")).join("")).toBe(expected);
});

test.each([
  [{}, undefined],
  [{ "retry-after": "2" }, 2000],
  [{ "retry-after": "2", "retry-after-ms": "1500.5" }, 1500.5],
  [{ "x-ms-retry-after-ms": "70" }, 70],
  [{ "retry-after": "Fri, 02 Jan 2026 03:04:10 GMT", date: "Fri, 02 Jan 2026 03:04:05 GMT" }, 5000],
  [{ "retry-after": "soon" }, undefined],
  [{ "retry-after": "-1" }, undefined],
])("a retry knows when the attempt before it ended, and reads %j as %s ms", (answer, retryAfterMs) => {
  for (const mark of [() => ({}), stainless]) {
    const calls = timeline([
      [1000, 429, { answer, ...mark(0) }],
      [1200, 200, mark(1)],
    ]);
    expect(calls.map((call) => call.previousAttempt)).toEqual([undefined, { endedAt: 1010, retryAfterMs }]);
  }
});

test("detectors that tell each other find a retry once, wherever it arrives", () => {
  const detectors = [0, 1, 2].map(
    (own) => new RetryDetector((news) => detectors.forEach((other, at) => at !== own && other.learn({ ...news }))),
  );
  const retries = [503, 200, 200, 200].map(
    (status, at) => timeline([[at * 100, status]], createCallNamer(detectors[at % 3]))[0].retry,
  );
  expect(retries).toEqual([false, true, false, false]);
});

test("the last 10,000 failures are remembered, and those 20,000 back are not", () => {
  const call = (startedAt, status, id) => [startedAt, status, { line: `GET h/${id}` }];
  const failures = Array.from({ length: 25_000 }, (_, id) => call(0, 503, id));
  const calls = timeline([...failures, call(50, 200, 15_000), call(50, 200, 4999)]);
  expect(calls.slice(-2).map(({ retry }) => retry)).toEqual([true, false]);
});

const challenge = (authorization, line) => ({
  line,
  headers: { authorization, "x-ms-client-request-id": "1" },
  answer: { "www-authenticate": "Any realm=a" },
});
const signedIn = (authorization, line) => ({ line, headers: { authorization } });
const [PING, MANIFEST] = ["GET registry.test/v2/", "GET registry.test/v2/app/manifests/1"];

// prettier-ignore
test.each([
  ["Key Vault's, under one id", [[0, 401, challenge()], [50, 200, challenge("Bearer a")]], "-A"],
  ["one that is answered once, and then polled", [[0, 401, challenge()], [50, 200, signedIn("Basic a")], [99, 200, signedIn("Basic a")]], "-A-"],
  ["NTLM's two", [[0, 401, challenge()], [20, 401, challenge("NTLM a")], [40, 200, challenge("NTLM b")]], "-AA"],
  ["an expired token's", [[0, 401, challenge("Bearer a")], [50, 200, challenge("Bearer b")]], "-A"],
  ["a registry's", [[0, 401, challenge(undefined, PING)], [50, 200, signedIn("Bearer a", MANIFEST)]], "-A"],
  ["the first of a wrong password", [[0, 401, challenge()], [20, 401, challenge("Basic a")], [40, 401, signedIn("Basic b")]], "-A-"],
  ["none that another request follows", [[0, 401, challenge()], [50, 200, signedIn("Bearer a", "GET api.test/other")]], "--"],
  ["none without credentials", [[0, 401, challenge()], [50, 200]], "--"],
])("answered challenges are: %s", (_title, calls, expected) => {
  const marks = timeline(calls).map((call) => (call.retry ? "R" : call.challengeStartedAt === undefined ? "-" : "A"));
  expect(marks.join("")).toBe(expected);
});
