import { expect, test } from "vitest";
import { bytes, duration, percent } from "../../src/admin/page/format.js";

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
