import Ajv from "ajv";
import draft6 from "ajv/dist/refs/json-schema-draft-06.json" with { type: "json" };
import schemas from "har-schema";
import { expect, test } from "vitest";
import { toHar } from "../../src/sinks/har.js";
import { finishedRequest, headerBlock, namedCall } from "../support/fixtures/finished-request.js";
import { detailsOf, recordOf } from "../support/fixtures/records.js";

/** The characters of RFC 3986, with brackets only around a host. */
const URI = /^https?:\/\/(\[[\da-f:]+\])?([\w!#$&'()*+,./:;=?@~-]|%[\da-f]{2})*$/i;
const ajv = new Ajv({
  strict: false,
  formats: { uri: URI, "date-time": (text) => new Date(text).toISOString() === text, ipv4: true, ipv6: true },
});
ajv.addMetaSchema(draft6).addSchema(Object.values(schemas));

/** The entries of a document that was checked against the schema. */
function entries(...exchanges) {
  const records = exchanges.map((more) => detailsOf(finishedRequest(more)));
  const har = JSON.parse([...toHar(records, "1.2.3")].join(""));
  ajv.validate("har.json", har);
  expect(ajv.errors).toBeNull();
  expect(har.log).toMatchObject({ version: "1.2", creator: { name: "cloudproxy", version: "1.2.3" } });
  return har.log.entries;
}

test("no requests make a valid document", () => expect(entries()).toEqual([]));

test("the TLS handshake is inside connect, and is counted once", () => {
  const [{ time, timings }] = entries({});
  expect(timings).toEqual({ blocked: -1, dns: 1, connect: 6.625, ssl: 4.125, send: 0.05, wait: 20, receive: 0.7 });
  expect(time).toBe(28.375);
});

test("phases that did not happen are -1", () => {
  const [reused, plain] = entries(
    { setup: undefined },
    { scheme: "http", setup: { dnsMs: 0, connectMs: 1, tlsMs: 0 } },
  );
  expect(reused).toMatchObject({ time: 20.75, timings: { dns: -1, connect: -1, ssl: -1 } });
  expect(plain.timings).toMatchObject({ dns: 0, connect: 1, ssl: -1 });
});

test("an entry has sizes, names and redacted headers, and no body or cookie", () => {
  const [entry] = entries({
    target: "/a?sig=hush",
    status: 302,
    call: namedCall({ retry: true }),
    requestHeaders: headerBlock([["Cookie", "a=hush"]]),
    responseHeaders: headerBlock([
      ["Content-Type", "text/html"],
      ["Location", "/b?code=hush"],
    ]),
    responseSample: Buffer.from("hush"),
  });
  expect(entry).toMatchObject({
    request: { queryString: [{ name: "sig", value: "REDACTED" }], cookies: [], bodySize: 3 },
    response: { status: 302, redirectURL: "/b?code=REDACTED", content: { size: 1024, mimeType: "text/html" } },
    _trackingId: "job42",
    _operation: "GetObject",
    _retry: true,
  });
  expect(JSON.stringify(entry)).not.toContain("hush");
});

test("Chrome finds the origin's port, the connection's id and the transfer size where it looks for them", () => {
  const found = entries({}, { scheme: "http" }, { host: "[::1]:8443" }, { host: "a]:b" });
  expect(found.map(({ connection }) => connection)).toEqual(["443", "80", "8443", undefined]);
  expect(found[0]).toMatchObject({ _connectionId: "7", response: { _transferSize: 1024 } });
});

test("a request that got no answer is an entry with its error", () => {
  const [entry] = entries({ method: "-", status: 0, failure: { code: "client_closed", message: "gone" } });
  expect(entry).toMatchObject({ comment: "gone", response: { status: 0, _error: "client_closed" } });
});

test("URLs that clients send raw are made valid", () => {
  const found = entries({ target: "/{a}|100%?b[]=1" }, { host: "[::1]:8" }, { host: "" }, { host: "a]:b" });
  expect(found.map(({ request }) => request.url)).toEqual([
    "https://api.example.test/%7Ba%7D%7C100%25?b%5B%5D=REDACTED",
    "https://[::1]:8/a/b",
    "https://invalid/a/b",
    "https://invalid/a/b",
  ]);
});

test("a record is not read before its piece is wanted", () => {
  let read = 0;
  function* records() {
    while (read++ < 100) yield recordOf(finishedRequest());
  }
  const [, firstEntry] = toHar(records(), "1");
  expect([JSON.parse(firstEntry)._connectionId, read]).toEqual(["7", 1]);
});
