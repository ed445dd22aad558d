// A PKCS#12 file (RFC 7292) that holds certificates alone, in the form that a JVM takes as a trust store.
import { createHash, createHmac, randomBytes } from "node:crypto";
import { bmpString, encode, integer, NULL, octets, oid, sequence, set } from "./der.js";
import type { Der } from "./der.js";
import { certificatesAsDer } from "./pem.js";

const [OCTETS, SEQUENCE, TAGGED] = [0x04, 0x30, 0xa0];
const ALIAS_DIGITS = 8;

const DATA = "1.2.840.113549.1.7.1";
const CERTIFICATE_BAG = "1.2.840.113549.1.12.10.1.3";
const X509_CERTIFICATE = "1.2.840.113549.1.9.22.1";
const FRIENDLY_NAME = "1.2.840.113549.1.9.20";
/** Without this attribute a JVM skips the certificate. */
const JAVA_TRUSTED_USAGE = "2.16.840.1.113894.746875.1.1";
const ANY_PURPOSE = "2.5.29.37.0";
/** The one MAC hash that every JVM reads. The store holds nothing secret, and its password is usually well known. */
const SHA1 = "1.3.14.3.2.26";
const SHA1_BLOCK_BYTES = 64;
const MAC_ROUNDS = 1024;

/**
 * Takes PEM or DER. The certificates are not encrypted, so a JVM that is given no password reads them too. A store with
 * no password opens with any.
 */
export function trustStore(certificates: (string | Buffer)[], password?: string): Buffer {
  const all = certificates.flatMap((each) => (typeof each === "string" ? certificatesAsDer(each) : each));
  const distinct = new Set(all.map((der) => der.toString("latin1")));
  const content = wrap(SEQUENCE, data(wrap(SEQUENCE, bags(distinct))));
  let members = bytes(integer(3)) + data(content);
  if (password !== undefined) {
    const salt = randomBytes(16);
    const mac = createHmac("sha1", macKey(password, salt)).update(content, "latin1").digest();
    members += bytes(sequence(sequence(sequence(oid(SHA1), NULL), octets(mac)), octets(salt), integer(MAC_ROUNDS)));
  }
  return Buffer.from(wrap(SEQUENCE, members), "latin1");
}

/** DER with a character for each byte, as below. */
function bytes(value: Der): string {
  return encode(value).toString("latin1");
}

/** Each `run` writes a store. Joining strings copies nothing, where node-forge would copy every certificate at each level. */
function wrap(tag: number, content: string): string {
  if (content.length < 128) return String.fromCharCode(tag, content.length) + content;
  let digits = "";
  for (let rest = content.length; rest > 0; rest >>>= 8) digits = String.fromCharCode(rest & 255) + digits;
  return String.fromCharCode(tag, 0x80 + digits.length) + digits + content;
}

function data(content: string): string {
  return wrap(SEQUENCE, bytes(oid(DATA)) + wrap(TAGGED, wrap(OCTETS, content)));
}

function bags(certificates: Set<string>): string {
  const [bag, x509] = [bytes(oid(CERTIFICATE_BAG)), bytes(oid(X509_CERTIFICATE))];
  // The attributes end in the alias, which is a number of fixed length in UTF-16.
  const trusted = sequence(oid(JAVA_TRUSTED_USAGE), set(oid(ANY_PURPOSE)));
  const named = sequence(oid(FRIENDLY_NAME), set(bmpString("0".repeat(ALIAS_DIGITS))));
  const attributes = bytes(set(trusted, named)).slice(0, -2 * ALIAS_DIGITS);
  let [all, count] = ["", 0];
  for (const certificate of certificates) {
    const value = wrap(TAGGED, wrap(SEQUENCE, x509 + wrap(TAGGED, wrap(OCTETS, certificate))));
    const alias = `\0${String(count++).padStart(ALIAS_DIGITS, "0").split("").join("\0")}`;
    all += wrap(SEQUENCE, bag + value + attributes + alias);
  }
  return all;
}

/** RFC 7292, appendix B.2, for a key that is one hash long. */
function macKey(password: string, salt: Buffer): Buffer {
  const inWholeBlocks = (part: Buffer): Buffer =>
    Buffer.alloc(Math.ceil(part.length / SHA1_BLOCK_BYTES) * SHA1_BLOCK_BYTES, part);
  const purpose = Buffer.of(3);
  let key = Buffer.concat([purpose, salt, Buffer.from(`${password}\0`, "utf16le").swap16()].map(inWholeBlocks));
  for (let round = 0; round < MAC_ROUNDS; round++) key = createHash("sha1").update(key).digest();
  return key;
}
