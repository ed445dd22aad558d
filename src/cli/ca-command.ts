// `cloudproxy ca`: create, info and export. The commands for intermediates are in ca/.
import path from "node:path";
import { chainFault, chainOf, expiryWarnings, readCaCertificates, readChain } from "../ca/chain.js";
import { createAuthority, ROOT_LIFETIME_DAYS } from "../ca/create.js";
import { describeChain } from "../ca/describe.js";
import { readKeyFile, unlockKey } from "../ca/keys.js";
import { matchingChain } from "../ca/load.js";
import { trustStore } from "../ca/x509/pkcs12.js";
import { systemRoots } from "../ca/roots.js";
import { existingFiles, locateCa, requireFile, encryptedName, settledCa, storeCa } from "../ca/store/files.js";
import { choice, duration, optional, toggle, valued } from "../settings/flag.js";
import { CA_FLAGS } from "../settings/flags.js";
import { UsageError } from "../settings/parse.js";
import type { Parsed } from "../settings/parse.js";
import { INTERMEDIATE_COMMANDS } from "./ca/intermediates.js";
import { lockForNewKey, NEW_KEY_FLAGS, out, output, permit, warn } from "./ca/shared.js";
import { commandGroup, defineCommand } from "./command.js";
import { print } from "./print.js";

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
  ...INTERMEDIATE_COMMANDS,
});

async function create({ values, given }: Parsed<typeof CREATE_FLAGS>): Promise<void> {
  const files = locateCa(values, given);

  if (existingFiles(files).length === 0) {
    // The other file's default would put half of the CA into the working folder.
    if (given.has("pemfile") !== given.has("keyfile"))
      throw new UsageError("give both -pemfile and -keyfile, or neither");
    const { passphrase, sealPem, note } = await lockForNewKey(values);
    if (passphrase !== undefined && !given.has("keyfile")) files.keyFile = encryptedName(files.keyFile);
    const authority = createAuthority({ ...values, validForMs: values.validFor });
    if (storeCa(files, authority, passphrase, sealPem)) {
      if (sealPem) warn("the key has no other passphrase, so an upgrade that changes one of its PCRs needs a new CA");
      const key = `${files.keyFile}${passphrase === undefined ? "" : ` (${note})`}`;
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
  if (["name", "keyType", "encrypt", "tpmPcrs", "permit", "validFor"].some((flag) => given.has(flag))) {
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

function exportFormat(value: string): "pem" | "der" | "pkcs12" {
  return choice("pem", "der", "pkcs12")(value.replace(/^(p12|pfx)$/i, "pkcs12"));
}

function storePassword(value: string): string {
  if (!/^[ -~]+$/.test(value)) throw new Error("expected ASCII characters, because Java accepts no others");
  return value;
}
