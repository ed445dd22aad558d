import fc from "fast-check";
import { expect, test } from "vitest";
import { partsOf } from "../../../src/summary/time/line.js";
import { WallClock } from "../../../src/summary/time/wall-clock.js";
import { showTime } from "../../../src/summary/units.js";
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

function account(list, maxSpans) {
  const clock = new WallClock(maxSpans);
  clock.end(WALL_MS);
  for (const each of list.toSorted((a, b) => a.toMs - b.toMs)) clock.add({ ...each });
  return clock.report();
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

test("with room for every span, all figures are exact", () => {
  fc.assert(
    fc.property(spans, (list) => {
      const { time, shares } = account(list);
      const found = { ...time, ...Object.fromEntries(shares) };
      for (const [name, value] of Object.entries(byHand(list))) expect(found[name] ?? 0, name).toBeCloseTo(value, 6);
      expect(time.estimated).toBe(false);
    }),
    propertyOptions(60),
  );
});

test("with little room, the parts still add up, and each late span costs at most 1/128 of the run", () => {
  fc.assert(
    fc.property(spans, (list) => {
      const [{ time, shares }, exact] = [account(list, 8), byHand(list)];
      expect(time.callsMs + time.backoffMs + time.otherMs).toBeCloseTo(WALL_MS, 6);
      expect([...shares.values()].reduce((sum, ms) => sum + ms, 0)).toBeCloseTo(time.callsMs, 6);
      const allowedMs = time.estimated ? (list.length * WALL_MS) / 128 : 1e-6;
      for (const part of ["callsMs", "backoffMs"]) expect(Math.abs(time[part] - exact[part])).toBeLessThan(allowedMs);
      if (!time.estimated) for (const owner of OWNERS) expect(shares.get(owner) ?? 0).toBeCloseTo(exact[owner], 6);
    }),
    propertyOptions(60),
  );
});

test.each([
  ["alone", [], { callsMs: 1_000_000, mostAtOnce: 1, estimated: false }, 1_000_000],
  // It has half of each short call's time, and all of each gap's.
  ["under one that began long before", [500_000.5], { callsMs: 1_749_999.5, mostAtOnce: 2, estimated: true }, 625_000],
])("a million calls %s", (_name, longStarts, { callsMs, ...rest }, shortMs) => {
  const clock = new WallClock();
  for (let n = 0; n < 1_000_000; n++) clock.add({ kind: "call", fromMs: 2 * n, toMs: 2 * n + 1, owner: "short" });
  for (const fromMs of longStarts) clock.add({ kind: "call", fromMs, toMs: 2_000_000, owner: "long" });
  const { time, shares } = clock.report();
  expect(time).toMatchObject(rest);
  expect(time.callsMs / callsMs).toBeCloseTo(1, 4);
  expect(shares.get("short") / shortMs).toBeCloseTo(1, 3);
});

test("the parts add up as they are shown", () => {
  const ms = fc.double({ min: 0.5, max: 2e7, noNaN: true });
  fc.assert(
    fc.property(ms, ms, ms, (callsMs, backoffMs, otherMs) => {
      const wallMs = callsMs + backoffMs + otherMs;
      const shown = partsOf({ callsMs, backoffMs, otherMs, unparsedMs: 0 }, wallMs).map((part) =>
        parseFloat(part.shown),
      );
      expect(Math.min(...shown)).toBeGreaterThanOrEqual(0);
      expect(shown[0] + shown[1] + shown[2]).toBeCloseTo(parseFloat(showTime(wallMs)), 6);
    }),
    propertyOptions(),
  );
});
