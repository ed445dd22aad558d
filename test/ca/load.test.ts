import { createPrivateKey, X509Certificate } from "node:crypto";
import { describe, expect, test } from "vitest";
import { chainOf, expiryWarnings, readChain, strictnessWarnings } from "../../src/ca/chain.js";
import { createAuthority, issueIntermediate } from "../../src/ca/create.js";
import { generateKey, keyToPem } from "../../src/ca/keys.js";
import { createRequest, readRequest } from "../../src/ca/request.js";
import { UserError } from "../../src/user-error.js";
import { localhost } from "../support/certificates.js";
import { tempFile } from "../support/temp.js";
import { DAY, foreignCa, load, openssl, opensslBytes, RSA, setClock, withChain } from "./rig.js";

const [ecCa, rsaCa] = [foreignCa(), foreignCa({ key: RSA })];
const loadText = (cert, key, passphrase) =>
  load({ certFile: tempFile("ca.pem", cert), keyFile: tempFile("ca.key", key) }, passphrase);
const expectSame = (authority, ca) => expect([authority.trustPem, authority.keyPem]).toEqual([ca.cert, ca.key]);
const PASS = ["-passout", "pass:sesame"];

describe.each([
  ["EC", ecCa, "ec"],
  ["RSA", rsaCa, "rsa"],
])("an %s key", (_, ca, tool) => {
  const traditional = tool === "rsa" ? ["rsa", "-traditional"] : ["ec"];
  test.each([
    ["PKCS#8 DER", ["pkcs8", "-topk8", "-nocrypt", "-outform", "DER"]],
    ["traditional PEM", traditional],
    ["traditional DER", [...traditional, "-outform", "DER"]],
    ["encrypted PKCS#8 PEM", ["pkcs8", "-topk8", ...PASS]],
    ["encrypted PKCS#8 DER", ["pkcs8", "-topk8", "-outform", "DER", ...PASS]],
    ["PKCS#8 under scrypt", ["pkcs8", "-topk8", "-scrypt", ...PASS]],
    ["traditional PEM under AES", [...traditional, "-aes256", ...PASS]],
    ["traditional PEM under triple DES", [...traditional, "-des3", ...PASS]],
  ])("loads as %s", (_, command) => {
    expectSame(loadText(ca.cert, opensslBytes(...command, "-in", ca.keyFile), "sesame"), ca);
  });
});

test.each([
  ["CRLF", (text) => text.replaceAll("\n", "\r\n")],
  ["CR", (text) => text.replaceAll("\n", "\r")],
  ["a BOM", (text) => `\uFEFF${text}`],
  ["UTF-16 and CRLF", (text) => Buffer.from(`\uFEFF${text.replaceAll("\n", "\r\n")}`, "utf16le")],
  ["big-endian UTF-16", (text) => Buffer.from(`\uFEFF${text}`, "utf16le").swap16()],
  ["no final line end", (text) => text.trimEnd()],
  ["indentation and trailing spaces", (text) => text.replace(/^.*$/gm, "    $& \t")],
  ["blank lines", (text) => text.replaceAll("\n", "\n\n")],
  ["spaces for line ends", (text) => text.replaceAll("\n", " ")],
  ["line ends spelled out", (text) => JSON.stringify(text)],
  ["bag attributes", (text) => `Bag Attributes\n    localKeyID: 01 00\nsubject=CN = x\n${text}`],
])("files saved with %s load as clean ones do", (_, save) => {
  expectSame(loadText(save(rsaCa.cert), save(rsaCa.key)), rsaCa);
  const encrypted = openssl("rsa", "-traditional", "-aes256", ...PASS, "-in", rsaCa.keyFile);
  expectSame(loadText(rsaCa.cert, save(encrypted), "sesame"), rsaCa);
});

test.each([
  ["DER", ["-outform", "DER"]],
  ["PEM after its text form", ["-text"]],
  ["OpenSSL's trusted form", ["-trustout", "-addtrust", "serverAuth"]],
])("a certificate loads as %s", (_, options) => {
  expectSame(loadText(opensslBytes("x509", "-in", ecCa.certFile, ...options), ecCa.key), ecCa);
});

test("a root that signed itself over SHA-1 loads", () => {
  const ca = foreignCa({ key: [...RSA, "-sha1"] });
  expectSame(load(ca), ca);
});

test("key and certificate may share a file, in either order, with curve parameters before the key", () => {
  const key = openssl("ecparam", "-name", "prime256v1") + openssl("ec", "-in", ecCa.keyFile);
  for (const both of [key + ecCa.cert, ecCa.cert.trimEnd() + key]) expectSame(loadText(both, both), ecCa);
});

describe("a chain", () => {
  const middle = foreignCa({ issuer: rsaCa });
  const signer = foreignCa({ issuer: middle });
  const ordered = [signer.cert, middle.cert, rsaCa.cert];

  test.each(["012", "021", "102", "120", "201", "210", "22010"])("in the order %s is sorted", (order) => {
    const file = tempFile("chain.pem", [...order].map((index) => ordered[index]).join(""));
    expect(load({ ...signer, certFile: file })).toMatchObject({ chainPem: ordered, trustPem: rsaCa.cert });
    expect(readChain(file).map(({ x509 }) => `${x509}`)).toEqual(ordered);
  });

  test("without its root ends at its last intermediate", () => {
    expect(load(withChain(signer, middle)).trustPem).toBe(middle.cert);
  });

  test("leaves out strangers, even one with its issuer's name", () => {
    const name = `/${new X509Certificate(middle.cert).subject}`;
    const files = withChain(signer, foreignCa({ subject: name, days: 900 }), ecCa, middle, rsaCa);
    expect(load(files).chainPem).toEqual(ordered);
    expect(() => readChain(files.certFile)).toThrow(/do not form one chain/);
  });

  test("uses the renewed certificate when the expired one is still in the file", () => {
    const old = foreignCa({ issuer: rsaCa, subject: "/CN=proxy", days: 1 });
    const renewed = foreignCa({ issuer: rsaCa, subject: "/CN=proxy", key: ["-key", old.keyFile] });
    setClock(Date.now() + 2 * DAY);
    expect(load(withChain(old, renewed, rsaCa)).chainPem).toEqual([renewed.cert, rsaCa.cert]);
  });
});

describe("is refused with one line of cause and remedy:", () => {
  const expectRefusal = (attempt, pattern) => {
    expect(attempt).toThrow(UserError);
    expect(attempt).toThrow(pattern);
    expect(attempt).toThrow(/^[^\n]+; [^\n]+$/);
  };
  const pfx = opensslBytes("pkcs12", "-export", "-in", ecCa.certFile, "-inkey", ecCa.keyFile, ...PASS);
  const request = createRequest(generateKey("ec"));

  test.each([
    ["swapped files", ecCa.key, ecCa.cert, /swapped/],
    ["a certificate for a key", ecCa.cert, ecCa.cert, /swapped/],
    ["another CA's key", ecCa.cert, foreignCa().key, /does not match/],
    ["a key of another type", ecCa.cert, rsaCa.key, /does not match/],
    ["a server's certificate", localhost.cert, localhost.key, /is not a CA/],
    ["an empty certificate file", "", ecCa.key, /is empty/],
    ["an empty key file", ecCa.cert, "", /holds no private key/],
    ["a certificate cut short", ecCa.cert.slice(0, 300), ecCa.key, /damaged or cut short/],
    ["a certificate that lost a line", ecCa.cert.replace(/\n.*\n/, "\n"), ecCa.key, /damaged/],
    ["a key cut short", ecCa.cert, ecCa.key.slice(0, 100), /damaged or cut short/],
    ["a key that lost a line", ecCa.cert, ecCa.key.replace(/\n.*\n/, "\n"), /damaged/],
    ["two keys", ecCa.cert, ecCa.key + rsaCa.key, /several private keys/],
    ["a public key", ecCa.cert, openssl("pkey", "-pubout", "-in", ecCa.keyFile), /holds no private key/],
    ["an SSH key", ecCa.cert, ecCa.key.replaceAll("PRIVATE", "OPENSSH PRIVATE"), /SSH key/],
    ["a request", request, ecCa.key, /ca issue/],
    ["PKCS#12 for a certificate", pfx, ecCa.key, /openssl pkcs12/],
    ["PKCS#12 for a key", ecCa.cert, pfx, /openssl pkcs12/],
    ["a bundle of roots", ecCa.cert.repeat(101), ecCa.key, /over 100 certificates/],
  ])("%s", (_, cert, key, pattern) => expectRefusal(() => loadText(cert, key), pattern));

  test.each([
    ["a CA that may not sign certificates", { extensions: { keyUsage: "digitalSignature" } }, /keyCertSign/],
    ["a CA with no basic constraints", { extensions: { basicConstraints: null } }, /CA:TRUE/],
    ["a CA for e-mail only", { extensions: { extendedKeyUsage: "emailProtection" } }, /lacks serverAuth/],
    ["a short RSA key", { key: ["-newkey", "rsa:1024"] }, /only 1024 bits/],
  ])("%s", (_, options, pattern) => {
    const ca = foreignCa(options);
    expectRefusal(() => load(ca), pattern);
  });

  test("an intermediate under a root that allows none", () => {
    const root = foreignCa({ extensions: { basicConstraints: "critical,CA:TRUE,pathlen:0" } });
    const files = withChain(foreignCa({ issuer: root }), root);
    expectRefusal(() => load(files), /allows only 0 CAs below/);
  });

  test("an intermediate that is signed over SHA-1", () => {
    const files = withChain(foreignCa({ issuer: rsaCa, key: [...RSA, "-sha1"] }), rsaCa);
    expectRefusal(() => load(files), /signed with SHA-1/);
  });

  test("an expired CA, with its date", () => {
    const { validTo } = new X509Certificate(ecCa.cert);
    setClock(Date.parse(validTo) + 1000);
    expectRefusal(
      () => load(ecCa),
      new RegExp(`expired on ${new Date(validTo).toISOString().slice(0, 10)}.*ca create`),
    );
  });

  test("an expired root above a valid intermediate", () => {
    const root = foreignCa({ subject: "/CN=old root", days: 1 });
    const files = withChain(foreignCa({ issuer: root }), root);
    setClock(Date.now() + 2 * DAY);
    expectRefusal(() => load(files), /"CN=old root".* expired/);
  });

  test("a CA that is not valid yet", () => {
    setClock(Date.now() - DAY);
    expectRefusal(() => load(ecCa), /not valid before .*clock/);
  });

  test("a wrong passphrase", () => {
    const encrypted = openssl("pkcs8", "-topk8", ...PASS, "-in", ecCa.keyFile);
    expectRefusal(() => loadText(ecCa.cert, encrypted, "wrong"), /passphrase does not decrypt/);
  });
});

test("an encrypted key has a slow derivation and a fresh salt, and openssl opens it", () => {
  const [encrypted, again] = [1, 2].map(() => keyToPem(createPrivateKey(ecCa.key), "sésame"));
  const file = tempFile("encrypted.pem", encrypted);
  expect(encrypted).not.toBe(again);
  expect(openssl("pkey", "-in", file, "-passin", "pass:sésame")).toBe(ecCa.key);
  const [, rounds] = /PBKDF2[^]*INTEGER +:(\w+)[^]*hmacWithSHA256[^]*aes-256-cbc/.exec(
    openssl("asn1parse", "-in", file),
  );
  expect(parseInt(rounds, 16)).toBe(600_000);
});

describe("a warning", () => {
  const warningsAfter = (days, chain, start) => {
    setClock(start + days * DAY);
    return expiryWarnings(chain, "ca.pem");
  };

  test("comes in the 30 days before a root expires, however short its life", () => {
    const [start, chain] = [Date.now(), chainOf(createAuthority({ validForMs: 100 * DAY }))];
    expect(expiryWarnings(chainOf(createAuthority({ validForMs: 10 * DAY })), "ca.pem")).toHaveLength(1);
    expect(warningsAfter(69, chain, start)).toEqual([]);
    expect(warningsAfter(71, chain, start)).toEqual([expect.stringMatching(/expires on .*, in 29 days; .*ca create/)]);
  });

  test("comes only in the last third of a short-lived intermediate's life", () => {
    const request = readRequest(tempFile("request.pem", createRequest(generateKey("ec"))));
    const [start, chain] = [
      Date.now(),
      issueIntermediate(createAuthority(), request, { validForMs: 7 * DAY, permit: [] }),
    ];
    expect(warningsAfter(4, chain, start)).toEqual([]);
    expect(warningsAfter(6, chain, start)).toEqual([expect.stringMatching(/in 24 hours; .*ca issue/)]);
  });

  test("names what strict clients will miss in a CA", () => {
    const lax = load(foreignCa({ extensions: { keyUsage: null } }));
    expect(strictnessWarnings(chainOf(lax), "ca.pem")).toEqual([expect.stringMatching(/no key usage.*Python 3.13/)]);
    expect(strictnessWarnings(chainOf(createAuthority()), "ca.pem")).toEqual([]);
  });
});
