// Reads and writes the parts of an X.509 certificate (RFC 5280) that node:crypto has no API for.
import crypto from "node:crypto";
import type { KeyObject, X509Certificate } from "node:crypto";
import * as der from "./der.js";
import type { Der } from "./der.js";
import { constrainsSubjects, decodeConstraints } from "./name-constraints.js";
import type { NameConstraints } from "./name-constraints.js";
import { toPem } from "./pem.js";
import { sign } from "./signature.js";

export const DAY_MS = 86_400_000;
/** The longest common name, from RFC 5280, appendix A. */
export const MAX_NAME_LENGTH = 64;
export const SERVER_AUTH = "1.3.6.1.5.5.7.3.1";

const EXTENSIONS = {
  subjectKeyId: "2.5.29.14",
  keyUsage: "2.5.29.15",
  subjectAltName: "2.5.29.17",
  basicConstraints: "2.5.29.19",
  nameConstraints: "2.5.29.30",
  authorityKeyId: "2.5.29.35",
  extendedKeyUsage: "2.5.29.37",
};
type ExtensionName = keyof typeof EXTENSIONS;

const BROKEN_HASHES: Record<string, string> = {
  "1.2.840.113549.1.1.4": "MD5",
  "1.2.840.113549.1.1.5": "SHA-1",
  "1.2.840.10045.4.1": "SHA-1",
};

export interface Certificate {
  x509: X509Certificate;
  /** The subject on one line, safe to print. */
  name: string;
  subject: Der;
  notBefore: number;
  notAfter: number;
  selfIssued: boolean;
  /** The hash under its signature, if that is one which clients refuse. */
  brokenHash: string | undefined;
  /** The subject key id, if it states one. */
  keyId: Buffer | undefined;
  hasKeyUsage: boolean;
  /** How many CAs may follow it in a chain. */
  pathLength: number;
  constraints: NameConstraints | undefined;
  constrainsSubjects: boolean;
}

/** Throws if an extension is malformed. */
export function inspect(x509: X509Certificate): Certificate {
  const [content, algorithm] = der.membersOf(der.decode(x509.raw));
  const fields = der.membersOf(content);
  const wrapper = der.findTagged(fields, 3);
  const extensions = wrapper ? der.membersOf(der.membersOf(wrapper)[0]).map(der.membersOf) : [];
  const valueOf = (name: ExtensionName): Der | undefined => {
    const found = extensions.find(([id]) => der.oidOf(id) === EXTENSIONS[name]);
    return found && der.decode(der.bytesOf(found.at(-1)));
  };
  const [keyId, basic, names] = [valueOf("subjectKeyId"), valueOf("basicConstraints"), valueOf("nameConstraints")];
  const pathLength = basic && der.membersOf(basic).find(der.isInteger);
  return {
    x509,
    name: nameOf(x509.subject),
    // Version 1 has no version field.
    subject: fields[der.findTagged(fields, 0) ? 5 : 4]!,
    notBefore: Date.parse(x509.validFrom),
    notAfter: Date.parse(x509.validTo),
    selfIssued: x509.checkIssued(x509),
    brokenHash: BROKEN_HASHES[der.oidOf(der.membersOf(algorithm)[0])],
    keyId: keyId && der.bytesOf(keyId),
    hasKeyUsage: valueOf("keyUsage") !== undefined,
    pathLength: pathLength ? der.integerOf(pathLength) : Infinity,
    constraints: names && decodeConstraints(names),
    constrainsSubjects: names !== undefined && constrainsSubjects(names),
  };
}

/** Node gives one attribute to a line, or nothing for an empty name. */
export function nameOf(lines: string | undefined): string {
  return (lines ?? "").replaceAll("\n", ", ").replace(/\p{C}/gu, "?");
}

export function dateText(epochMs: number): string {
  return `${new Date(epochMs).toISOString().slice(0, 19).replace("T", " ")} UTC`;
}

/** Who signs. Name and key id are copied as they are, because verifiers compare them byte for byte. */
export interface Issuer {
  subject: Der;
  keyId: Buffer;
  key: KeyObject;
}

export function issuerOf({ subject, keyId, x509 }: Certificate, key: KeyObject): Issuer {
  return { subject, keyId: keyId ?? keyIdOf(publicKeyInfo(x509.publicKey)), key };
}

export function publicKeyInfo(key: KeyObject): Der {
  const publicKey = key.type === "public" ? key : crypto.createPublicKey(key);
  return der.decode(publicKey.export({ type: "spki", format: "der" }));
}

/** RFC 5280, 4.2.1.2, method 1. */
export function keyIdOf(publicKey: Der): Buffer {
  const keyBits = der.bitsOf(der.membersOf(publicKey)[1]);
  return crypto.createHash("sha1").update(keyBits).digest();
}

const attribute = (id: string, text: string): Der => der.set(der.sequence(der.oid(id), der.utf8String(text)));
const ORGANIZATION = attribute("2.5.4.10", "cloudproxy");

export function subjectNamed(commonName: string | undefined): Der {
  return der.sequence(ORGANIZATION, ...(commonName === undefined ? [] : [attribute("2.5.4.3", commonName)]));
}

export function extension(name: ExtensionName, value: Der, { critical } = { critical: false }): Der {
  return der.sequence(der.oid(EXTENSIONS[name]), ...(critical ? [der.TRUE] : []), der.octets(der.encode(value)));
}

export interface Template {
  subject: Der;
  publicKey: Der;
  notBefore: number;
  notAfter: number;
  /** Beside the two key ids, which every certificate gets. */
  extensions: Der[];
}

/** Returns PEM. */
export function signCertificate(template: Template, issuer: Issuer): string {
  const serial = crypto.randomBytes(16);
  // A first byte of 01xxxxxx makes the number positive and its encoding minimal.
  serial[0] = 0x40 | (serial[0]! & 0x3f);
  const extensions = der.sequence(
    ...template.extensions,
    extension("subjectKeyId", der.octets(keyIdOf(template.publicKey))),
    extension("authorityKeyId", der.sequence(der.taggedBytes(0, issuer.keyId))),
  );
  const signed = sign(issuer.key, (algorithm) =>
    der.sequence(
      der.tagged(0, der.integer(2)), // Version 3.
      der.integer(serial),
      algorithm,
      issuer.subject,
      der.sequence(der.time(template.notBefore), der.time(template.notAfter)),
      template.subject,
      template.publicKey,
      der.tagged(3, extensions),
    ),
  );
  return toPem("CERTIFICATE", signed);
}
