import { expect, test } from "vitest";
import { figuresOf, matching } from "../../src/admin/page/figures.js";
import { bytes, duration, percent } from "../../src/admin/page/format.js";
import { planted } from "../support/fixtures/admin.js";

test("durations keep three digits, and change unit where rounding would overflow one", () => {
  const times = [0, 0.042, 12.34, 999.4, 999.6, 99_949, 99_950, 119_600, 3_599_600, 7_199_000, null];
  expect(times.map(duration).join("|")).toBe("0 ms|0.042 ms|12.3 ms|999 ms|1 s|99.9 s|1m 40s|2m 00s|1h 00m|2h 00m|–");
});

test("sizes are decimal", () => {
  expect([0, 999, 1000, 999_499, 999_500, 5 * 2 ** 30].map(bytes).join("|")).toBe("0 B|999 B|1 kB|999 kB|1 MB|5.37 GB");
});

test("a share is none or all only when it is", () => {
  expect([0, 1, 1234, 9999, 10_000].map((part) => percent(part, 10_000)).join(" ")).toBe("0% <0.1% 12.3% >99.9% 100%");
  expect(percent(0, 0)).toBe("0%");
});

test("percentiles are the nearest rank of the requests that were timed", () => {
  const timed = [100, 9, 20, 3].map((waitMs) => planted({ waitMs }));
  const untimed = planted({ error: "proxy_unobserved", waitMs: 1 });
  expect(figuresOf([...timed, untimed])).toMatchObject({
    calls: 5,
    p50Ms: 9,
    p95Ms: 100,
    totalMs: 132,
  });
  expect(figuresOf([untimed])).toMatchObject({ calls: 1, p50Ms: null, totalMs: 0 });
});

test("a search wants every word, in any case, and takes no word as a pattern", () => {
  const rows = [planted({ path: "/a(1)", status: 404, providerError: "NoSuchKey" }), planted({ path: "/b" })];
  const found = (q) => matching(rows, { q }).map((row) => row.path);
  expect(found(" nosuchkey  404 ")).toEqual(["/a(1)"]);
  expect(found("example.test/a(")).toEqual(["/a(1)"]);
  for (const q of ["404 /b", ".*", "undefined"]) expect(found(q)).toEqual([]);
});
