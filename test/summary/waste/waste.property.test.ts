import fc from "fast-check";
import { expect, test } from "vitest";
import { propertyOptions } from "../../support/property.js";
import { aws, call, play, S3, summaryOf, times } from "./script.js";

const SHAPES = [
  (n) => S3.get(`in/${n}`, 900),
  (n) => [S3.head(`in/${n}`), S3.get(`in/${n}`)],
  (n) => S3.range("big", n * 5000, 4096),
  (n) => S3.list(`in/${n}/`),
  (n) => S3.get(`t/_delta_log/${n}.json`, 900),
  () => call("GET api.test/config"),
  (n) => aws("dynamodb", "PutItem", { TableName: "t", Item: n }),
  () => aws("sqs", "ReceiveMessage", { WaitTimeSeconds: 1 }),
  (n) => call(`GET api.test/a/${n >> 1}`, { status: n % 2 ? 200 : 429, answer: { "Retry-After": "1" } }),
  (n) => call(`GET api.test/b/${n}`, { connectionId: 100 + n, setup: { dnsMs: 0, connectMs: 0, tlsMs: 0 } }),
];

const loop = fc.record({
  shape: fc.constantFrom(...SHAPES),
  count: fc.integer({ min: 1, max: 60 }),
  workers: fc.constantFrom(1, 1, 4),
  gapMs: fc.constantFrom(0, 2, 150, 600),
  ms: fc.constantFrom(0, 5, 20, 300),
  from: fc.nat(3000),
});

test("whatever loops a run has, no call and no moment is saved twice, and each sentence is whole", () => {
  const kinds = new Set();
  fc.assert(
    fc.property(fc.array(loop, { minLength: 1, maxLength: 4 }), (loops) => {
      const events = loops.flatMap(({ shape, count, ...timing }) => play(times(count, shape), timing));
      const { waste, wallMs } = summaryOf(events);
      const sum = (field) => waste.reduce((total, each) => total + each[field], 0);
      expect(sum("calls")).toBeLessThanOrEqual(events.length);
      expect(sum("savingMs")).toBeLessThanOrEqual(wallMs * 1.02);
      for (const { kind, savingMs, advice } of waste) {
        kinds.add(kind);
        expect(savingMs).toBeGreaterThanOrEqual(kind === "polling" || kind === "throttled" ? 0 : 0.05 * wallMs);
        expect(advice).not.toMatch(/NaN|undefined|Infinity|\B-\d/);
      }
    }),
    propertyOptions(60),
  );
  expect(kinds.size).toBeGreaterThan(6);
});
