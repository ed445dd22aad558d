import fc from "fast-check";
import { expect, test } from "vitest";
import { hasTrackingId, PackedRecord, unpack } from "../../src/admin/packed.js";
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
  const reused = new PackedRecord();
  const property = fc.property(fields, (given) => {
    const record = toKeptRecord(finishedRequest(given), { series: "s", headers: true });
    reused.set(record);
    const packed = reused.copy();
    expect(unpack(packed)).toEqual(record);
    const id = record.trackingId ?? "";
    expect([hasTrackingId(id)(packed), hasTrackingId(`${id}x`)(packed)]).toEqual([true, false]);
  });
  fc.assert(property, propertyOptions());
});
