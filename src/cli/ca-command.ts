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
  sealedName,
  settledCa,
  storeCa,
} from "../ca/store/files.js";
import { Keyring } from "../ca/store/keyring.js";
import { choice, duration, optional, text, toggle, valued } from "../settings/flag.js";
import type { Flag } from "../settings/flag.js";
import { CA_FLAGS } from "../settings/flags.js";
import { HelpRequest, parseCommandLine, UsageError } from "../settings/parse.js";
import { newPassphrase } from "../ca/store/passphrase.js";

const USAGE = `Usage: cloudproxy ca COMMAND [flags]

  create    Make a CA, unless there is one
  info      Show the CA's fingerprint, expiry and constraints
  export    Write the certificate that clients must trust, as PEM, DER or a PKCS#12 trust store
  request   Make a proxy's own key, and a request for an intermediate certificate
  issue     Sign such a request with the root

Each command lists its flags with -h.
`;

const NEW_KEY_FLAGS = {
  name: optional("TEXT", commonName, "The certificate's common name"),
  keyType: valued("ec|rsa", choice("ec", "rsa"), "ec", "The kind of a new key: P-256 or RSA-2048"),
  encrypt: toggle("Seal a new key with a passphrase that is asked for; -passphrase_file seals it too"),
};
const permit: Flag<Subtrees[]> = {
  placeholder: "HOSTS",
  help: "Limit the CA to these domains, with their subdomains, and networks",
  // Unlike other lists, an empty one is refused: an unset shell variable must not yield a CA with no limit.
  read: (texts) => texts.map(parseSubtrees),
};
const out = optional("FILE", text, "Write to this file, not to stdout");

const COMMANDS = new Map([
  ["create", create],
  ["info", info],
  ["export", exportTrust],
  ["request", request],
  ["issue", issue],
]);

export async function main([name, ...argv]: string[]): Promise<number> {
  if (/^(--?h(elp)?|help)$/.test(name ?? "")) throw new HelpRequest(USAGE);
  const command = COMMANDS.get(name ?? "");
  if (!command) {
    const cause = name === undefined ? "ca needs a command" : `unknown ca command ${JSON.stringify(name)}`;
    throw new UsageError(`${cause}; expected one of ${[...COMMANDS.keys()].join(", ")}`);
  }
  await command(argv);
  return 0;
}

async function create(argv: string[]): Promise<void> {
  const validFor = valued("TIME", duration("1m", "36500d"), `${ROOT_LIFETIME_DAYS}d`, "How long the CA lasts");
  const flags = { ...CA_FLAGS, ...NEW_KEY_FLAGS, permit, validFor };
  const usage = "Usage: cloudproxy ca create [flags]\n\nMakes a CA. An existing one is never overwritten.";
  const { values, given } = parseCommandLine({ usage, flags }, argv);
  const files = locateCa(values, given);

  if (existingFiles(files).length === 0) {
    // The other file's default would put half of the CA into the working folder.
    if (given.has("pemfile") !== given.has("keyfile"))
      throw new UsageError("give both -pemfile and -keyfile, or neither");
    const passphrase = await newPassphrase(values.passphraseFile, values.encrypt);
    if (passphrase !== undefined && !given.has("keyfile")) files.keyFile = sealedName(files.keyFile);
    const authority = createAuthority({ ...values, validForMs: values.validFor });
    if (storeCa(files, authority, passphrase)) {
      const key = `${files.keyFile}${passphrase === undefined ? "" : " (sealed)"}`;
      const summary = `Created a CA.\nCertificate:  ${files.certFile}\nKey:          ${key}\n`;
      return print(summary + describeChain(chainOf(authority)));
    }
  }

  const existing = await settledCa(values, given);
  requireFile(existing.certFile, "certificate", existing);
  requireFile(existing.keyFile, "key", existing);
  const fault = chainFault(readChain(existing.certFile), existing.certFile);
  // A file that is empty or another CA's is no better than a missing one. A sealed key has to be taken on trust.
  const stored = readKeyFile(existing.keyFile, "CA key");
  if (!stored.sealed) matchingChain(readCaCertificates(existing.certFile), unlockKey(stored), existing);
  await print(`A CA already exists in ${existing.certFile} and ${existing.keyFile}; it was left as it is.\n`);
  if (fault) warn(fault);
  if (["name", "keyType", "encrypt", "permit", "validFor"].some((flag) => given.has(flag))) {
    warn("the flags for a new CA were not applied; to make one, move those files away or name others");
  }
}

async function info(argv: string[]): Promise<void> {
  const usage = "Usage: cloudproxy ca info [flags]\n\nDescribes each certificate of the CA. The key is not needed.";
  const { values, given } = parseCommandLine({ usage, flags: CA_FLAGS }, argv);
  const files = locateCa(values, given);
  requireFile(files.certFile, "certificate", files);
  const chain = readChain(files.certFile);
  await print(`Certificate:  ${files.certFile}\n${describeChain(chain)}`);
  const fault = chainFault(chain, files.certFile);
  for (const line of fault ? [fault] : expiryWarnings(chain, files.certFile)) warn(line);
}

const FORMAT_OF_EXTENSION: Record<string, "der" | "pkcs12"> = { ".der": "der", ".p12": "pkcs12", ".pfx": "pkcs12" };

async function exportTrust(argv: string[]): Promise<void> {
  const flags = {
    ...CA_FLAGS,
    out,
    format: optional("pem|der|pkcs12", exportFormat, "The form to write; otherwise by -out's extension, or PEM"),
    storePassword: {
      ...valued("TEXT", storePassword, "changeit", "The password of a PKCS#12 store, which holds nothing secret"),
      secret: true,
    },
    systemRoots: toggle("Add the system's roots, for clients that also reach hosts which are not decrypted"),
  };
  const usage = "Usage: cloudproxy ca export [flags]\n\nWrites the certificate that clients must trust; never the key.";
  const { values, given } = parseCommandLine({ usage, flags }, argv);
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

async function request(argv: string[]): Promise<void> {
  const keyfile = optional("FILE", text, "This proxy's own key; it is made if it does not exist");
  const flags = { keyfile, passphraseFile: CA_FLAGS.passphraseFile, ...NEW_KEY_FLAGS, out };
  const usage = "Usage: cloudproxy ca request -keyfile=FILE [flags]\n\nWrites a request for `cloudproxy ca issue`.";
  const { values } = parseCommandLine({ usage, flags }, argv);
  const keyFile = values.keyfile;
  if (keyFile === undefined) throw new UsageError("ca request needs -keyfile=FILE, the place of this proxy's own key");

  let passphrase: string | undefined;
  if (!fs.existsSync(keyFile)) {
    passphrase = await newPassphrase(values.passphraseFile, values.encrypt);
    const content = keyToPem(generateKey(values.keyType), passphrase);
    if (createFiles([{ file: keyFile, content, secret: true }])) process.stderr.write(`Created the key ${keyFile}\n`);
  } else process.stderr.write(`Using the existing key ${keyFile} as it is\n`);
  const key = await new Keyring(values.passphraseFile, passphrase).open(keyFile);
  await output(values.out, createRequest(key, values.name), [keyFile, values.passphraseFile]);
}

async function issue(argv: string[]): Promise<void> {
  const flags = {
    ...CA_FLAGS,
    request: optional("FILE", text, "The request to sign"),
    out,
    permit,
    validFor: valued(
      "TIME",
      duration("1s", "3650d"),
      "7d",
      "How long the intermediate lasts, at most until the root ends",
    ),
  };
  const usage =
    "Usage: cloudproxy ca issue -request=FILE [flags]\n\nSigns an intermediate with the root that -pemfile and -keyfile name, and writes the chain.";
  const { values, given } = parseCommandLine({ usage, flags }, argv);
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

/** Resolves once the bytes have left, so that exiting cannot cut them short. */
function print(content: string | Buffer): Promise<void> {
  return new Promise((resolve, reject) => {
    const settle = (error?: NodeJS.ErrnoException | null): void =>
      error && error.code !== "EPIPE" ? reject(new UserError(`cannot write to stdout: ${error.message}`)) : resolve();
    process.stdout.once("error", settle).write(content, settle);
  });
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
  if (!/^[ -~]+$/.test(value)) throw new Error("expected ASCII characters, as a JVM takes no others");
  return value;
}
