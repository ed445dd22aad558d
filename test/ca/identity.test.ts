import { expect, test } from "vitest";
import { readIdentity } from "../../src/ca/identity.js";
import { localhost, originCa } from "../support/certificates.js";
import { tempFile } from "../support/temp.js";
import { openssl } from "./rig.js";

test("one file may hold chain, certificate and key in any order", () => {
  const file = tempFile("client.pem", (originCa.cert + localhost.key + localhost.cert).replaceAll("\n", "\r\n"));
  expect(readIdentity(file, file)).toEqual({ cert: localhost.cert + originCa.cert, key: localhost.key });
});

test("a key that is another's, encrypted or absent is refused with its cause", () => {
  const encrypted = tempFile(
    "key.pem",
    openssl("pkcs8", "-topk8", "-passout", "pass:sesame", "-in", localhost.keyFile),
  );
  expect(() => readIdentity(localhost.certFile, originCa.keyFile)).toThrow(/does not match/);
  expect(() => readIdentity(localhost.certFile, encrypted)).toThrow(/is encrypted/);
  expect(() => readIdentity(localhost.certFile, localhost.certFile)).toThrow(/no private key/);
});
