import crypto from "node:crypto";
import fc from "fast-check";
import { expect, test } from "vitest";
import { createCallNamer } from "../../src/cloud/name-call.js";
import { propertyOptions } from "../support/property.js";
import { exchangeOf, FORM, nameOf, signed } from "./exchange.js";

const noise = fc.oneof(
  fc.uint8Array({ maxLength: 30 }).map((bytes) => Buffer.from(bytes).toString("latin1")),
  fc.constantFrom("", "__proto__", "constructor", "*", "..", "%", "a".repeat(5000), "/".repeat(5000)),
);
const either = (text) => fc.oneof({ arbitrary: fc.constantFrom(...text.split(" ")), weight: 4 }, noise);
const method = either("GET PUT POST HEAD DELETE PATCH");
const host = either(
  "localhost files.example.com b.s3.amazonaws.com .amazonaws.com a.blob.core.windows.net management.azure.com " +
    "storage.googleapis.com www.googleapis.com firestore.googleapis.com .googleapis.com kubernetes ghcr.io " +
    "api.github.com graph.microsoft.com a.vault.azure.net a.table.core.windows.net a.servicebus.windows.net",
);
const segment = either(
  "v1 b o storage batch providers subscriptions locations documents global x:y service operation api apis v2 v1.0 users repos a.k8s.io manifests namespaces",
);
const pair = either("acl uploadId=1 Action=A comp=list X-Amz-Credential=/aws4_request api-version=1 AWSAccessKeyId");
const headers = fc.dictionary(
  fc.constantFrom(
    "authorization",
    "content-type",
    "content-encoding",
    "x-amz-target",
    "x-ms-version",
    "x-goog-api-client",
    "x-amzn-errortype",
    "x-amzn-query-error",
    "x-amz-request-id",
    "x-ms-client-request-id",
    "x-amz-region-set",
  ),
  fc.oneof(
    either("gzip application/grpc"),
    fc.constant(FORM["Content-Type"]),
    either("s3 lambda es").map((name) => signed(name).Authorization),
  ),
);

test("whatever the traffic, a call has an operation or a route, and all its text is short and printable", () => {
  const name = createCallNamer();
  const answer = fc.record({
    headers,
    answer: headers,
    body: noise,
    error: noise,
    status: fc.constantFrom(0, 200, 400),
  });
  fc.assert(
    fc.property(method, host, fc.array(segment), fc.array(pair), answer, (method, host, path, query, options) => {
      const target = `/${path.join("/")}?${query.join("&")}`;
      const call = name(exchangeOf("GET h/", { ...options, method, host, target }));
      const named = [call.provider, call.service].map((field) => field !== undefined);
      expect(named).toEqual(Array(2).fill(call.operation !== undefined));
      expect(call.operation ?? call.route).toBeDefined();
      for (const field of Object.values(call)) if (typeof field === "string") expect(field).toMatch(/^[ -~]{1,256}$/);
    }),
    propertyOptions(1000),
  );
});

test("no part of a bucket, key or blob name reaches a storage call", () => {
  const stores = fc.constantFrom(
    ["mine.s3.amazonaws.com", {}],
    ["files.example.com/mine", signed("s3")],
    ["a.blob.core.windows.net/mine", {}],
    ["storage.googleapis.com/mine", {}],
    ["storage.googleapis.com/storage/v1/b/mine/o", {}],
  );
  const key = fc.array(fc.oneof(segment, fc.constantFrom("mine", "Mine", "mines", "x:mine")));
  fc.assert(
    fc.property(
      method.filter((text) => /^\w+$/.test(text)),
      stores,
      key,
      (method, [bucket, headers], key) => {
        expect(nameOf(`${method} ${bucket}/${key.join("/")}?Action=Mine`, { headers })).not.toMatch(/mine/i);
      },
    ),
    propertyOptions(1000),
  );
});

test("random tokens collapse", () => {
  fc.assert(
    fc.property(
      fc.nat(),
      fc.constantFrom("hex", "base64url"),
      fc.integer({ min: 32, max: 43 }),
      (seed, form, length) => {
        const token = crypto.createHash("sha256").update(`${seed}`).digest(form).slice(0, length);
        expect(nameOf(`POST example.com/notify/${token}`)).toBe("POST /notify/:id");
      },
    ),
    propertyOptions(1000),
  );
});
