// Signed policies. The signature is a line of the policy itself, so the two can never be deployed out of step.
import { createPrivateKey, createPublicKey, sign, verify } from "node:crypto";
import type { KeyObject } from "node:crypto";
import { readUserText } from "../files/read.js";
import { UserError } from "../user-error.js";
import { isSignatureLine } from "./policy-file.js";

/** Keeps a signature that the same key made for another purpose from passing as a policy's. */
const CONTEXT = "cloudproxy policy 1\n";
const MAX_KEYS = 16;
const MAKE_KEYS = "make a pair with `cloudproxy policy keygen`";

/** Everything but what editors change unasked: the encoding, line endings, blank lines and space around a line. */
function signedBytes(text: string): Buffer {
  const lines = text.split("\n").map((line) => (isSignatureLine(line) ? "" : line.trim()));
  return Buffer.from(CONTEXT + lines.filter((line) => line !== "").join("\n"));
}

/** The policy with a new signature as its last line, in place of any other. */
export function signPolicy(text: string, privateKey: KeyObject): string {
  const unsigned = text.split("\n").filter((line) => !isSignatureLine(line));
  const signature = sign(null, signedBytes(text), privateKey).toString("base64");
  return `${unsigned.join("\n").trimEnd()}\n\nsignature ed25519 ${signature}\n`;
}

/** Throws unless one of the public keys in `keyFile` signed this text. */
export function verifyPolicy(text: string, file: string, keyFile: string): void {
  const keys = readPublicKeys(keyFile);
  const remedy = "have its owner run `cloudproxy policy sign` on it";
  const lines = text.split("\n");
  const index = lines.findLastIndex(isSignatureLine);
  if (index < 0) throw new UserError(`${file}: the policy is not signed, which -policy_key requires; ${remedy}`);

  const encoded = /^signature\s+ed25519\s+([a-z\d+/]{86}==)$/i.exec(lines[index]!.trim())?.[1];
  if (encoded === undefined || lines.findIndex(isSignatureLine) !== index) {
    throw new UserError(`${file}:${index + 1}: the signature is damaged or not the only one; ${remedy}`);
  }
  const bytes = signedBytes(text);
  if (keys.some((key) => verify(null, bytes, key, Buffer.from(encoded, "base64")))) return;
  throw new UserError(
    `${file}:${index + 1}: the policy was changed after signing, or signed by a key that is not in ${keyFile}; ${remedy}`,
  );
}

function readPublicKeys(file: string): KeyObject[] {
  const text = readUserText(file, "policy key");
  if (text.includes("PRIVATE KEY-----")) {
    throw new UserError(`${file} holds a private key, which should not be on a proxy; give -policy_key the public one`);
  }
  const blocks = pemBlocks(text, "PUBLIC KEY");
  if (blocks.length === 0 || blocks.length > MAX_KEYS) {
    throw new UserError(`expected from 1 to ${MAX_KEYS} public keys in PEM form in ${file}; ${MAKE_KEYS}`);
  }
  return blocks.map((key) => ed25519Key(file, () => createPublicKey({ key, format: "der", type: "spki" })));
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
