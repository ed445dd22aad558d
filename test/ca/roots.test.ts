import { X509Certificate } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import tls from "node:tls";
import { expect, onTestFinished, test, vi } from "vitest";
import { defaultRoots, readCertificates, systemRoots } from "../../src/ca/roots.js";
import { tempDir, tempFile } from "../support/temp.js";
import { foreignCa, openssl } from "./rig.js";

const [a, b, c] = [foreignCa(), foreignCa(), foreignCa()];

test("by default the roots are many, each a CA, each once", () => {
  const roots = systemRoots({});
  expect(roots.length).toBeGreaterThan(20);
  expect(new Set(roots.map((pem) => new X509Certificate(pem).fingerprint256)).size).toBe(roots.length);
});

test("a machine with no bundle gets Node's roots", () => {
  const stat = vi.spyOn(fs, "statSync").mockImplementation(() => {
    throw new Error("ENOENT");
  });
  onTestFinished(() => stat.mockRestore());
  expect(systemRoots({}).length).toBeGreaterThan(100);
});

test("SSL_CERT_FILE replaces the bundle, and SSL_CERT_DIR and NODE_EXTRA_CA_CERTS add to it", () => {
  const [hashed, plain] = [tempDir(), tempDir()];
  fs.writeFileSync(path.join(hashed, "b.pem"), b.cert.replaceAll("\n", "\r\n"));
  openssl("rehash", hashed);
  fs.writeFileSync(path.join(plain, "a.crt"), a.cert);
  fs.symlinkSync("nowhere", path.join(plain, "dangling"));
  const env = {
    SSL_CERT_FILE: a.certFile,
    SSL_CERT_DIR: [hashed, plain].join(path.delimiter),
    NODE_EXTRA_CA_CERTS: tempFile("c.der", new X509Certificate(c.cert).raw),
  };
  expect(systemRoots(env)).toEqual([a.cert, b.cert, c.cert]);
  expect(systemRoots({ NODE_EXTRA_CA_CERTS: a.certFile })).toEqual([...systemRoots({}), a.cert]);
});

test("variables that name nothing usable leave the default roots", () => {
  const missing = path.join(tempDir(), "missing");
  const env = { SSL_CERT_FILE: missing, SSL_CERT_DIR: missing, NODE_EXTRA_CA_CERTS: tempFile("empty", "") };
  expect(systemRoots(env)).toEqual(systemRoots({}));
});

test("a user's file gives each of its certificates and none of its keys", () => {
  const file = tempFile("roots.pem", Buffer.from(`\uFEFF# ours\r\n${a.cert}${a.key}${b.cert}`, "utf16le"));
  expect(readCertificates(file, "origin CA file")).toEqual([a.cert, b.cert]);
});

test("a damaged certificate in a user's file is named by its position", () => {
  const file = tempFile("roots.pem", a.cert + b.cert.slice(0, 200) + c.cert);
  expect(() => readCertificates(file, "origin CA file")).toThrow(
    `certificate 2 in the origin CA file ${file} is damaged`,
  );
});

test("macOS and Windows get Node's roots beside their own, and other systems only their bundle", () => {
  const files = { "/etc/ssl/cert.pem": [a.cert], "/opt/homebrew/etc/ca-certificates/cert.pem": [b.cert] };
  const on = (platform) =>
    defaultRoots(
      platform,
      (file) => files[file] ?? [],
      () => [c.cert],
    );
  const nodes = tls.rootCertificates.map((pem) => new X509Certificate(pem).toString());
  expect(on("darwin")).toEqual([a.cert, b.cert, ...nodes, c.cert]);
  expect(on("win32")).toEqual([...nodes, c.cert]);
  expect(on("openbsd")).toEqual([a.cert]);
});

test("a copy of the system's bundle is read whole, and a well-formed block in it that is no certificate is still named", () => {
  const system = defaultRoots();
  expect(readCertificates(tempFile("roots.pem", system.join("") + a.cert), "CA file")).toEqual([...system, a.cert]);
  const file = tempFile("roots.pem", system.join("") + a.cert.replace("\nMII", "\nAAA"));
  expect(() => readCertificates(file, "CA file")).toThrow(`certificate ${system.length + 1} in the CA file`);
});
