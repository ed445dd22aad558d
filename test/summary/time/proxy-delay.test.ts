import { expect, test } from "vitest";
import { toEvent } from "../../../src/recording/check.js";
import { renderSummary } from "../../../src/summary/text.js";
import { reportOf, times } from "../../support/fixtures/summaries.js";

const busy = (startedAt, endedAt, busyMs, waitedMs = busyMs) => ({
  type: "busy",
  startedAt,
  endedAt,
  busyMs,
  waitedMs,
});
const call = (more) => ({ startedAt: 0, durationMs: 1000, waitMs: 0, ...more });
const delayOf = (events, query) => reportOf(events, 10_000, query).time.proxyDelayMs;

test.each([
  ["a lone call loses all that it waited", [call(), busy(0, 1000, 200)], 200],
  ["the wait of one call among ten costs a tenth", [...times(10, () => call()), busy(0, 1000, 200)], 20],
  ["ten that wait together count once", [...times(10, () => call()), busy(0, 1000, 200, 2000)], 200],
  ["it is never more than the loop was busy", [call(), busy(0, 1000, 200, 600)], 200],
  ["work while no call is open costs nothing", [call(), busy(1000, 2000, 500)], 0],
  ["a large body that we keep up with is not delayed", [call({ responseBytes: 1e8 }), busy(0, 1000, 400)], 0],
  ["but one whose pace we set is", [call({ requestBytes: 1e8 }), busy(0, 1000, 950)], 950],
  ["the origin's own time would have passed anyway", [call({ waitMs: 700 }), busy(0, 1000, 1000)], 300],
  ["and so would the command's", [call(), { type: "cpu", at: 2000, cpuMs: 1200 }, busy(0, 1000, 1000)], 400],
  ["with no sample, it is not known", [call()], undefined],
])("%s", (_name, events, delayMs) => {
  expect(delayOf(events)).toBe(delayMs);
});

test("the client's handshake with us counts, though it is in no call", () => {
  expect(delayOf([call({ startedAt: 100, connectedAt: 20 }), busy(20, 100, 60)].map(withName))).toBe(60);
});

/** Only a named call has facts. */
function withName(each) {
  return each.type ? each : { ...each, call: { retry: false, throttled: false } };
}

test("it is not given for a part of a run", () => {
  const events = [call(), call({ startedAt: 2000 }), busy(0, 1000, 200)];
  expect([delayOf(events, { from: { afterMs: 1500 } }), delayOf(events, { to: { afterMs: 9000 } })]).toEqual([
    undefined,
    undefined,
  ]);
});

test.each([
  [600, 10_000, 20, "About 600ms of this (6%) was spent waiting for cloudproxy itself."],
  [500, 10_000, 20, undefined],
  [200, 1000, 20, undefined],
  [600, 1000, 19, undefined],
  [1000, 2000, 1, "About 1.00s of this (50%) was spent waiting for cloudproxy itself."],
])(
  "a delay of %i ms in %i, with %i calls, is told only if it is both long and over 5%%",
  (delayMs, wallMs, calls, line) => {
    const summary = reportOf([...times(calls, () => call()), busy(0, 1000, delayMs, calls * delayMs)], wallMs);
    expect(/.*cloudproxy itself.*/.exec(renderSummary(summary, { width: Infinity }))?.[0]).toBe(line);
    expect(summary.findings.join()).not.toContain("cloudproxy itself");
  },
);

test("a recording's samples are read back, and a damaged one is named", () => {
  expect(toEvent(busy(1, 2, 3))).toEqual(busy(1, 2, 3));
  expect(toEvent(busy(1, 2, "3"))).toBe("its busyMs is not a number");
});
