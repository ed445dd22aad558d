// The signed envelope that certificates and requests share: content, algorithm, signature.
import crypto from "node:crypto";
import type { KeyObject } from "node:crypto";
import * as der from "./der.js";
import type { Der } from "./der.js";

const HASHES = [
  { name: "sha256", bytes: 32, id: "2.16.840.1.101.3.4.2.1", rsa: "1.2.840.113549.1.1.11", ec: "1.2.840.10045.4.3.2" },
  { name: "sha384", bytes: 48, id: "2.16.840.1.101.3.4.2.2", rsa: "1.2.840.113549.1.1.12", ec: "1.2.840.10045.4.3.3" },
  { name: "sha512", bytes: 64, id: "2.16.840.1.101.3.4.2.3", rsa: "1.2.840.113549.1.1.13", ec: "1.2.840.10045.4.3.4" },
] as const;
const HASH_OF_CURVE: Record<string, string> = { secp384r1: "sha384", secp521r1: "sha512" };
const EDWARDS: Record<string, string> = { ed25519: "1.3.101.112", ed448: "1.3.101.113" };
const RSA_PSS = "1.2.840.113549.1.1.10";
const MGF1 = "1.2.840.113549.1.1.8";
const padding = crypto.constants.RSA_PKCS1_PSS_PADDING;

interface Scheme {
  algorithm: Der;
  hash: string | null;
  options?: crypto.SigningOptions;
}

function schemeFor(key: KeyObject): Scheme {
  const type = key.asymmetricKeyType!;
  const edwards = EDWARDS[type];
  if (edwards) return { algorithm: der.sequence(der.oid(edwards)), hash: null };

  const details = key.asymmetricKeyDetails ?? {};
  const wanted = details.hashAlgorithm ?? HASH_OF_CURVE[details.namedCurve ?? ""];
  const hash = HASHES.find(({ name }) => name === wanted) ?? HASHES[0];
  if (type === "ec") return { algorithm: der.sequence(der.oid(hash.ec)), hash: hash.name };
  if (type === "rsa") return { algorithm: der.sequence(der.oid(hash.rsa), der.NULL), hash: hash.name };

  // RFC 4055, 3.1: a PSS key may fix both hashes and the least salt. A mask hash of SHA-1 is written by leaving it out.
  const maskHash = HASHES.find(({ name }) => name === (details.mgf1HashAlgorithm ?? hash.name));
  const saltLength = Math.max(details.saltLength ?? 0, hash.bytes);
  const parameters = der.sequence(
    der.tagged(0, der.sequence(der.oid(hash.id), der.NULL)),
    ...(maskHash ? [der.tagged(1, der.sequence(der.oid(MGF1), der.sequence(der.oid(maskHash.id), der.NULL)))] : []),
    der.tagged(2, der.integer(saltLength)),
  );
  return { algorithm: der.sequence(der.oid(RSA_PSS), parameters), hash: hash.name, options: { padding, saltLength } };
}

/** `contentFor` gets the signature's algorithm, because a certificate repeats it inside. */
export function sign(key: KeyObject, contentFor: (algorithm: Der) => Der): Buffer {
  const { algorithm, hash, options } = schemeFor(key);
  const content = contentFor(algorithm);
  const signature = crypto.sign(hash, der.encode(content), { key, ...options });
  return der.encode(der.sequence(content, algorithm, der.bits(signature)));
}

/** False as well for a signature over a hash weaker than SHA-256. */
export function isSignedBy(envelope: Der, key: KeyObject): boolean {
  const [content, algorithm, signature] = der.membersOf(envelope);
  const [idField, parameters] = der.membersOf(algorithm);
  const id = der.oidOf(idField);
  const verify = (hash: string | null | undefined, options?: crypto.SigningOptions): boolean =>
    hash !== undefined && crypto.verify(hash, der.encode(content!), { key, ...options }, der.bitsOf(signature));

  if (id === EDWARDS[key.asymmetricKeyType!]) return verify(null);
  if (id !== RSA_PSS) return verify(HASHES.find(({ rsa, ec }) => id === rsa || id === ec)?.name);

  const [hashField, saltField] = [0, 2].map((tag) => der.findTagged(der.membersOf(parameters), tag));
  const hashId = hashField && der.oidOf(der.membersOf(der.membersOf(hashField)[0])[0]);
  const saltLength = saltField ? der.integerOf(der.membersOf(saltField)[0]) : 20;
  return verify(HASHES.find((hash) => hash.id === hashId)?.name, { padding, saltLength });
}
