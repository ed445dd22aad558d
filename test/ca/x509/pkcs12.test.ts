import { X509Certificate } from "node:crypto";
import tls from "node:tls";
import { expect, test } from "vitest";
import { createAuthority } from "../../../src/ca/create.js";
import { Leaves } from "../../../src/ca/leaves.js";
import { trustStore } from "../../../src/ca/x509/pkcs12.js";
import { describeWith, runProgram } from "../../support/programs.js";
import { tempFile } from "../../support/temp.js";
import { VERIFIERS } from "../../support/verifiers.js";
import { openssl, serveLeaves } from "../rig.js";

const authority = createAuthority();

test.each(["changeit", "x", "p".repeat(31), "p".repeat(100)])(
  "openssl opens a store with the password %s",
  (password) => {
    const file = tempFile("store.p12", trustStore([authority.trustPem], password));
    expect(openssl("pkcs12", "-in", file, "-passin", `pass:${password}`)).toContain(authority.trustPem);
    expect(() => openssl("pkcs12", "-in", file, "-passin", "pass:wrong")).toThrow(/Mac verify error/);
  },
);

describeWith(["java", "keytool"], "a JVM", () => {
  test("lists each certificate once, as trusted", async () => {
    const pems = [authority.trustPem, ...tls.rootCertificates];
    const file = tempFile("store.p12", trustStore([...pems, authority.trustPem], "sesame"));
    const { stdout } = await runProgram("keytool", ["-list", "-keystore", file, "-storepass", "sesame"]);
    expect(stdout.match(/trustedCertEntry/g)).toHaveLength(new Set(pems).size);
    expect(stdout).toContain(new X509Certificate(authority.trustPem).fingerprint256);
  });

  test("trusts the store's CA and no other, even when given no password", async () => {
    const file = tempFile("store.p12", trustStore([authority.trustPem], "sesame"));
    const ports = await Promise.all([authority, createAuthority()].map((each) => serveLeaves(new Leaves(each))));
    const visits = ports.map((port) => ({ port, url: "https://example.test/", caFile: "-" }));
    const answers = await VERIFIERS.java(visits, [`-Djavax.net.ssl.trustStore=${file}`]);
    expect(answers).toEqual(["hello", expect.stringMatching(/^refused: .*PKIX/)]);
  });
});
