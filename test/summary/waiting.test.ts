import { expect, test } from "vitest";
import { WaitingCalls, waitingFindings } from "../../src/summary/waiting.js";
import { request } from "../support/fixtures/metrics.js";
import { recordOf } from "../support/fixtures/records.js";

const cut = (startedAt, endedAt, code = "client_closed") =>
  request({ startedAt, durationMs: endedAt - startedAt, phase: "wait", failure: { code } });

/** The ages of the calls that are named for a command that ended at 60 s. A number is an interrupt. */
function named(...events) {
  const waiting = new WaitingCalls();
  for (const event of events) {
    if (typeof event === "number") waiting.interrupted(event);
    else waiting.add(recordOf(event), true);
  }
  waiting.ended(60_000);
  return waiting.report();
}

test.each([
  ["closed as the command died", [cut(1000, 59_990)], [58_990]],
  ["cut by the proxy's stop", [cut(1000, 65_000, "proxy_shutdown"), request({ startedAt: 59_000 })], [64_000]],
  [
    "cancelled at Ctrl-C, before a long clean-up",
    [20_000, cut(1000, 20_100), request({ startedAt: 30_000 })],
    [19_100],
  ],
  [
    "cancelled at the first of two Ctrl-Cs",
    [20_000, cut(1000, 20_100), request({ startedAt: 30_000 }), 59_000],
    [19_100],
  ],
  ["given up long before the end", [cut(1000, 30_000)], []],
  ["given up for another attempt", [cut(1000, 59_900), request({ startedAt: 59_950 })], []],
  ["broken by the origin", [cut(1000, 59_990, "origin_reset")], []],
])("a call that was %s", (_, events, ages) => {
  expect(named(...events).longest.map(({ ageMs }) => ageMs)).toEqual(ages);
});

test("of many, all are counted and the longest are named", () => {
  const waiting = named(...Array.from({ length: 500 }, (_, n) => cut(500 - n, 60_000)));
  const findings = waitingFindings(waiting);
  expect([waiting.calls, waiting.longest.length, waiting.longest[0].ageMs]).toEqual([500, 100, 59_999]);
  expect([findings.length, findings.at(-1)]).toEqual([11, "Still waiting at the end: 490 more calls."]);
});
