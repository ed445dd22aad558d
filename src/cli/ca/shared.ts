// The flags and steps that several `ca` commands have in common.
import fs from "node:fs";
import { holdsPrivateKey } from "../../ca/store/files.js";
import { newPassphrase } from "../../ca/store/passphrase.js";
import { MAX_NAME_LENGTH } from "../../ca/x509/certificate.js";
import { parseSubtrees } from "../../ca/x509/name-constraints.js";
import type { Subtrees } from "../../ca/x509/name-constraints.js";
import { replaceFile } from "../../files/write.js";
import { choice, guarding, optional, text, toggle, valued } from "../../settings/flag.js";
import type { Flag, Values } from "../../settings/flag.js";
import { UsageError } from "../../settings/parse.js";
import { UserError } from "../../user-error.js";
import { print } from "../print.js";

export const NEW_KEY_FLAGS = {
  name: optional("TEXT", commonName, "The certificate's common name"),
  keyType: valued("ec|rsa", choice("ec", "rsa"), "ec", "The type of a new key: P-256 or RSA-2048"),
  encrypt: toggle("Ask for a passphrase and encrypt the new key; -passphrase_file also encrypts it"),
  tpmPcrs: guarding("N,...", pcrIndexes, "Seal the new key to this machine's TPM and these PCRs, such as 7,11"),
};
export const permit: Flag<Subtrees[]> = {
  placeholder: "HOSTS",
  help: "Limit the CA to these domains (with subdomains) and networks",
  repeats: true,
  // Unlike other lists, an empty one is refused: an unset shell variable must not yield a CA with no limit.
  read: (texts) => texts.map(parseSubtrees),
};
export const out = optional("FILE", text, "Write to this file, not to stdout");

interface Lock {
  /** Undefined for a key that is to stay clear. */
  passphrase: string | undefined;
  /** What follows the key in its file. */
  sealPem: string;
  note: string;
}

export async function lockForNewKey(
  values: Values<typeof NEW_KEY_FLAGS> & { passphraseFile: string | undefined },
): Promise<Lock> {
  const { tpmPcrs, passphraseFile, encrypt } = values;
  if (tpmPcrs === undefined) {
    return { passphrase: await newPassphrase(passphraseFile, encrypt), sealPem: "", note: "encrypted" };
  }
  if (encrypt || passphraseFile !== undefined) {
    throw new UsageError("with -tpm_pcrs only the TPM opens the key; drop -encrypt and -passphrase_file");
  }
  const { sealPassphrase } = await import("../../ca/tpm/seal.js");
  const { passphrase, block, warnings } = await sealPassphrase(tpmPcrs);
  warnings.forEach(warn);
  return { passphrase, sealPem: block, note: `sealed to this TPM and PCRs ${tpmPcrs}` };
}

/** Replaces the file atomically, so that a proxy may reload it at any moment. `inputs` and keys are never replaced. */
export async function output(
  file: string | undefined,
  content: string | Buffer,
  inputs: (string | undefined)[],
): Promise<void> {
  if (file === undefined || file === "-" || file === "/dev/stdout") return print(content);
  const isInput = (input: string | undefined): boolean =>
    input !== undefined && fs.existsSync(input) && fs.realpathSync(input) === fs.realpathSync(file);
  if (fs.existsSync(file) && fs.statSync(file).isFile() && (holdsPrivateKey(file) || inputs.some(isInput))) {
    throw new UserError(`${file} holds a private key or is an input of this command; choose another -out`);
  }
  replaceFile(file, content);
}

export function warn(line: string): void {
  process.stderr.write(`Warning: ${line}\n`);
}

function commonName(value: string): string {
  if ([...value].length > MAX_NAME_LENGTH || /\p{C}/u.test(value) || value.trim() === "") {
    throw new Error(`expected 1 to ${MAX_NAME_LENGTH} printable characters`);
  }
  return value;
}

/** Gives them in rising order, as in `7,11`. systemd writes such a list with plus signs. */
function pcrIndexes(value: string): string {
  const indexes = value.split(/[,+]/).map((each) => each.trim());
  if (!indexes.every((each) => /^\d+$/.test(each) && Number(each) <= 15)) {
    throw new Error("expected PCRs from 0 to 15, such as 7,11; higher ones can be reset without a reboot");
  }
  return [...new Set(indexes.map(Number))].sort((a, b) => a - b).join(",");
}
