// A keystore given where PEM is expected.
import fs from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import { openssl, opensslBytes } from "../../ca/rig.js";
import { proxyCa } from "../../support/certificates.js";
import { caFlags, cloudproxy } from "../../support/proxy.js";
import { tempDir } from "../../support/temp.js";

const PKCS12 = opensslBytes(
  "pkcs12",
  "-export",
  "-in",
  proxyCa.certFile,
  "-inkey",
  proxyCa.keyFile,
  "-passout",
  "pass:",
);

async function withKeystore(bytes, argv) {
  const cwd = tempDir();
  fs.writeFileSync(path.join(cwd, "store"), bytes);
  return { cwd, ...(await cloudproxy(argv, { cwd })) };
}

test.each([
  ["-pemfile alone", ["-port=0", "-pemfile=store"]],
  ["-keyfile alone", ["-port=0", "-keyfile=store"]],
  ["-upstream_ca", ["-port=0", ...caFlags(), "-upstream_ca=store"]],
  ["-client_cert", ["-port=0", ...caFlags(), "-client_cert=a.test=store"]],
  ["run", ["run", "-pemfile=store", "true"]],
  ["ca create", ["ca", "create", "-pemfile=store"]],
  ["ca request", ["ca", "request", "-keyfile=store"]],
])("a PKCS#12 file for %s gets the command that converts it", async (_name, argv) => {
  expect(await withKeystore(PKCS12, argv)).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/store is a PKCS#12 file; .*`openssl pkcs12 -in store /),
  });
});

test("that command's output is accepted", async () => {
  const { cwd, stderr } = await withKeystore(PKCS12, ["ca", "info", "-pemfile=store"]);
  const words = /`openssl (.*)`/.exec(stderr)[1].split(" ");
  openssl(...words.map((word) => (/^(store|converted)/.test(word) ? path.join(cwd, word) : word)), "-passin", "pass:");
  expect((await cloudproxy(["run", "-pemfile=converted.pem", "true"], { cwd })).code).toBe(0);
});

test("a Java keystore is named as one", async () => {
  const { stderr } = await withKeystore(Buffer.from("feedfeed0000000200000000", "hex"), [
    "ca",
    "info",
    "-pemfile=store",
  ]);
  expect(stderr).toMatch(/store is a Java keystore; .*keytool -importkeystore/);
});
