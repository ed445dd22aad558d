// Private keys: making, reading, and encrypting with a passphrase.
import crypto from "node:crypto";
import type { KeyObject } from "node:crypto";
import { readUserFile } from "../files/read.js";
import { UserError } from "../user-error.js";
import { decode, encode, integer, isInteger, membersOf, NULL, octets, oid, sequence } from "./x509/der.js";
import { isCertificate, isPrivateKey, parseCertificate, pemBlocks, refuseKeystore, toPem } from "./x509/pem.js";

export type KeyType = "ec" | "rsa";

/** What a key file holds, not yet unlocked. */
export interface StoredKey {
  file: string;
  pem: string;
  encrypted: boolean;
  /** The passphrase as a TPM sealed it, if one did. */
  seal: Buffer | undefined;
}

export const SEAL_LABEL = "CLOUDPROXY TPM SEAL";
const ENCRYPTED_LABEL = "ENCRYPTED PRIVATE KEY";
/** Node's own export uses 2,048 rounds, which hardly slows the guessing of a passphrase. */
const PBKDF2_ROUNDS = 600_000;
const PBES2 = "1.2.840.113549.1.5.13";
const PBKDF2 = "1.2.840.113549.1.5.12";
const HMAC_SHA256 = "1.2.840.113549.2.9";
const AES_256_CBC = "2.16.840.1.101.3.4.1.42";

export function generateKey(type: KeyType): KeyObject {
  return type === "ec"
    ? crypto.generateKeyPairSync("ec", { namedCurve: "P-256" }).privateKey
    : crypto.generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey;
}

/** PKCS#8, encrypted as RFC 8018 describes if there is a passphrase. */
export function keyToPem(key: KeyObject, passphrase?: string): string {
  const clear = key.export({ type: "pkcs8", format: "der" });
  if (passphrase === undefined) return toPem("PRIVATE KEY", clear);

  const [salt, iv] = [crypto.randomBytes(16), crypto.randomBytes(16)];
  const secret = crypto.pbkdf2Sync(passphrase, salt, PBKDF2_ROUNDS, 32, "sha256");
  const cipher = crypto.createCipheriv("aes-256-cbc", secret, iv);
  const derivation = sequence(octets(salt), integer(PBKDF2_ROUNDS), sequence(oid(HMAC_SHA256), NULL));
  const scheme = sequence(sequence(oid(PBKDF2), derivation), sequence(oid(AES_256_CBC), octets(iv)));
  const encrypted = Buffer.concat([cipher.update(clear), cipher.final()]);
  return toPem(ENCRYPTED_LABEL, encode(sequence(sequence(oid(PBES2), scheme), octets(encrypted))));
}

/** Finds the key in a PEM or DER file. `what` says what the file is for. */
export function readKeyFile(file: string, what: string): StoredKey {
  const refuse = (why: string): UserError => new UserError(`the ${what} ${file} ${why}`);
  const bytes = readUserFile(file, what);
  refuseKeystore(file, bytes);
  const blocks = pemBlocks(bytes);
  const [block, another] = blocks.filter(isPrivateKey);
  if (another && !another.der.equals(block!.der)) throw refuse("holds several private keys; keep only the right one");
  if (block?.label.startsWith("OPENSSH")) throw refuse("is an SSH key; name the key that belongs to the certificate");
  if (block?.der.length === 0) throw refuse("is damaged or cut short; copy the file again");
  if (!block && (blocks.some(isCertificate) || parseCertificate(bytes))) {
    throw refuse("holds a certificate and no private key; if the two files are swapped, swap them back");
  }

  const label = block?.label ?? labelOfDerKey(bytes);
  if (label === undefined) {
    throw refuse("holds no private key in PEM or DER form; check that it is the right file");
  }
  const encrypted = label === ENCRYPTED_LABEL || block?.dekInfo !== undefined;
  const seal = encrypted ? blocks.find((each) => each.label === SEAL_LABEL)?.der : undefined;
  return { file, pem: toPem(label, block?.der ?? bytes, block?.dekInfo), encrypted, seal };
}

/** Tells PKCS#8, PKCS#1 and SEC1 apart by their first two fields. */
function labelOfDerKey(bytes: Buffer): string | undefined {
  try {
    const [first, second, ...rest] = membersOf(decode(bytes));
    if (!first || !second) return undefined;
    if (!isInteger(first)) return rest.length === 0 ? ENCRYPTED_LABEL : undefined;
    if (isInteger(second)) return "RSA PRIVATE KEY";
    return Array.isArray(second.value) ? "PRIVATE KEY" : "EC PRIVATE KEY";
  } catch {
    return undefined;
  }
}

export class WrongPassphrase extends UserError {}

export function unlockKey({ file, pem, encrypted }: StoredKey, passphrase?: string): KeyObject {
  try {
    return crypto.createPrivateKey({ key: pem, passphrase: passphrase ?? "" });
  } catch {
    if (!encrypted) throw new UserError(`the key in ${file} is damaged or of an unknown kind; copy the file again`);
    // OpenSSL's errors do not tell these causes apart reliably.
    throw new WrongPassphrase(
      `the passphrase does not decrypt the key in ${file}; check it, or if \`openssl pkey\` accepts it, encrypt the key again with AES`,
    );
  }
}

/** `KeyObject.equals` would do, but for keys of two types Node 20 keeps an error that fails some later call. */
export function samePublicKey(a: KeyObject, b: KeyObject): boolean {
  return a.export({ type: "spki", format: "pem" }) === b.export({ type: "spki", format: "pem" });
}

/** Why clients would refuse a CA with this key; undefined if they would not. */
export function keyFault(key: KeyObject): string | undefined {
  const type = key.asymmetricKeyType ?? "unknown";
  if (!["rsa", "rsa-pss", "ec", "ed25519", "ed448"].includes(type)) return `its key is of type ${type}`;
  const bits = key.asymmetricKeyDetails?.modulusLength;
  return bits !== undefined && bits < 2048 ? `its RSA key has only ${bits} bits` : undefined;
}
