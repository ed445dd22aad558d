import fc from "fast-check";
import { expect, test } from "vitest";
import { Histogram } from "../../src/records/histogram.js";
import { propertyOptions } from "../support/property.js";

const time = fc.integer({ min: -3000, max: 9000 }).map((exponent) => 10 ** (exponent / 1000));
const times = fc.array(fc.oneof({ weight: 9, arbitrary: time }, fc.constant(0)), { minLength: 1, size: "large" });

function histogramOf(values) {
  const histogram = new Histogram();
  for (const value of values) histogram.add(value);
  return histogram;
}

test("every percentile is within 1% of the sorted values' own", () => {
  fc.assert(
    fc.property(times, fc.integer({ min: 1, max: 100 }), (values, percent) => {
      const exact = values.toSorted((a, b) => a - b)[Math.ceil((percent * values.length) / 100) - 1];
      expect(Math.abs(histogramOf(values).percentile(percent) - exact)).toBeLessThanOrEqual(exact / 100);
    }),
    propertyOptions(300),
  );
});

test("merging gives what adding to one histogram gives", () => {
  const figures = (h) => [h.count, h.max, ...[0, 25, 50, 95, 99].map((percent) => h.percentile(percent))];
  fc.assert(
    fc.property(times, times, (first, second) => {
      const [merged, whole] = [histogramOf(first), histogramOf([...first, ...second])];
      merged.merge(histogramOf(second));
      merged.merge(new Histogram());
      expect(figures(merged)).toEqual(figures(whole));
      expect(Math.abs(merged.mean - whole.mean)).toBeLessThanOrEqual(whole.mean * 1e-9);
    }),
    propertyOptions(),
  );
});

test("no value, however odd, makes a figure that is not a number", () => {
  fc.assert(
    fc.property(fc.array(fc.double()), (values) => {
      const histogram = histogramOf(values);
      for (const figure of [histogram.mean, histogram.max, histogram.percentile(50)]) {
        expect(Number.isFinite(figure) && figure >= 0).toBe(true);
      }
    }),
    propertyOptions(),
  );
});
