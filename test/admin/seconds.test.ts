import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { Seconds } from "../../src/admin/seconds.js";
import { planted } from "../support/fixtures/admin.js";

const NOW = 1_800_000_000;
let seconds;
let id;
const add = (fields) => seconds.add(++id, planted(fields));

beforeEach(() => {
  vi.useFakeTimers({ now: NOW * 1000 + 500 });
  seconds = new Seconds();
  id = 0;
});
afterEach(() => vi.useRealTimers());

test("counts every request of a busy second, with percentiles within 1%", () => {
  for (let n = 1; n <= 20_000; n++) add({ waitMs: n / 10, status: n % 100 ? 200 : 503, throttled: n % 400 === 0 });
  const [point] = seconds.pointsAfter(0);
  expect(point).toMatchObject({ step: NOW, requests: 20_000, errors: 200, throttles: 50 });
  expect(Math.abs(point.p50Ms / 1000 - 1)).toBeLessThan(0.01);
  expect(Math.abs(point.p95Ms / 1900 - 1)).toBeLessThan(0.01);
});

test("a record that comes late goes into the second in which its request ended, which is sent again", () => {
  add({ waitMs: 5 });
  expect(seconds.pointsAfter(0)).toMatchObject([{ requests: 1, p95Ms: 5 }]);
  vi.advanceTimersByTime(3000);
  add({});
  add({ startedAt: (NOW - 100) * 1000, waitMs: 100_000 });
  expect(seconds.pointsAfter(2)).toMatchObject([{ step: NOW, requests: 2, p95Ms: 100_000 }]);
  expect(seconds.pointsAfter(3)).toEqual([]);
});

test("a request whose clock is far off counts now", () => {
  add({ startedAt: (NOW - 7200) * 1000 });
  add({ startedAt: (NOW + 7200) * 1000 });
  expect(seconds.pointsAfter(0)).toMatchObject([{ step: NOW, requests: 2 }]);
});

test("a request that was not timed is counted, and leaves latency alone", () => {
  add({ error: "proxy_unobserved", waitMs: 0 });
  expect(seconds.pointsAfter(0)).toMatchObject([{ requests: 1, p50Ms: null }]);
});

test("keeps fifteen minutes with their latency, and totals since the start", () => {
  for (let n = 0; n < 1000; n++) {
    vi.advanceTimersByTime(1000);
    add({ waitMs: n });
  }
  const points = seconds.pointsAfter(0);
  expect(points.map((point) => point.p50Ms)).toEqual([...Array(1000).keys()].slice(-901));
  expect(seconds.totals.requests).toBe(1000);
  vi.advanceTimersByTime(901_000);
  expect(seconds.pointsAfter(0)).toEqual([]);
});
