import fc from "fast-check";
import { expect, test } from "vitest";
import { createSeriesNamer } from "../../src/metrics/names.js";
import { redactHost } from "../../src/records/redact.js";
import { metricsRig, pick, sum } from "../support/fixtures/metrics.js";
import { propertyOptions } from "../support/property.js";

const piece = fc.constantFrom("a", "b", ".", "_", " ", "\n", "é", "op", "_other", "_proxy", "proxy", "x".repeat(90));
const text = fc.string({ unit: piece, minLength: 1, maxLength: 4 });
const traffic = fc.array(
  fc.record({ trackingId: text, host: text, call: fc.record({ service: fc.constant("s"), operation: text }) }),
  { minLength: 1, maxLength: 60, size: "max" },
);

test("whatever clients send, names are well formed and single, series are bounded, and totals add up", () => {
  fc.assert(
    fc.property(traffic, fc.integer({ min: 1, max: 8 }), fc.boolean(), (requests, maxSeries, keepIdDots) => {
      const rig = metricsRig({ maxSeries, keepIdDots });
      rig.add(...requests);
      const values = rig.flush();
      expect(Object.keys(values).filter((name) => !/^p(\.[\w-]{1,100})+$/.test(name))).toEqual([]);
      expect(pick(values, /\._proxy\..*hits$/)).toEqual({});
      expect(values["p._proxy.series"]).toBeLessThanOrEqual(2 * maxSeries + 1);
      expect(sum(Object.values(pick(values, /\.status\.2xx$/)))).toBe(requests.length);
      // Once under the series, and once under its operation.
      expect(sum(Object.values(pick(values, /\.hits$/)))).toBe(2 * requests.length);
    }),
    propertyOptions(),
  );
});

test("below the limit, the request log names the series that Graphite gets, and nothing is under _other", () => {
  fc.assert(
    fc.property(traffic, fc.boolean(), (requests, keepIdDots) => {
      const rig = metricsRig({ keepIdDots });
      const name = createSeriesNamer({ prefix: "p", keepIdDots });
      rig.add(...requests);
      const values = rig.flush();
      for (const { trackingId, host } of requests)
        expect(values[`${name(trackingId, redactHost(host))}.hits`]).toBeGreaterThan(0);
      expect(pick(values, /\._other\./)).toEqual({});
    }),
    propertyOptions(),
  );
});
