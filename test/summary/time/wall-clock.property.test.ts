import fc from "fast-check";
import { expect, test } from "vitest";
import { analyse } from "../../../src/summary/analysis.js";
import { partsOf } from "../../../src/summary/time/line.js";
import { showTime } from "../../../src/summary/units.js";
import { eventsOf, runOf } from "../../support/fixtures/summaries.js";
import { propertyOptions } from "../../support/property.js";

const WALL_MS = 1000;
const OWNERS = ["a", "b", "c"];
const span = fc
  .record({
    kind: fc.constantFrom("call", "call", "backoff", "unparsed"),
    owner: fc.constantFrom(...OWNERS),
    fromMs: fc.integer({ min: -20, max: WALL_MS }),
    lengthMs: fc.oneof({ weight: 9, arbitrary: fc.nat(15) }, fc.nat(WALL_MS)),
  })
  .map((each) => ({ ...each, toMs: each.fromMs + each.lengthMs }));
const spans = fc.array(span, { maxLength: 80, size: "max" });

const [CALL] = eventsOf([{ method: "POST" }]);

/** A wait to retry ends in a call that takes no time. */
function toEvent({ kind, owner, fromMs, toMs }) {
  if (kind === "backoff") return { ...CALL, startedAt: toMs, durationMs: 0, previousAttemptEndedAt: fromMs };
  const call = { ...CALL, trackingId: owner, startedAt: fromMs, durationMs: toMs - fromMs };
  return kind === "call" ? call : { ...call, error: "proxy_unobserved" };
}

function account(events, wallMs) {
  const { time, groups } = analyse(runOf(events, wallMs), { by: "tracking_id" });
  return { time, shares: new Map(groups.map(({ name, shareMs }) => [name, shareMs])) };
}

/** Looks at each millisecond in turn. */
function byHand(list) {
  const sums = { callsMs: 0, backoffMs: 0, unparsedMs: 0, mostAtOnce: 0, a: 0, b: 0, c: 0 };
  for (let ms = 0; ms < WALL_MS; ms++) {
    const open = (kind) => list.filter((each) => each.kind === kind && each.fromMs <= ms && ms < each.toMs);
    const calls = open("call");
    if (calls.length > 0) sums.callsMs++;
    else if (open("backoff").length > 0) sums.backoffMs++;
    else if (open("unparsed").length > 0) sums.unparsedMs++;
    sums.mostAtOnce = Math.max(sums.mostAtOnce, calls.length);
    for (const { owner } of calls) sums[owner] += 1 / calls.length;
  }
  return sums;
}

test("all figures are exact, and the parts add up", () => {
  fc.assert(
    fc.property(spans, (list) => {
      const { time, shares } = account(list.toSorted((a, b) => a.toMs - b.toMs).map(toEvent), WALL_MS);
      const found = { ...time, ...Object.fromEntries(shares) };
      for (const [name, value] of Object.entries(byHand(list))) expect(found[name] ?? 0, name).toBeCloseTo(value, 6);
      expect(time.callsMs + time.backoffMs + time.otherMs).toBeCloseTo(WALL_MS, 6);
      expect([...shares.values()].reduce((sum, ms) => sum + ms, 0)).toBeCloseTo(time.callsMs, 6);
      expect(time.estimated).toBe(false);
    }),
    propertyOptions(60),
  );
});

test.each([
  ["alone", [], { callsMs: 50_000, mostAtOnce: 1 }, 50_000],
  // It has half of each short call's time, and all of each gap's.
  ["under one that began long before", [25_000], { callsMs: 87_500, mostAtOnce: 2 }, 31_250],
])("many calls %s are exact too", (_name, longStarts, figures, shortMs) => {
  const short = Array.from({ length: 50_000 }, (_, n) => ({ owner: "short", fromMs: 2 * n, toMs: 2 * n + 1 }));
  const long = longStarts.map((fromMs) => ({ owner: "long", fromMs, toMs: 100_000 }));
  const { time, shares } = account(
    [...short, ...long].map((each) => toEvent({ kind: "call", ...each })),
    100_000,
  );
  expect(time).toMatchObject({ ...figures, estimated: false });
  expect(shares.get("short")).toBeCloseTo(shortMs, 3);
});

test("the parts add up as they are shown", () => {
  const ms = fc.double({ min: 0.5, max: 2e7, noNaN: true });
  fc.assert(
    fc.property(ms, ms, ms, (callsMs, backoffMs, otherMs) => {
      const wallMs = callsMs + backoffMs + otherMs;
      const other = { cpuMs: otherMs / 2, pollMs: otherMs / 3, pacedMs: 0, idleMs: otherMs / 6 };
      const time = { callsMs, backoffMs, otherMs, unparsedMs: 0, filteredMs: 0, other, cpuKnown: true };
      const shown = partsOf(time, wallMs).map((part) => parseFloat(part.shown));
      expect(Math.min(...shown)).toBeGreaterThanOrEqual(0);
      expect(shown.reduce((sum, ms) => sum + ms)).toBeCloseTo(parseFloat(showTime(wallMs)), 6);
    }),
    propertyOptions(),
  );
});
