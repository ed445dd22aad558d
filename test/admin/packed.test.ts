import fc from "fast-check";
import { expect, test } from "vitest";
import { hasTrackingId, PackedQueue, unpack } from "../../src/admin/packed.js";
import { toKeptRecord } from "../../src/records/record.js";
import { finishedRequest, headerBlock } from "../support/fixtures/finished-request.js";
import { propertyOptions } from "../support/property.js";

test("whatever the traffic held, a record comes back whole, and is found by its tracking id alone", () => {
  const text = fc.string({ unit: "binary" });
  const fields = fc.record({
    trackingId: fc.option(fc.string({ unit: "binary", minLength: 1 }), { nil: undefined }),
    target: text,
    grpcStatus: fc.option(fc.nat(), { nil: undefined }),
    waitMs: fc.double({ min: 0, max: 1e9, noNaN: true }),
    failure: fc.option(fc.record({ code: fc.constant("origin_tls"), message: text }), { nil: undefined }),
    requestHeaders: fc.array(fc.tuple(fc.constantFrom("Accept", "Cookie"), text)).map(headerBlock),
  });
  const reused = new PackedQueue();
  const property = fc.property(fields, (given) => {
    const record = toKeptRecord(finishedRequest(given), { series: "s", headers: true });
    reused.push(record);
    const [packed] = reused.copies(0);
    reused.dropOldest();
    expect(unpack(packed)).toEqual(record);
    const id = record.trackingId ?? "";
    expect([hasTrackingId(id)(packed), hasTrackingId(`${id}x`)(packed)]).toEqual([true, false]);
  });
  fc.assert(property, propertyOptions());
});

const withText = (errorMessage) => ({ ...toKeptRecord(finishedRequest(), { series: "s" }), errorMessage });

test("every field of a model call that failed comes back", () => {
  const modelUse = {
    provider: "openai",
    model: "m",
    inputTokens: 3,
    cachedTokens: 2,
    outputTokens: 1,
    firstChunkMs: 4,
    unread: true,
  };
  const names = {
    provider: "aws",
    service: "s",
    operation: "o",
    region: "r",
    route: "/",
    errorCode: "e",
    requestId: "i",
  };
  const exchange = finishedRequest({
    trackingId: "job",
    grpcStatus: 2,
    phase: "wait",
    failure: { code: "origin_reset", message: "reset" },
    call: { ...names, retry: true, throttled: true, modelUse },
  });
  const record = toKeptRecord(exchange, { series: "s", headers: true });
  expect(Object.keys(record).filter((field) => record[field] === undefined)).toEqual([]);
  const queue = new PackedQueue();
  queue.push(record);
  expect(queue.copies(0).map(unpack)).toStrictEqual([record]);
});

test("any stretch of the queue is what an array would hold, whatever the records' sizes", () => {
  const text = fc.tuple(fc.constantFrom("a", "é", "€"), fc.oneof(fc.nat(50), fc.nat(150_000)));
  const steps = fc.array(fc.option(text, { freq: 3 }), { maxLength: 30, size: "max" });
  const property = fc.property(steps, fc.nat(10), fc.nat(10), (given, from, count) => {
    const [queue, texts] = [new PackedQueue(), []];
    for (const step of given) {
      if (step !== null) queue.push(withText(texts[texts.push(step[0].repeat(step[1])) - 1]));
      else if (texts.shift() !== undefined) queue.dropOldest();
    }
    const found = queue.copies(from, from + count).map((copy) => unpack(copy).errorMessage);
    expect(found).toEqual(texts.slice(from, from + count));
    expect([queue.length, queue.size === 0]).toEqual([texts.length, texts.length === 0]);
  });
  fc.assert(property, propertyOptions());
});
