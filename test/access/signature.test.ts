import { generateKeyPairSync } from "node:crypto";
import { expect, test } from "vitest";
import { loadAccess } from "../../src/access/rules.js";
import { readSigningKey, signPolicy } from "../../src/access/signature.js";
import { SAVED_FORMS } from "../support/fixtures/access.js";
import { tempFile } from "../support/temp.js";

const [owner, stranger] = [generateKeyPairSync("ed25519"), generateKeyPairSync("ed25519")];
const pem = (key, more) => key.export({ format: "pem", type: key.type === "public" ? "spki" : "pkcs8", ...more });
const POLICY = "# Zoë's fleet\ndeny secret.test\nallow *.test\ndefault deny\n";
const signed = signPolicy(POLICY, owner.privateKey);

const load = (text, keys = pem(owner.publicKey)) =>
  loadAccess({ policyFile: tempFile("policy", text), policyKey: tempFile("key.pub", keys) });

test.each(Object.entries(SAVED_FORMS))("a signature holds when policy and key are saved with %s", (_, save) => {
  expect(load(save(signed), save(pem(owner.publicKey))).policy.text).toContain("deny secret.test");
});

test.each([
  ["a changed rule", signed.replace("default deny", "default allow")],
  ["a removed rule", signed.replace("deny secret.test\n", "")],
  ["a rule joined to a comment", signed.replace("fleet\n", "fleet")],
  ["rules in another order", signed.replace("deny secret.test\nallow *.test", "allow *.test\ndeny secret.test")],
  ["a rule after the signature", `${signed}allow *\n`],
  ["a changed comment", signed.replace("fleet", "toy")],
  ["another key's signature", signPolicy(POLICY, stranger.privateKey)],
])("a policy with %s is refused", (_, text) => {
  expect(() => load(text)).toThrow(/policy:\d: the policy was changed after signing, or signed by a key/);
});

test("a missing, damaged or second signature is refused", () => {
  expect(() => load(POLICY)).toThrow("the policy is not signed");
  for (const text of [signed.slice(0, -5), `${signed.trimEnd()} allow *`, `signature allow *\n${signed}`]) {
    expect(() => load(text)).toThrow("damaged or not the only one");
  }
});

test("signing again replaces the signature", () => {
  expect(signPolicy(signPolicy(POLICY, stranger.privateKey), owner.privateKey)).toBe(signed);
});

test("any key in the file may sign, so that keys can be rotated", () => {
  expect(load(signed, pem(stranger.publicKey) + pem(owner.publicKey)).policy.text).toBe(signed);
});

test("a signed policy also loads where no key is given", () => {
  expect(loadAccess({ policyFile: tempFile("policy", signed) }).policy.text).toBe(signed);
});

test("the wrong kind of key is named as such", () => {
  const ec = generateKeyPairSync("ec", { namedCurve: "P-256" });
  expect(() => load(signed, pem(owner.privateKey))).toThrow("holds a private key");
  expect(() => load(signed, pem(ec.publicKey))).toThrow("expected an Ed25519 key");
  expect(() => load(signed, "")).toThrow("public keys in PEM form");
  expect(() => load(signed, pem(owner.publicKey).replace("MCow", ""))).toThrow("is damaged");
  expect(() => readSigningKey(tempFile("key", pem(owner.publicKey)))).toThrow("holds no private key");
  const encrypted = pem(owner.privateKey, { cipher: "aes-256-cbc", passphrase: "x" });
  expect(() => readSigningKey(tempFile("key", encrypted))).toThrow("is encrypted");
});
