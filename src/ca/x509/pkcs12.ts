// A PKCS#12 file (RFC 7292) that holds certificates alone, in the form that a JVM takes as a trust store.
import { createHash, createHmac, randomBytes } from "node:crypto";
import { bmpString, encode, integer, NULL, octets, oid, sequence, set, tagged } from "./der.js";
import type { Der } from "./der.js";
import { isCertificate, pemBlocks } from "./pem.js";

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
  const blocks = pemBlocks(Buffer.from(certificatesPem.join("\n"))).filter(isCertificate);
  const byAlias = new Map(blocks.map(({ der }) => [createHash("sha256").update(der).digest("hex").slice(0, 16), der]));
  const bags = [...byAlias].map(([alias, der]) => certificateBag(alias, der));
  const content = encode(sequence(data(encode(sequence(...bags)))));
  if (password === undefined) return encode(sequence(integer(3), data(content)));

  const salt = randomBytes(16);
  const mac = createHmac("sha1", macKey(password, salt)).update(content).digest();
  const macData = sequence(sequence(sequence(oid(SHA1), NULL), octets(mac)), octets(salt), integer(MAC_ROUNDS));
  return encode(sequence(integer(3), data(content), macData));
}

function data(content: Buffer): Der {
  return sequence(oid(DATA), tagged(0, octets(content)));
}

function certificateBag(alias: string, der: Buffer): Der {
  return sequence(
    oid(CERTIFICATE_BAG),
    tagged(0, sequence(oid(X509_CERTIFICATE), tagged(0, octets(der)))),
    set(sequence(oid(JAVA_TRUSTED_USAGE), set(oid(ANY_PURPOSE))), sequence(oid(FRIENDLY_NAME), set(bmpString(alias)))),
  );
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
