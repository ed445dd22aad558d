// Signed policies and machine lists. The signature is a line of the file itself, so the two can never be deployed out of step.
import { createHash, createPrivateKey, createPublicKey, sign, verify } from "node:crypto";
import type { KeyObject } from "node:crypto";
import { readUserText } from "../files/read.js";
import { UserError } from "../user-error.js";
import { isExpiryLine } from "./expiry.js";
import { isSignatureLine } from "./policy-file.js";

/** The context keeps a signature that the same key made for one purpose from passing for another. */
const CONTEXTS = {
  policy: "cloudproxy policy 1\n",
  "machine list": "cloudproxy machines 1\n",
};
type Kind = keyof typeof CONTEXTS;

const MAX_KEYS = 16;
const MAKE_KEYS = "make a pair with `cloudproxy policy keygen`";

export function kindOf(text: string): Kind {
  return text.split("\n").some((line) => /^\s*(machine|pcrs)\s/i.test(line)) ? "machine list" : "policy";
}

/** Such a file could be meant as either kind. */
export function isEmpty(text: string): boolean {
  return contentLines(text).every((line) => /^\s*(#|$)/.test(line));
}

/** A file's lines, with those of the signature and the expiry left empty. */
export function contentLines(text: string): string[] {
  return text.split("\n").map((line) => (isSignatureLine(line) || isExpiryLine(line) ? "" : line));
}

/** Everything but what editors change unasked: the encoding, line endings, blank lines and space around a line. */
function signedBytes(text: string, kind: Kind): Buffer {
  const lines = text.split("\n").map((line) => (isSignatureLine(line) ? "" : line.trim()));
  return Buffer.from(CONTEXTS[kind] + lines.filter((line) => line !== "").join("\n"));
}

/** The text with a new signature as its last line, in place of any other. */
export function signPolicy(text: string, privateKey: KeyObject, kind: Kind = "policy"): string {
  const unsigned = text.split("\n").filter((line) => !isSignatureLine(line));
  const signature = sign(null, signedBytes(text, kind), privateKey).toString("base64");
  return `${unsigned.join("\n").trimEnd()}\n\nsignature ed25519 ${signature}\n`;
}

/** The public keys in a -policy_key file, by fingerprint. */
export interface PolicyKeys {
  file: string;
  keys: Map<string, KeyObject>;
}

/** Gives the fingerprint of the key that signed this text as a file of this kind. Throws if none did. */
export function verifySigned(text: string, file: string, kind: Kind, { file: keyFile, keys }: PolicyKeys): string {
  const remedy = "have its owner run `cloudproxy policy sign` on it";
  const lines = text.split("\n");
  const index = lines.findLastIndex(isSignatureLine);
  if (index < 0) throw new UserError(`${file}: the ${kind} is not signed, which -policy_key requires; ${remedy}`);

  const encoded = /^signature\s+ed25519\s+([a-z\d+/]{86}==)$/i.exec(lines[index]!.trim())?.[1];
  if (encoded === undefined || lines.findIndex(isSignatureLine) !== index) {
    throw new UserError(`${file}:${index + 1}: the signature is damaged or not the only one; ${remedy}`);
  }
  const bytes = signedBytes(text, kind);
  const signer = [...keys].find(([, key]) => verify(null, bytes, key, Buffer.from(encoded, "base64")));
  if (signer) return signer[0];
  if (!isEmpty(text) && kindOf(text) !== kind)
    throw new UserError(`${file} is a ${kindOf(text)}, not a ${kind}; check the path`);
  throw new UserError(
    `${file}:${index + 1}: the ${kind} was changed after signing, or signed by a key that is not in ${keyFile}; ${remedy}`,
  );
}

export function readPolicyKeys(file: string): PolicyKeys {
  const text = readUserText(file, "policy key");
  if (text.includes("PRIVATE KEY-----")) {
    throw new UserError(`${file} holds a private key, which should not be on a proxy; give -policy_key the public one`);
  }
  const blocks = pemBlocks(text, "PUBLIC KEY");
  if (blocks.length === 0 || blocks.length > MAX_KEYS) {
    throw new UserError(`expected from 1 to ${MAX_KEYS} public keys in PEM form in ${file}; ${MAKE_KEYS}`);
  }
  const keys = blocks.map((key) => ed25519Key(file, () => createPublicKey({ key, format: "der", type: "spki" })));
  return { file, keys: new Map(keys.map((key) => [fingerprintOf(key), key])) };
}

function fingerprintOf(key: KeyObject): string {
  return createHash("sha256")
    .update(key.export({ type: "spki", format: "der" }))
    .digest("base64url");
}

export function readSigningKey(file: string): KeyObject {
  const text = readUserText(file, "signing key");
  if (text.includes("ENCRYPTED PRIVATE KEY-----")) {
    throw new UserError(`${file} is encrypted; pass it through a pipe, as in -signing_key <(openssl pkey -in FILE)`);
  }
  const [key] = pemBlocks(text, "PRIVATE KEY");
  if (key === undefined) throw new UserError(`${file} holds no private key in PKCS#8 PEM form; ${MAKE_KEYS}`);
  return ed25519Key(file, () => createPrivateKey({ key, format: "der", type: "pkcs8" }));
}

function pemBlocks(text: string, label: string): Buffer[] {
  const blocks = text.matchAll(new RegExp(`-----BEGIN ${label}-----([^-]*)-----END`, "g"));
  return [...blocks].map(([, base64]) => Buffer.from(base64!, "base64"));
}

function ed25519Key(file: string, read: () => KeyObject): KeyObject {
  let key: KeyObject;
  try {
    key = read();
  } catch {
    throw new UserError(`a key in ${file} is damaged; copy it again, or ${MAKE_KEYS}`);
  }
  if (key.asymmetricKeyType === "ed25519") return key;
  throw new UserError(`expected an Ed25519 key in ${file}, not ${key.asymmetricKeyType}; ${MAKE_KEYS}`);
}
