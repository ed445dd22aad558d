// `cloudproxy ca request` and `issue`, and the two commands that attestation adds to them.
import fs from "node:fs";
import os from "node:os";
import { checkExpiry } from "../../access/expiry.js";
import { contentLines, readPolicyKeys, verifySigned } from "../../access/signature.js";
import { withPolicyKeys } from "../../ca/attested.js";
import { readCaCertificates } from "../../ca/chain.js";
import { issueIntermediate } from "../../ca/create.js";
import { describeChain } from "../../ca/describe.js";
import { generateKey, keyToPem, readKeyFile } from "../../ca/keys.js";
import { checkedAuthority } from "../../ca/load.js";
import { createRequest, readRequest } from "../../ca/request.js";
import type { SigningRequest } from "../../ca/request.js";
import { locateCa, requireFile } from "../../ca/store/files.js";
import { Keyring } from "../../ca/store/keyring.js";
import type { Pcrs } from "../../ca/tpm/pcrs.js";
import type { Verified } from "../../ca/tpm/verify.js";
import { readUserText } from "../../files/read.js";
import { createFiles } from "../../files/write.js";
import { duration, guarding, optional, text, toggle, valued } from "../../settings/flag.js";
import type { Values } from "../../settings/flag.js";
import { CA_FLAGS } from "../../settings/flags.js";
import { UsageError } from "../../settings/parse.js";
import type { Parsed } from "../../settings/parse.js";
import { UserError } from "../../user-error.js";
import { defineCommand } from "../command.js";
import { print } from "../print.js";
import { lockForNewKey, NEW_KEY_FLAGS, out, output, permit, warn } from "./shared.js";

const REQUEST_FLAGS = {
  keyfile: optional("FILE", text, "This proxy's own key; it is created if it does not exist"),
  passphraseFile: CA_FLAGS.passphraseFile,
  ...NEW_KEY_FLAGS,
  attest: toggle("Add a TPM quote that covers the key, -challenge and -policy_key"),
  challenge: optional("HEX", challengeText, "With -attest: what `cloudproxy ca challenge` printed"),
  policyKey: optional("FILE", text, "With -attest: the public policy key that this proxy will obey"),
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
  machines: guarding("FILE", text, "Sign only a request whose TPM quote matches this signed machine list"),
  policyKey: optional("FILE", text, "With -machines: the owner's public key"),
  ...CA_FLAGS,
};
const MACHINE_FLAGS = {
  tpmPcrs: { ...NEW_KEY_FLAGS.tpmPcrs, help: "The PCRs to list, such as 7,11" },
  name: optional("NAME", text, "The machine's name in the list; by default its host name"),
};
const CHALLENGE_FLAGS = {
  validFor: valued("TIME", duration("1s", "7d"), "15m", "How long the challenge can be used"),
  ...CA_FLAGS,
};

export const INTERMEDIATE_COMMANDS = {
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
  machine: defineCommand({
    summary: "Print this machine's TPM id and PCR values, for the machine list",
    usage: "-tpm_pcrs=N,... [flags]",
    description: "Prints the lines that enrol this machine in the list that `cloudproxy ca issue -machines` reads.",
    examples: ["cloudproxy ca machine -tpm_pcrs=7,11"],
    flags: MACHINE_FLAGS,
    run: machine,
  }),
  challenge: defineCommand({
    summary: "Print a single-use challenge for an attested request",
    usage: "[flags]",
    description: "Prints a challenge for `cloudproxy ca request -attest`, and records it beside the root's -pemfile.",
    flags: CHALLENGE_FLAGS,
    run: challenge,
  }),
};

async function request({ values }: Parsed<typeof REQUEST_FLAGS>): Promise<void> {
  const { keyfile: keyFile, tpmPcrs } = values;
  if (keyFile === undefined) throw new UsageError("ca request needs -keyfile=FILE, the path of this proxy's own key");
  const claims = claimsOf(values);

  let passphrase: string | undefined;
  if (!fs.existsSync(keyFile)) {
    if (claims && tpmPcrs === undefined)
      throw new UsageError("-attest needs a sealed key; add -tpm_pcrs, such as 7,11");
    const lock = await lockForNewKey(values);
    passphrase = lock.passphrase;
    const content = keyToPem(generateKey(values.keyType), passphrase) + lock.sealPem;
    if (createFiles([{ file: keyFile, content, secret: true }])) {
      process.stderr.write(`Created the key ${keyFile}${lock.sealPem && ` (${lock.note})`}\n`);
    }
  } else process.stderr.write(`Using the existing key ${keyFile} as it is\n`);

  const pcrs = claims || tpmPcrs !== undefined ? await sealedPcrs(keyFile, tpmPcrs) : undefined;
  const key = await new Keyring(values.passphraseFile, passphrase).open(keyFile);
  const quote = claims && pcrs ? await (await import("../../ca/tpm/attest.js")).attest(key, claims, pcrs) : "";
  await output(values.out, createRequest(key, values.name) + quote, [keyFile, values.passphraseFile, values.policyKey]);
}

function claimsOf(values: Values<typeof REQUEST_FLAGS>): { challenge: string; policyKeys: string[] } | undefined {
  const { attest, challenge, policyKey } = values;
  if (!attest && challenge === undefined) return undefined;
  if (attest && challenge !== undefined && policyKey !== undefined) {
    return { challenge, policyKeys: [...readPolicyKeys(policyKey).keys.keys()] };
  }
  throw new UsageError(
    "a quote needs -attest, -challenge from `cloudproxy ca challenge`, and -policy_key; give all three",
  );
}

/** An existing key is never sealed afterwards: copies of it may exist already. */
async function sealedPcrs(keyFile: string, wanted: string | undefined): Promise<Pcrs> {
  const remedy = "name a new -keyfile, with -tpm_pcrs";
  const { seal } = readKeyFile(keyFile, "CA key");
  if (!seal) throw new UserError(`the key ${keyFile} exists and is not sealed to a TPM; ${remedy}`);
  const { pcrs } = (await import("../../ca/tpm/seal.js")).readSeal(seal, keyFile);
  const indexes = Object.keys(pcrs).join(",");
  if (wanted === undefined || wanted === indexes) return pcrs;
  throw new UserError(`the key ${keyFile} is sealed to PCRs ${indexes}, not ${wanted}; ${remedy}`);
}

async function issue({ values, given }: Parsed<typeof ISSUE_FLAGS>): Promise<void> {
  if (values.request === undefined) throw new UsageError("ca issue needs -request=FILE, from `cloudproxy ca request`");

  const signingRequest = readRequest(values.request);
  const verified = await checkQuote(signingRequest, values);
  const files = locateCa(values, given);
  requireFile(files.certFile, "certificate", files);
  requireFile(files.keyFile, "key", files);
  const certificates = readCaCertificates(files.certFile);
  const root = checkedAuthority(certificates, await new Keyring(values.passphraseFile).open(files.keyFile), files);

  const subject = withPolicyKeys(signingRequest.subject, verified?.policyKeys ?? []);
  const terms = { permit: values.permit, validForMs: values.validFor };
  const chain = issueIntermediate(root, { ...signingRequest, subject }, terms);
  const chainPem = chain.map(({ x509 }) => x509.toString()).join("");
  const inputs = [
    files.certFile,
    files.keyFile,
    values.passphraseFile,
    values.request,
    values.machines,
    values.policyKey,
  ];
  const write = (): Promise<void> => output(values.out, chainPem, inputs);
  if (!verified) await write();
  else await (await import("../../ca/tpm/challenges.js")).spendChallenge(files.certFile, verified.challenge, write);
  const to = verified ? ` to the attested machine ${verified.machine}` : "";
  process.stderr.write(`Issued an intermediate${to}.\n${describeChain([chain[0]])}`);
}

async function checkQuote(
  signingRequest: SigningRequest,
  { machines: file, policyKey }: Values<typeof ISSUE_FLAGS>,
): Promise<Verified | undefined> {
  if (file === undefined) {
    // The variable may be set for a proxy on the same machine.
    if (policyKey !== undefined && !process.env.CLOUDPROXY_POLICY_KEY) {
      throw new UsageError("-policy_key needs -machines; name the signed machine list with it");
    }
    if (signingRequest.attestation) warn("the request's quote is not checked; give -machines and -policy_key for that");
    return undefined;
  }
  if (policyKey === undefined) throw new UsageError("-machines needs -policy_key, the public key that signed the list");

  const owner = readPolicyKeys(policyKey);
  const list = readUserText(file, "machine list");
  verifySigned(list, file, "machine list", owner);
  checkExpiry(list, file);
  const { parseMachines } = await import("../../ca/tpm/machines.js");
  const { verifyRequest } = await import("../../ca/tpm/verify.js");
  return verifyRequest(signingRequest, parseMachines(contentLines(list), file), [...owner.keys.keys()]);
}

async function machine({ values }: Parsed<typeof MACHINE_FLAGS>): Promise<void> {
  if (values.tpmPcrs === undefined) throw new UsageError("ca machine needs -tpm_pcrs, such as 7,11");
  const { describeMachine } = await import("../../ca/tpm/attest.js");
  const { lines, warnings } = await describeMachine(values.name ?? os.hostname(), values.tpmPcrs);
  warnings.forEach(warn);
  await print(lines);
}

async function challenge({ values, given }: Parsed<typeof CHALLENGE_FLAGS>): Promise<void> {
  const files = locateCa(values, given);
  requireFile(files.certFile, "certificate", files);
  const { newChallenge } = await import("../../ca/tpm/challenges.js");
  await print(`${newChallenge(files.certFile, values.validFor)}\n`);
}

function challengeText(value: string): string {
  if (!/^[\da-f]{64}$/i.test(value))
    throw new Error("expected the 64 characters that `cloudproxy ca challenge` printed");
  return value.toLowerCase();
}
