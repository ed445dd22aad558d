import fs from "node:fs";
import { expect, test } from "vitest";
import { keyToPem } from "../../../src/ca/keys.js";
import { Keyring } from "../../../src/ca/store/keyring.js";
import { openssl } from "../rig.js";
import { proxyCa } from "../../support/certificates.js";
import { tempFile } from "../../support/temp.js";

const encryptedWith = (passphrase) =>
  tempFile("key.pem", openssl("pkcs8", "-topk8", "-in", proxyCa.keyFile, "-passout", `pass:${passphrase}`));

test.each([
  ["sesame", "\uFEFF\r\nsesame\r\nnot this line\r\n"],
  ["sesame", "sesame \r\n"],
  [" sesame ", " sesame \n"],
])("a key encrypted with %j opens with a file that holds %j", (passphrase, content) => {
  const keyring = new Keyring(tempFile("passphrase", content));
  expect(keyToPem(keyring.reopen(encryptedWith(passphrase)))).toBe(proxyCa.key);
});

test("a reload reads the passphrase file again once the old passphrase no longer fits", () => {
  const file = tempFile("passphrase", "first");
  const keyring = new Keyring(file);
  keyring.reopen(encryptedWith("first"));
  expect(() => keyring.reopen(encryptedWith("second"))).toThrow(/passphrase does not decrypt/);
  fs.writeFileSync(file, "second");
  expect(keyToPem(keyring.reopen(encryptedWith("second")))).toBe(proxyCa.key);
});
