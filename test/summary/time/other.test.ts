import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { analyse } from "../../../src/summary/analysis.js";
import { describeGaps, describeTime } from "../../../src/summary/time/line.js";
import { headerBlock, namedCall } from "../../support/fixtures/finished-request.js";
import { eventsOf, reportOf, runOf, times } from "../../support/fixtures/summaries.js";
import { propertyOptions } from "../../support/property.js";

const get = (target, startedAt, more) => ({ target, startedAt, call: { route: `GET ${target}` }, ...more });
const post = (startedAt, more) => get("/events", startedAt, { method: "POST", ...more });
const cpu = (at, cpuMs) => ({ type: "cpu", at, cpuMs });
const IDLE = cpu(10_000, 0);
const object = (startedAt, more) => ({ startedAt, call: namedCall(), responseBytes: 100_000, ...more });

function split(...events) {
  const { cpuMs, pollMs, pacedMs } = reportOf(events.flat()).time.other;
  return [cpuMs, pollMs, pacedMs].map(Math.round);
}

describe("computing", () => {
  test("is told from sleeping, and on many cores is no longer than its gap", () => {
    expect(split(post(0), cpu(10, 0), cpu(2010, 8000), post(2010), cpu(10_000, 8000))).toEqual([2000, 0, 0]);
  });

  test("includes the wait for a core", () => {
    expect(split(post(0), { ...cpu(2010, 700), queuedMs: 1300 }, { ...cpu(10_000, 700), queuedMs: 1300 })).toEqual([
      2000, 0, 0,
    ]);
  });

  test("inside a call is in no part of the rest", () => {
    expect(split(post(0, { durationMs: 5000 }), cpu(5000, 5000), cpu(10_000, 5100))).toEqual([100, 0, 0]);
  });

  test("comes before polling", () => {
    const samples = times(5, (n) => cpu(1010 * (n + 1), 100 * (n + 1)));
    expect(
      split(
        times(6, (n) => get("/jobs/1", 1010 * n)),
        samples,
        cpu(10_000, 500),
      ),
    ).toEqual([500, 4500, 0]);
  });

  test("is said to be unknown without samples, and the rest is then not called idle", () => {
    const { time } = reportOf([post(0, { durationMs: 1000 })]);
    expect(time).toMatchObject({ cpuKnown: false, other: { cpuMs: 0, idleMs: 9000 } });
    expect(describeTime(time, 10_000)).toBe(
      "10.0s = 1.0s in calls (one at a time) + 9.0s other (CPU time is not known)",
    );
  });
});

describe("polling", () => {
  const etag = (value) => ({ responseHeaders: headerBlock([["etag", value]]) });
  test.each([
    ["at a fixed interval", times(6, (n) => get("/jobs/1", 1010 * n)), 5000],
    ["at a growing one", [0, 110, 320, 730, 1540, 3150].map((at) => get("/jobs/1", at)), 3100],
    ["of two things", times(12, (n) => get(`/jobs/${n % 2}`, (n >> 1) * 1000 + (n % 2) * 10)), 4900],
    [
      "beside other calls",
      [...times(6, (n) => get("/jobs/1", 1010 * n)), ...times(5, (n) => post(300 + 1100 * n))],
      4950,
    ],
    ["after reads that came at once", [0, 10, 20, 2030, 4040].map((at) => get("/jobs/1", at)), 4000],
    ["for an object to appear", [object(0, { status: 404 }), object(5010)], 5000],
    ["quickly, until the answer changes", times(5, (n) => object(110 * n, etag(n < 4 ? "a" : "b"))), 400],
  ])("is found %s", (_name, calls, pollMs) => expect(split(calls, IDLE)).toEqual([0, pollMs, 0]));

  test.each([
    ["one object read again and again", times(6, (n) => object(1000 * n))],
    ["a set read again each epoch", times(300, (n) => get(`/items/${n % 60}`, n * 12))],
    ["a setting read for each step", times(8, (n) => (n % 2 ? post((n - 1) * 500 + 12) : get("/config", n * 500)))],
    ["two reads", [get("/a", 0), get("/a", 5000)]],
    ["reads at uneven times", [0, 200, 4000, 4300, 9000].map((at) => get("/a", at))],
    ["retries", times(4, (n) => get("/a", 1000 * n, { status: 503, call: { route: "GET /a", retry: n > 0 } }))],
  ])("is not %s", (_name, calls) => expect(split(calls, IDLE)[1]).toBe(0));

  test("is not reading with work between", () => {
    expect(
      split(
        times(15, (n) => get("/config", 160 * n)),
        cpu(2250, 2100),
        cpu(10_000, 2100),
      ),
    ).toEqual([2100, 0, 0]);
  });
});

describe("pacing", () => {
  test.each([
    ["at 5 calls a second", times(25, (n) => post(200 * n)), 24 * 190],
    ["after a burst", [...times(10, (n) => post(10 * n)), ...times(20, (n) => post(200 * (n + 1)))], 100 + 19 * 190],
    ["with one late call", times(25, (n) => post(200 * n + (n === 9 ? 90 : 0))), 24 * 190],
    ["in windows of a second", times(40, (n) => post(1000 * Math.floor(n / 5) + 10 * (n % 5))), 7 * 950],
  ])("is found %s", (_name, calls, pacedMs) => expect(split(calls, IDLE)).toEqual([0, 0, pacedMs]));

  test.each([
    ["calls that follow each other", times(100, (n) => post(50 * n, { durationMs: 49 }))],
    ["calls to two hosts in turn", times(100, (n) => post(50 * n, { durationMs: 49, host: `h${n % 2}` }))],
    [
      "a handshake before each call",
      times(50, (n) => post(100 * n + 100, { connectedAt: 100 * n + 12, setup: { dnsMs: 0, connectMs: 0, tlsMs: 0 } })),
    ],
    ["a few calls", times(5, (n) => post(1000 * n))],
    ["calls at uneven times", times(30, (n) => post(300 * n + ((n * n * 37) % 200)))],
  ])("is not %s", (_name, calls) => expect(split(calls, IDLE)).toEqual([0, 0, 0]));

  test("is not steady work", () => {
    expect(
      split(
        times(25, (n) => post(200 * n)),
        cpu(4810, 4000),
        cpu(10_000, 4000),
      ),
    ).toEqual([4000, 0, 0]);
  });

  test("is not the time of calls that a filter left out", () => {
    const calls = times(100, (n) => post(50 * n, { durationMs: 50, trackingId: `id${n % 2}` }));
    const { time } = reportOf([...calls, IDLE], 10_000, { only: [{ key: "tracking_id", pattern: "id0" }] });
    expect(describeTime(time, 10_000)).toBe(
      "10.0s = 2.5s in calls (one at a time) + 2.5s in calls left out + 5.0s idle",
    );
  });
});

test("the longest gaps are named by the calls and the processes on either side", () => {
  const [first, second] = eventsOf([get("/a", 600), get("/b", 3000)]);
  const events = [{ ...first, process: "curl" }, { ...second, process: "python3 x.py" }, cpu(610, 0), cpu(3000, 2390)];
  const { time } = analyse(runOf([...events, cpu(5000, 2390)], 5000));
  expect(describeGaps(time, 5000)).toEqual([
    "Gap of 2.39s, mostly computing: from api.example.test GET /a (curl) to api.example.test GET /b (python3 x.py).",
    "Gap of 1.99s, mostly idle: from api.example.test GET /b (python3 x.py) to the end.",
    "Gap of 600ms, mostly idle: from the start to api.example.test GET /a (curl).",
  ]);
});

test("whatever happened, the four parts add up to the rest", () => {
  const series = fc.record({
    from: fc.nat(9000),
    step: fc.nat(900),
    count: fc.nat(15),
    durationMs: fc.nat(200),
    same: fc.boolean(),
  });
  const holds = (all, uses) => {
    const calls = all.flatMap(({ from, step, count, durationMs, same }, id) =>
      times(count, (n) => get(`/${id}/${same ? 0 : n}`, from + n * step, { durationMs })),
    );
    const samples = uses.map((_, n) =>
      cpu(
        1000 * (n + 1),
        uses.slice(0, n + 1).reduce((sum, ms) => sum + ms),
      ),
    );
    const { other, otherMs } = reportOf([...calls, ...samples]).time;
    expect(Math.min(...Object.values(other))).toBeGreaterThanOrEqual(0);
    expect(Object.values(other).reduce((sum, ms) => sum + ms)).toBeCloseTo(otherMs, 6);
  };
  fc.assert(
    fc.property(fc.array(series, { maxLength: 4 }), fc.array(fc.nat(1500), { maxLength: 10 }), holds),
    propertyOptions(60),
  );
});
