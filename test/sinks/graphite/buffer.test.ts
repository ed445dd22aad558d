import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { GraphiteBuffer } from "../../../src/sinks/graphite/buffer.js";

beforeEach(() => void vi.useFakeTimers({ toFake: ["performance"] }));
afterEach(() => void vi.useRealTimers());

/** Batches of ten lines, told apart by their timestamps. */
function add(buffer, ...stamps) {
  for (const timestampMs of stamps) buffer.add({ timestampMs, points: {}, lines: 10 });
  return buffer;
}

function write(buffer, limit = Infinity) {
  const stamps = [];
  for (let batch; stamps.length < limit && (batch = buffer.beginWrite()); buffer.endWrite()) {
    stamps.push(batch.timestampMs);
  }
  return stamps;
}

test("the oldest batches go when it is full, and are counted", () => {
  const buffer = add(new GraphiteBuffer(20), 1, 2, 3, 4);
  expect(buffer.trim()).toBe(20);
  expect(write(buffer)).toEqual([3, 4]);
  expect(buffer.waitingLines).toBe(0);
});

test("a batch that is being written is not counted as lost", () => {
  const buffer = add(new GraphiteBuffer(10), 1, 2, 3);
  buffer.beginWrite();
  expect(buffer.trim()).toBe(20);
  buffer.endWrite();
  expect(write(add(buffer, 4))).toEqual([4]);
});

test("recent batches are repeated in order, however often the connection is lost", () => {
  const buffer = add(new GraphiteBuffer(100), 1, 2, 3);
  write(buffer);
  vi.advanceTimersByTime(5000);
  add(buffer, 4).rewind(1000);
  expect(buffer.waitingLines).toBe(10);
  expect(write(buffer, 2)).toEqual([1, 2]);
  buffer.beginWrite();
  buffer.rewind(1000);
  expect(write(buffer)).toEqual([1, 2, 3, 4]);
});

test("a batch written over a minute before the loss is not repeated, but a later one outlasts any outage", () => {
  const buffer = add(new GraphiteBuffer(100), 1);
  write(buffer);
  vi.advanceTimersByTime(61_000);
  write(add(buffer, 2));
  vi.advanceTimersByTime(5000);
  buffer.rewind(1000);
  vi.advanceTimersByTime(3_600_000);
  expect(write(add(buffer, 3))).toEqual([2, 3]);
});

test("written batches give way to waiting ones, and only those written just before the loss count as lost", () => {
  const buffer = add(new GraphiteBuffer(20), 1);
  write(buffer);
  vi.advanceTimersByTime(5000);
  write(add(buffer, 2));
  buffer.rewind(1000);
  expect(add(buffer, 3).trim()).toBe(0);
  expect(add(buffer, 4).trim()).toBe(10);
  expect(write(buffer)).toEqual([3, 4]);
});
