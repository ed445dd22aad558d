// `cloudproxy ca`: create, request, issue, export and info.
import fs from "node:fs";
import path from "node:path";
import { MAX_NAME_LENGTH } from "../ca/x509/certificate.js";
import { chainFault, chainOf, expiryWarnings, readCaCertificates, readChain } from "../ca/chain.js";
import { createAuthority, issueIntermediate, ROOT_LIFETIME_DAYS } from "../ca/create.js";
import { describeChain } from "../ca/describe.js";
import { generateKey, keyToPem, readKeyFile, unlockKey } from "../ca/keys.js";
import { checkedAuthority, matchingChain } from "../ca/load.js";
import { parseSubtrees } from "../ca/x509/name-constraints.js";
import type { Subtrees } from "../ca/x509/name-constraints.js";
import { trustStore } from "../ca/x509/pkcs12.js";
import { createRequest, readRequest } from "../ca/request.js";
import { systemRoots } from "../ca/roots.js";
import { createFiles, replaceFile } from "../files/write.js";
import { UserError } from "../user-error.js";
import {
  existingFiles,
  holdsPrivateKey,
  locateCa,
  requireFile,
  encryptedName,
  settledCa,
  storeCa,
} from "../ca/store/files.js";
import { Keyring } from "../ca/store/keyring.js";
import { choice, duration, optional, text, toggle, valued } from "../settings/flag.js";
import type { Flag } from "../settings/flag.js";
import { CA_FLAGS } from "../settings/flags.js";
import { UsageError } from "../settings/parse.js";
import type { Parsed } from "../settings/parse.js";
import { newPassphrase } from "../ca/store/passphrase.js";
import { commandGroup, defineCommand } from "./command.js";
import { print } from "./print.js";

const NEW_KEY_FLAGS = {
  name: optional("TEXT", commonName, "The certificate's common name"),
  keyType: valued("ec|rsa", choice("ec", "rsa"), "ec", "The type of a new key: P-256 or RSA-2048"),
  encrypt: toggle("Ask for a passphrase and encrypt the new key; -passphrase_file also encrypts it"),
};
const permit: Flag<Subtrees[]> = {
  placeholder: "HOSTS",
  help: "Limit the CA to these domains (with subdomains) and networks",
  repeats: true,
  // Unlike other lists, an empty one is refused: an unset shell variable must not yield a CA with no limit.
  read: (texts) => texts.map(parseSubtrees),
};
const out = optional("FILE", text, "Write to this file, not to stdout");

const CREATE_FLAGS = {
  ...CA_FLAGS,
  ...NEW_KEY_FLAGS,
  permit,
  validFor: valued("TIME", duration("1m", "36500d"), `${ROOT_LIFETIME_DAYS}d`, "How long the CA is valid"),
};
const EXPORT_FLAGS = {
  out,
  format: optional("pem|der|pkcs12", exportFormat, "The output format; by default from -out's extension, or PEM"),
  storePassword: {
    ...valued("TEXT", storePassword, "changeit", "The password of a PKCS#12 store, which holds no secret"),
    secret: true,
    keepsSpaces: true,
  },
  systemRoots: toggle("Add the system's root certificates, for hosts that are not decrypted"),
  ...CA_FLAGS,
};
const REQUEST_FLAGS = {
  keyfile: optional("FILE", text, "This proxy's own key; it is created if it does not exist"),
  passphraseFile: CA_FLAGS.passphraseFile,
  ...NEW_KEY_FLAGS,
  out,
};
const ISSUE_FLAGS = {
  request: optional("FILE", text, "The certificate signing request"),
  out,
  permit,
  validFor: valued(
    "TIME",
    duration("1s", "3650d"),
    "7d",
    "How long the intermediate is valid, up to the root's expiry",
  ),
  ...CA_FLAGS,
};

export const command = commandGroup("Create, show or export the CA, or issue an intermediate", {
  create: defineCommand({
    summary: "Create a CA, unless one exists",
    usage: "[flags]",
    description: "Creates a CA. An existing one is never overwritten.",
    examples: ["cloudproxy ca create -encrypt -permit=amazonaws.com"],
    flags: CREATE_FLAGS,
    run: create,
  }),
  info: defineCommand({
    summary: "Show the CA's fingerprint, expiry and constraints",
    usage: "[flags]",
    description: "Describes each certificate of the CA. The key is not needed.",
    flags: CA_FLAGS,
    run: info,
  }),
  export: defineCommand({
    summary: "Write the certificate that clients must trust, as PEM, DER or a PKCS#12 trust store",
    usage: "[flags]",
    description: "Writes the certificate that clients must trust. The key is never written.",
    examples: ["cloudproxy ca export -out=ca.pem", "cloudproxy ca export -system_roots -out=truststore.p12"],
    flags: EXPORT_FLAGS,
    run: exportTrust,
  }),
  request: defineCommand({
    summary: "Create a proxy's own key, and a signing request for an intermediate CA",
    usage: "-keyfile=FILE [flags]",
    description: "Writes a certificate signing request for `cloudproxy ca issue`.",
    examples: ["cloudproxy ca request -keyfile=proxy.key -out=proxy.csr"],
    flags: REQUEST_FLAGS,
    run: request,
  }),
  issue: defineCommand({
    summary: "Sign such a request with the root CA",
    usage: "-request=FILE [flags]",
    description: "Signs an intermediate with the root CA in -pemfile and -keyfile, and writes the chain.",
    examples: ["cloudproxy ca issue -request=proxy.csr -out=proxy.pem"],
    flags: ISSUE_FLAGS,
    run: issue,
  }),
});

async function create({ values, given }: Parsed<typeof CREATE_FLAGS>): Promise<void> {
  const files = locateCa(values, given);

  if (existingFiles(files).length === 0) {
    // The other file's default would put half of the CA into the working folder.
    if (given.has("pemfile") !== given.has("keyfile"))
      throw new UsageError("give both -pemfile and -keyfile, or neither");
    const passphrase = await newPassphrase(values.passphraseFile, values.encrypt);
    if (passphrase !== undefined && !given.has("keyfile")) files.keyFile = encryptedName(files.keyFile);
    const authority = createAuthority({ ...values, validForMs: values.validFor });
    if (storeCa(files, authority, passphrase)) {
      const key = `${files.keyFile}${passphrase === undefined ? "" : " (encrypted)"}`;
      const summary = `Created a CA.\nCertificate:  ${files.certFile}\nKey:          ${key}\n`;
      return print(summary + describeChain(chainOf(authority)));
    }
  }

  const existing = await settledCa(values, given);
  requireFile(existing.certFile, "certificate", existing);
  requireFile(existing.keyFile, "key", existing);
  const fault = chainFault(readChain(existing.certFile), existing.certFile);
  // A file that is empty or another CA's is no better than a missing one. An encrypted key cannot be checked here.
  const stored = readKeyFile(existing.keyFile, "CA key");
  if (!stored.encrypted) matchingChain(readCaCertificates(existing.certFile), unlockKey(stored), existing);
  await print(`A CA already exists in ${existing.certFile} and ${existing.keyFile}; it was left as it is.\n`);
  if (fault) warn(fault);
  if (["name", "keyType", "encrypt", "permit", "validFor"].some((flag) => given.has(flag))) {
    warn("the flags for a new CA were not applied; to make one, move those files away or name others");
  }
}

async function info({ values, given }: Parsed<typeof CA_FLAGS>): Promise<void> {
  const files = locateCa(values, given);
  requireFile(files.certFile, "certificate", files);
  const chain = readChain(files.certFile);
  await print(`Certificate:  ${files.certFile}\n${describeChain(chain)}`);
  const fault = chainFault(chain, files.certFile);
  for (const line of fault ? [fault] : expiryWarnings(chain, files.certFile)) warn(line);
}

const FORMAT_OF_EXTENSION: Record<string, "der" | "pkcs12"> = { ".der": "der", ".p12": "pkcs12", ".pfx": "pkcs12" };

async function exportTrust({ values, given }: Parsed<typeof EXPORT_FLAGS>): Promise<void> {
  const format = values.format ?? FORMAT_OF_EXTENSION[path.extname(values.out ?? "").toLowerCase()] ?? "pem";
  if (format === "der" && values.systemRoots) {
    throw new UsageError("DER holds one certificate; use -format=pem or pkcs12 with -system_roots");
  }
  if (format !== "pem" && values.out === undefined && process.stdout.isTTY) {
    throw new UsageError(`${format} is binary; give -out=FILE or redirect stdout`);
  }

  const files = locateCa(values, given);
  requireFile(files.certFile, "certificate", files);
  const chain = readChain(files.certFile);
  const root = chain.at(-1)!.x509;
  const pems = [...new Set([root.toString(), ...(values.systemRoots ? systemRoots() : [])])];
  const content =
    format === "der" ? root.raw : format === "pem" ? pems.join("") : trustStore(pems, values.storePassword);
  await output(values.out, content, [files.certFile, files.keyFile, values.passphraseFile]);
  const fault = chainFault(chain, files.certFile);
  if (fault) warn(fault);
}

async function request({ values }: Parsed<typeof REQUEST_FLAGS>): Promise<void> {
  const keyFile = values.keyfile;
  if (keyFile === undefined) throw new UsageError("ca request needs -keyfile=FILE, the path of this proxy's own key");

  let passphrase: string | undefined;
  if (!fs.existsSync(keyFile)) {
    passphrase = await newPassphrase(values.passphraseFile, values.encrypt);
    const content = keyToPem(generateKey(values.keyType), passphrase);
    if (createFiles([{ file: keyFile, content, secret: true }])) process.stderr.write(`Created the key ${keyFile}\n`);
  } else process.stderr.write(`Using the existing key ${keyFile} as it is\n`);
  const key = await new Keyring(values.passphraseFile, passphrase).open(keyFile);
  await output(values.out, createRequest(key, values.name), [keyFile, values.passphraseFile]);
}

async function issue({ values, given }: Parsed<typeof ISSUE_FLAGS>): Promise<void> {
  if (values.request === undefined) throw new UsageError("ca issue needs -request=FILE, from `cloudproxy ca request`");

  const signingRequest = readRequest(values.request);
  const files = locateCa(values, given);
  requireFile(files.certFile, "certificate", files);
  requireFile(files.keyFile, "key", files);
  const certificates = readCaCertificates(files.certFile);
  const root = checkedAuthority(certificates, await new Keyring(values.passphraseFile).open(files.keyFile), files);
  const chain = issueIntermediate(root, signingRequest, { permit: values.permit, validForMs: values.validFor });
  const chainPem = chain.map(({ x509 }) => x509.toString()).join("");
  await output(values.out, chainPem, [files.certFile, files.keyFile, values.passphraseFile, values.request]);
  process.stderr.write(`Issued an intermediate.\n${describeChain([chain[0]])}`);
}

/** Replaces the file atomically, so that a proxy may reload it at any moment. `inputs` and keys are never replaced. */
async function output(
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

function warn(line: string): void {
  process.stderr.write(`Warning: ${line}\n`);
}

function commonName(value: string): string {
  if ([...value].length > MAX_NAME_LENGTH || /\p{C}/u.test(value) || value.trim() === "") {
    throw new Error(`expected 1 to ${MAX_NAME_LENGTH} printable characters`);
  }
  return value;
}

function exportFormat(value: string): "pem" | "der" | "pkcs12" {
  return choice("pem", "der", "pkcs12")(value.replace(/^(p12|pfx)$/i, "pkcs12"));
}

function storePassword(value: string): string {
  if (!/^[ -~]+$/.test(value)) throw new Error("expected ASCII characters, because Java accepts no others");
  return value;
}
