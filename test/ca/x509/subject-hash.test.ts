import { X509Certificate } from "node:crypto";
import tls from "node:tls";
import { expect, test } from "vitest";
import { subjectHash } from "../../../src/ca/x509/subject-hash.js";
import { makeCa } from "../../support/certificates.js";
import { tempFile } from "../../support/temp.js";
import { openssl } from "../rig.js";

test("a subject's hash is the one that openssl prints", () => {
  const odd = ["  Two   Spaces ", "Zoë ÉCOLE", "b+O=A/OU=C"].map((name) => makeCa(name).cert);
  for (const pem of [...odd, ...tls.rootCertificates.slice(0, 12)]) {
    const printed = openssl("x509", "-hash", "-noout", "-in", tempFile("ca.pem", pem));
    expect(subjectHash(new X509Certificate(pem).raw)).toBe(printed.trim());
  }
});
