// Short names for node-forge's ASN.1 layer, with Buffers in place of its binary strings.
import type forge from "node-forge";
// This part of node-forge serves any key type, and loads in a sixth of the time that the whole package takes.
import asn1 from "node-forge/lib/asn1.js";

const { Class, Type } = asn1;

/** One ASN.1 value. Declared here so that our published types do not need node-forge's. */
export interface Der {
  tagClass: number;
  type: number;
  value: string | Der[];
}

function primitive(type: number, content: string): Der {
  return asn1.create(Class.UNIVERSAL, type, false, content);
}

function constructed(tagClass: number, type: number, members: Der[]): Der {
  return asn1.create(tagClass, type, true, members as forge.asn1.Asn1[]);
}

export const NULL: Der = primitive(Type.NULL, "");
export const TRUE: Der = primitive(Type.BOOLEAN, "\xff");

export const sequence = (...members: Der[]): Der => constructed(Class.UNIVERSAL, Type.SEQUENCE, members);
export const set = (...members: Der[]): Der => constructed(Class.UNIVERSAL, Type.SET, members);
export const oid = (dotted: string): Der => primitive(Type.OID, asn1.oidToDer(dotted).getBytes());
export const octets = (bytes: Buffer): Der => primitive(Type.OCTETSTRING, bytes.toString("latin1"));
export const utf8String = (text: string): Der => primitive(Type.UTF8, Buffer.from(text).toString("latin1"));
export const bmpString = (text: string): Der => primitive(Type.BMPSTRING, text);

/** From a small number, or from bytes that are already in two's complement. */
export function integer(value: number | Buffer): Der {
  return primitive(
    Type.INTEGER,
    typeof value === "number" ? asn1.integerToDer(value).getBytes() : value.toString("latin1"),
  );
}

export function bits(bytes: Buffer, unusedBits = 0): Der {
  return primitive(Type.BITSTRING, String.fromCharCode(unusedBits) + bytes.toString("latin1"));
}

/** RFC 5280, 4.1.2.5: two-digit years until 2049, four from then on. */
export function time(epochMs: number): Der {
  const date = new Date(epochMs);
  return date.getUTCFullYear() < 2050
    ? primitive(Type.UTCTIME, asn1.dateToUtcTime(date))
    : primitive(Type.GENERALIZEDTIME, asn1.dateToGeneralizedTime(date));
}

/** `[tag]` around other values. */
export const tagged = (tag: number, ...members: Der[]): Der => constructed(Class.CONTEXT_SPECIFIC, tag, members);

/** `[tag]` in place of a string's own tag. */
export function taggedBytes(tag: number, bytes: Buffer): Der {
  return asn1.create(Class.CONTEXT_SPECIFIC, tag, false, bytes.toString("latin1"));
}

export function encode(value: Der): Buffer {
  return Buffer.from(asn1.toDer(value as forge.asn1.Asn1).getBytes(), "latin1");
}

/** Reads the first value in `bytes`. Like the readers below, it throws if the input has another shape. */
export function decode(bytes: Buffer): Der {
  const options = { strict: true, parseAllBytes: false, decodeBitStrings: false };
  // The type declarations know only the older, boolean form of the options.
  return asn1.fromDer(bytes.toString("latin1"), options as never);
}

export function membersOf(value: Der | undefined): Der[] {
  if (!Array.isArray(value?.value)) throw new Error("malformed ASN.1");
  return value.value;
}

export function bytesOf(value: Der | undefined): Buffer {
  if (typeof value?.value !== "string") throw new Error("malformed ASN.1");
  return Buffer.from(value.value, "latin1");
}

/** A bit string's bytes, without the count of unused bits. */
export const bitsOf = (value: Der | undefined): Buffer => bytesOf(value).subarray(1);
export const oidOf = (value: Der | undefined): string => asn1.derToOid(bytesOf(value).toString("latin1") as never);
export const integerOf = (value: Der | undefined): number => bytesOf(value).reduce((sum, byte) => sum * 256 + byte, 0);
export const isInteger = (value: Der): boolean => value.tagClass === Class.UNIVERSAL && value.type === Type.INTEGER;

export function findTagged(members: Der[], tag: number): Der | undefined {
  return members.find((member) => member.tagClass === Class.CONTEXT_SPECIFIC && member.type === tag);
}
