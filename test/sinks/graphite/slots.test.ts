import { expect, test } from "vitest";
import { Slots } from "../../../src/sinks/graphite/slots.js";

const T = 1_700_000_000_000;
const at = (seconds) => T + seconds * 1000;

test("an interval ends on the clock and is stamped with its start", () => {
  const slots = new Slots(10_000, at(3));
  expect(slots.remainingMs(at(3))).toBe(7000);
  expect(slots.take(at(10))).toBe(at(0));
  expect(slots.remainingMs(at(10.5))).toBe(9500);
});

test("the flush at shutdown has a slot of its own that is not in the future", () => {
  const slots = new Slots(10_000, at(3));
  expect([slots.take(at(10)), slots.take(at(10))]).toEqual([at(0), at(10)]);
});

test("a late timer makes one flush, not a burst", () => {
  const slots = new Slots(10_000, at(3));
  expect(slots.take(at(47))).toBe(at(30));
  expect(slots.remainingMs(at(47))).toBe(3000);
});

test("after a small step back, no slot is used twice", () => {
  const slots = new Slots(10_000, at(3));
  slots.take(at(10));
  expect(slots.remainingMs(at(-20))).toBe(40_000);
  expect(slots.take(at(-20))).toBe(at(10));
});

test("after a large step back, flushes follow the clock", () => {
  const slots = new Slots(10_000, at(3));
  expect(slots.remainingMs(at(-3595))).toBe(5000);
  expect(slots.take(at(-3590))).toBe(at(-3600));
});

test("a stop right after a large step back is not stamped with the old time", () => {
  expect(new Slots(10_000, at(3)).take(at(-3595))).toBe(at(-3600));
});
