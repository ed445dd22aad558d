import { generateKeyPairSync } from "node:crypto";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { withExpiry } from "../../src/access/expiry.js";
import { loadAccess, warnIfExpired } from "../../src/access/rules.js";
import { readPolicyKeys, signPolicy, verifySigned } from "../../src/access/signature.js";
import { captureLog } from "../support/captured-log.js";
import { SAVED_FORMS } from "../support/fixtures/access.js";
import { tempFile } from "../support/temp.js";

/** What `policy keygen` and `policy sign` of the release 6ecddd3 wrote. */
const RELEASED = {
  policy: `# Signed with no expiry.
deny secret.test
allow *.test port=443
default deny

signature ed25519 z/ePgdzOVcfmjnkyxQQGDbhUXR8H6QNBEJC41phzzzUE/uoIky+nb+9d8xxJzAo407N2sXuCFdEwpZ2FZpRpBA==
`,
  key: `-----BEGIN PUBLIC KEY-----
MCowBQYDK2VwAyEAU86jyJsIyqBhme3Lwn3B9qsBHnun60mzIsnWY5hHwn4=
-----END PUBLIC KEY-----
`,
};

const { publicKey, privateKey } = generateKeyPairSync("ed25519");
const ownerKey = tempFile("key.pub", publicKey.export({ format: "pem", type: "spki" }));
const END = Date.parse("2030-01-31T18:00:00Z");
const signed = signPolicy(withExpiry("default deny\n", END), privateKey);
const load = (text, policyKey = ownerKey) => loadAccess({ policyFile: tempFile("policy", text), policyKey });
const loadUnsigned = (line) => loadAccess({ policyFile: tempFile("policy", `${line}\ndefault deny`) });

beforeEach(() => void vi.useFakeTimers({ toFake: ["Date"], now: END - 1 }));
afterEach(() => vi.useRealTimers());

test("a policy that the first release signed loads, and never expires", () => {
  vi.setSystemTime("2200-01-01");
  expect(load(RELEASED.policy, tempFile("key.pub", RELEASED.key)).policy.text).toBe(RELEASED.policy);
});

test.each(Object.entries(SAVED_FORMS))("a policy saved with %s loads until its expiry", (_, save) => {
  expect(load(save(signed)).policy.expiresAt).toBe(END);
  vi.setSystemTime(END);
  expect(() => load(save(signed))).toThrow(/policy:\d: the file expired at 2030-01-31T18:00:00Z; .* -valid_for/);
});

test.each([
  ["removed", signed.replace(/expires.*\n/, "")],
  ["made a comment", `#${signed}`],
  ["moved on", withExpiry(signed, END + 1000)],
  ["followed by another", `${signed}expires 2099-01-01\n`],
])("an expiry that is %s breaks the signature", (_, text) => {
  expect(() => load(text)).toThrow("changed after signing");
});

test("an expiry may be a day alone, and holds with no signature too", () => {
  expect(loadUnsigned("Expires 2030-02-01 # review").policy.expiresAt).toBe(Date.parse("2030-02-01T00:00:00Z"));
  expect(() => loadUnsigned("expires 2030-01-31")).toThrow("the file expired");
});

test.each(["", "soon", "2031-02-30", "01/02/2031", "2031-01-01T10:00:00", "2031-01-01 10:00"])(
  "the expiry %j is refused",
  (time) => expect(() => loadUnsigned(`expires ${time}`)).toThrow("policy:1: expected a time in UTC"),
);

test("two expiries are refused", () => {
  expect(() => loadUnsigned("expires 2020-01-01\nexpires 2099-01-01")).toThrow("policy:2: an earlier line");
});

test("a policy that expires while in use draws a warning", async () => {
  const [records, rules] = [await captureLog(), load(signed)];
  warnIfExpired(rules);
  expect(records).toEqual([]);
  vi.setSystemTime(END);
  warnIfExpired(rules);
  expect(JSON.stringify(records)).toContain("expired at 2030-01-31T18:00:00Z; it stays in force");
});

test("a signature on one kind of file is not valid for the other", () => {
  const check = (signedAs, kind, text = "# either\n") =>
    verifySigned(signPolicy(text, privateKey, signedAs), "file", kind, readPolicyKeys(ownerKey));
  expect(check("machine list", "machine list")).toBe(check("policy", "policy"));
  expect(() => check("machine list", "policy")).toThrow("signed by a key that is not in");
  expect(() => check("policy", "machine list")).toThrow("signed by a key that is not in");
  expect(() => check("policy", "machine list", "default deny\n")).toThrow("is a policy, not a machine list");
});
