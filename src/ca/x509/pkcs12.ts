// A PKCS#12 file (RFC 7292) that holds certificates alone, in the form that a JVM takes as a trust store.
import { createHash, createHmac, randomBytes } from "node:crypto";
import { bmpString, encode, integer, NULL, octets, oid, sequence, set } from "./der.js";

const [OCTETS, SEQUENCE, TAGGED] = [0x04, 0x30, 0xa0];
const PEM_BODY = /(?<=-----BEGIN CERTIFICATE-----)[^-]+/g;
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
 * The certificates are not encrypted, so a JVM that is given no password reads them too. A store with no password
 * opens with any.
 */
export function trustStore(certificatesPem: string[], password?: string): Buffer {
  const bodies = [...new Set(certificatesPem)].flatMap((pem) => pem.match(PEM_BODY) ?? []);
  const content = Buffer.concat(wrap([SEQUENCE], data(wrap([SEQUENCE], bags(bodies)))));
  const members = [encode(integer(3)), ...data([content])];
  if (password !== undefined) {
    const salt = randomBytes(16);
    const mac = createHmac("sha1", macKey(password, salt)).update(content).digest();
    members.push(encode(sequence(sequence(sequence(oid(SHA1), NULL), octets(mac)), octets(salt), integer(MAC_ROUNDS))));
  }
  return Buffer.concat(wrap([SEQUENCE], members));
}

/**
 * Puts DER headers before the pieces, the innermost tag first. Each `run` writes a store, and this copies nothing, where
 * node-forge would copy every certificate at each level.
 */
function wrap(tags: number[], pieces: Buffer[]): Buffer[] {
  let length = 0;
  for (const piece of pieces) length += piece.length;
  const header: number[] = [];
  for (const tag of tags) {
    const total = length + header.length;
    let digits = 0;
    if (total < 128) header.unshift(total);
    else for (let rest = total; rest > 0; rest >>>= 8, digits++) header.unshift(rest & 255);
    if (digits > 0) header.unshift(0x80 + digits);
    header.unshift(tag);
  }
  return [Buffer.from(header), ...pieces];
}

function data(content: Buffer[]): Buffer[] {
  return wrap([SEQUENCE], [encode(oid(DATA)), ...wrap([OCTETS, TAGGED], content)]);
}

function bags(base64Bodies: string[]): Buffer[] {
  const [bag, x509] = [encode(oid(CERTIFICATE_BAG)), encode(oid(X509_CERTIFICATE))];
  // The attributes end in the alias, which is a number of fixed length.
  const trusted = sequence(oid(JAVA_TRUSTED_USAGE), set(oid(ANY_PURPOSE)));
  const named = sequence(oid(FRIENDLY_NAME), set(bmpString("0".repeat(ALIAS_DIGITS))));
  const attributes = encode(set(trusted, named)).subarray(0, -2 * ALIAS_DIGITS);
  return base64Bodies.flatMap((base64, index) => {
    const certificate = wrap([OCTETS, TAGGED], [Buffer.from(base64, "base64")]);
    const alias = Buffer.from(String(index).padStart(ALIAS_DIGITS, "0"), "utf16le").swap16();
    return wrap([SEQUENCE], [bag, ...wrap([SEQUENCE, TAGGED], [x509, ...certificate]), attributes, alias]);
  });
}

/** RFC 7292, appendix B.2, for a key that is one hash long. */
function macKey(password: string, salt: Buffer): Buffer {
  const inWholeBlocks = (bytes: Buffer): Buffer =>
    Buffer.alloc(Math.ceil(bytes.length / SHA1_BLOCK_BYTES) * SHA1_BLOCK_BYTES, bytes);
  const purpose = Buffer.of(3);
  let key = Buffer.concat([purpose, salt, Buffer.from(`${password}\0`, "utf16le").swap16()].map(inWholeBlocks));
  for (let round = 0; round < MAC_ROUNDS; round++) key = createHash("sha1").update(key).digest();
  return key;
}
