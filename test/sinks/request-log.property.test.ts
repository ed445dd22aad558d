import fc from "fast-check";
import { expect, test } from "vitest";
import { finishedRequest, headerBlock } from "../support/fixtures/finished-request.js";
import { detailsOf, lineMaker, recordOf } from "../support/fixtures/records.js";
import { propertyOptions } from "../support/property.js";

const awkward = fc.constantFrom(...'\n\r\0\x1b\x7f\x85\x9b\u2028\u202e\u2066\ud800"\\ /?#&=;:@%é😀ab', "://");
const anyText = fc.oneof(fc.string({ unit: awkward }), fc.string({ unit: "binary", maxLength: 400, size: "max" }));
const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined });
const ms = fc.double({ min: 0, max: 1e8, noNaN: true });
const exchanges = fc
  .record({
    method: anyText,
    host: anyText,
    target: fc.oneof(
      anyText,
      anyText.map((text) => `/${text}`),
    ),
    trackingId: maybe(anyText),
    status: fc.nat(999),
    grpcStatus: maybe(fc.nat(16)),
    startedAt: ms.map((offset) => 1.8e12 + offset),
    setup: maybe(fc.record({ dnsMs: ms, connectMs: ms, tlsMs: ms })),
    waitMs: ms,
    durationMs: ms,
    failure: maybe(fc.record({ code: fc.constant("origin_reset"), message: anyText })),
    call: maybe(
      fc.record({
        provider: maybe(fc.constant("aws")),
        ...Object.fromEntries(
          ["service", "operation", "region", "route", "errorCode", "requestId"].map((name) => [name, maybe(anyText)]),
        ),
        retry: fc.boolean(),
        throttled: fc.boolean(),
        modelUse: maybe(
          fc.record({
            provider: fc.constant("openai"),
            model: maybe(anyText),
            ...Object.fromEntries(["input", "cached", "output"].map((kind) => [`${kind}Tokens`, maybe(fc.nat())])),
            firstChunkMs: maybe(ms),
            unread: fc.boolean(),
          }),
        ),
      }),
    ),
  })
  .map((more) => finishedRequest(more));

const [text, json] = ["text", "json"].map((format) => lineMaker(format));

test("a JSON line is the request's record", () => {
  const holds = (exchange) => void expect(JSON.parse(json(exchange))).toEqual(recordOf(exchange));
  fc.assert(fc.property(exchanges, holds), propertyOptions(500));
});

test("whatever the traffic holds, a line is one line of printable text", () => {
  const holds = (exchange) => {
    const tunnel = { ...exchange, kind: "opaque", sentBytes: 0, receivedBytes: 0 };
    for (const line of [text, json].flatMap((format) => [format(exchange), format(tunnel)])) {
      expect(line).toMatch(/^[^\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]+\n$/u);
    }
  };
  fc.assert(fc.property(exchanges, holds), propertyOptions(500));
});

test("a secret in a query value, fragment, parameter or password is never shown, whatever surrounds it", () => {
  const without = (pattern) => fc.string({ unit: awkward }).map((each) => each.replace(pattern, ""));
  const urls = fc.oneof(
    fc.tuple(anyText, without(/&/g)).map(([path, value]) => `/${path}?k=${value}HUSH`),
    fc.tuple(anyText, anyText).map(([path, fragment]) => `/${path}#${fragment}HUSH`),
    fc.tuple(without(/[?#]/g), without(/[/?]/g)).map(([path, value]) => `/${path};${value}HUSH`),
    fc.tuple(without(/@/g), without(/@/g)).map(([before, after]) => `https://me:${before}HUSH${after}@h/`),
  );
  const holds = (url, rest) => {
    const fields = headerBlock([
      ["Location", url + rest],
      ["Link", `<${url}${rest}>`],
    ]);
    const exchange = finishedRequest({ target: url + rest, responseHeaders: fields });
    expect(JSON.stringify(detailsOf(exchange))).not.toContain("HUSH");
  };
  fc.assert(fc.property(urls, anyText, holds), propertyOptions(2000));
});
