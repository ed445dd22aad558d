import fc from "fast-check";
import { expect, test } from "vitest";
import { History } from "../../src/admin/history.js";
import { PackedQueue } from "../../src/admin/packed.js";
import { keep } from "../../src/records/keep.js";
import { headsOf } from "../../src/records/finish.js";
import { finishedRequest, headerBlock } from "../support/fixtures/finished-request.js";
import { detailsOf, recordOf } from "../support/fixtures/records.js";
import { propertyOptions } from "../support/property.js";

test("whatever the traffic held, a record comes back whole, and is found by its tracking id alone", () => {
  const text = fc.string({ unit: "binary" });
  const fields = fc.record({
    trackingId: fc.option(fc.string({ unit: "binary", minLength: 1 }), { nil: undefined }),
    target: text,
    grpcStatus: fc.option(fc.nat(), { nil: undefined }),
    waitMs: fc.double({ min: 0, max: 1e9, noNaN: true }),
    failure: fc.option(fc.record({ code: fc.constant("origin_tls"), message: text }), { nil: undefined }),
    requestHeaders: fc
      .array(fc.tuple(fc.constantFrom("Accept", "Cookie"), fc.oneof(text, fc.constant('"trackingId":'))))
      .map(headerBlock),
    call: fc.option(fc.constant({ modelUse: { provider: "openai", model: "m", inputTokens: 3, unread: true } }), {
      nil: undefined,
    }),
  });
  const reused = new History(1);
  const property = fc.property(fields, (given) => {
    const exchange = finishedRequest(given);
    reused.add(recordOf(exchange), headsOf(exchange));
    const id = given.trackingId ?? "";
    const found = (each) =>
      reused
        .entries()
        .flatMap((entry) => (entry.hasTrackingId(keep(each)) ? [{ ...entry.withHeaders(), id: undefined }] : []));
    expect([found(id), found(`${id}x`)]).toEqual([[detailsOf(exchange)], []]);
  });
  fc.assert(property, propertyOptions());
});

test("any stretch of the queue is what an array would hold, whatever the records' sizes", () => {
  const text = fc.tuple(fc.constantFrom("a", "é", "€"), fc.oneof(fc.nat(50), fc.nat(150_000)));
  const steps = fc.array(fc.option(text, { freq: 3 }), { maxLength: 30, size: "max" });
  const property = fc.property(steps, fc.nat(10), fc.nat(10), (given, from, count) => {
    const [queue, texts] = [new PackedQueue(), []];
    for (const step of given) {
      if (step !== null) queue.push(texts[texts.push(step[0].repeat(step[1])) - 1]);
      else if (texts.shift() !== undefined) queue.dropOldest();
    }
    const found = queue.copies(from, from + count);
    expect(found).toEqual(texts.slice(from, from + count));
    expect([queue.length, queue.size === 0]).toEqual([texts.length, texts.length === 0]);
  });
  fc.assert(property, propertyOptions());
});
