// `cloudproxy policy`: ask what a policy would do, and sign a policy or a machine list.
import { generateKeyPairSync } from "node:crypto";
import dns from "node:dns/promises";
import fs from "node:fs";
import net from "node:net";
import { canonicalHost } from "../net/address.js";
import { checkExpiry, timeText, withExpiry } from "../access/expiry.js";
import { Guard } from "../access/guard.js";
import type { AccessRequest } from "../access/guard.js";
import { parsePolicy } from "../access/policy-file.js";
import { loadAccess, loadPolicy } from "../access/rules.js";
import type { AccessRules } from "../access/rules.js";
import { contentLines, isEmpty, kindOf, readSigningKey, signPolicy } from "../access/signature.js";
import { readUserText } from "../files/read.js";
import { createFiles, replaceFile } from "../files/write.js";
import { hostPort } from "../net/host-port.js";
import { UserError } from "../user-error.js";
import { duration, guarding, optional, text, toggle, valued } from "../settings/flag.js";
import type { Values } from "../settings/flag.js";
import { ACCESS_FLAGS } from "../settings/flags.js";
import { UsageError } from "../settings/parse.js";
import type { Parsed } from "../settings/parse.js";
import { commandGroup, defineCommand } from "./command.js";

/** Apart from 1 and 2, so that a script can tell a refusal from a broken file or command line. */
const DENIED = 3;

const CHECK_FLAGS = {
  ...ACCESS_FLAGS,
  user: optional("NAME", text, "Check as this user"),
  client: valued("IP", ipAddress, "127.0.0.1", "Check as a client at this address"),
  sni: optional("NAME", hostName, "The TLS server name, if it is not the host"),
  ip: optional("IP", ipAddress, "Use this address for the host, and do not query DNS"),
  nameOnly: toggle("Check only the host name, as with a parent proxy"),
};

const SIGN_FLAGS = {
  signingKey: optional("FILE", text, "The private key from `cloudproxy policy keygen`"),
  validFor: guarding(
    "TIME",
    duration("1s", "3650d"),
    "Write an expiry this far ahead; the file does not load after it",
  ),
};

export const command = commandGroup("Check or sign an access policy", {
  check: defineCommand({
    summary: "Validate a policy, and show whether it allows a connection",
    usage: "-policy_file=FILE [flags] [HOST[:PORT] | URL]",
    description:
      "Prints the decision and its rule for each address of the host, without connecting. The default port is 443. " +
      `With no host, only validates the files. Exits 0 if the connection is allowed and ${DENIED} if it is denied.`,
    examples: ["cloudproxy policy check -policy_file=policy s3.amazonaws.com"],
    flags: CHECK_FLAGS,
    words: "anywhere",
    run: check,
  }),
  keygen: defineCommand({
    summary: "Create a key pair for signing policies",
    usage: "FILE",
    description: "Writes an Ed25519 private key to FILE, and its public key to FILE.pub.",
    flags: {},
    words: "anywhere",
    operands: "files",
    run: ({ words }) => keygen(words),
  }),
  sign: defineCommand({
    summary: "Sign a policy or a machine list",
    usage: "-signing_key=FILE [flags] POLICY",
    description: "Validates the file POLICY, which may also be a machine list, and appends a signature to it.",
    flags: SIGN_FLAGS,
    words: "anywhere",
    operands: "files",
    run: sign,
  }),
});

async function check({ values, words }: Parsed<typeof CHECK_FLAGS>): Promise<number> {
  if (words.length > 1) throw new UsageError("expected one host; name the policy with -policy_file=FILE");
  if (values.nameOnly && values.ip !== undefined) throw new UsageError("-name_only conflicts with -ip; drop one");
  const rules = rulesFor(values);
  const target = words[0]?.trim();
  if (target === undefined) return confirmFiles(values);
  // Read as a host, a policy named without its flag would be "allowed" by no policy at all.
  if (values.policyFile === undefined && fs.existsSync(target)) {
    throw new UsageError(`${target} is a file; name a policy with -policy_file=FILE, and a host as HOST:PORT`);
  }

  const visit: AccessRequest = {
    ...parseTarget(target),
    user: values.user,
    clientAddress: values.client,
    sni: values.sni,
  };
  if (rules.users !== undefined && !rules.users.some(([name]) => name === values.user)) {
    print(
      `deny ${hostPort({ host: visit.host, port: visit.port })}: only users in ${values.authFile} may connect; name one with -user`,
    );
    return DENIED;
  }
  const guard = new Guard(rules);
  // If the policy denies the name, DNS is not queried, as in the proxy.
  const addresses = guard.checkName(visit)?.enforced ? [values.ip] : await addressesOf(visit.host, values);
  const passes = addresses.map((address) => printVerdict(guard, visit, address));
  return passes.includes(true) ? 0 : DENIED;
}

/** With no auth file, -user stands for a verified name, so that a policy can be tried where the passwords are not. */
function rulesFor(values: Values<typeof CHECK_FLAGS>): AccessRules {
  if (values.authFile !== undefined) return loadAccess(values);
  return { users: undefined, policy: loadPolicy(values).policy, reportOnly: values.policyReportOnly };
}

function confirmFiles({ authFile, policyFile, policyKey }: Values<typeof CHECK_FLAGS>): number {
  if (authFile === undefined && policyFile === undefined) {
    throw new UsageError("nothing to check; give -policy_file=FILE, a host, or both");
  }
  if (authFile !== undefined) print(`${authFile} is valid`);
  if (policyFile !== undefined) print(`${policyFile} is valid${policyKey === undefined ? "" : " and signed"}`);
  return 0;
}

function parseTarget(target: string): { host: string; port: number } {
  const [, scheme, authority = target] = /^(https?):\/\/(?:[^/?#]*@)?([^/?#]*)/i.exec(target) ?? [];
  const [, name = authority, portText] = /^(\[.*\]|[^:]*):(\d{1,5})$/.exec(authority) ?? [];
  const host = canonicalHost(name);
  const port = Number(portText ?? (scheme?.toLowerCase() === "http" ? 80 : 443));
  if (host !== undefined && port >= 1 && port <= 65535) return { host, port };
  throw new UsageError("expected a target such as example.com, example.com:443, [::1]:443 or https://example.com/");
}

async function addressesOf(host: string, values: Values<typeof CHECK_FLAGS>): Promise<(string | undefined)[]> {
  if (values.ip !== undefined || values.nameOnly || net.isIP(host)) return [values.ip];
  try {
    return [...new Set((await dns.lookup(host, { all: true })).map(({ address }) => address))];
  } catch {
    process.stderr.write(`${host} cannot be resolved here, so only its name is checked; give its address with -ip\n`);
    return [undefined];
  }
}

/** Returns whether the connection would go ahead. */
function printVerdict(guard: Guard, visit: AccessRequest, address: string | undefined): boolean {
  const early = guard.checkName(visit);
  const refusal = early?.enforced ? early : guard.check(visit, address);
  let verdict = "allow";
  if (refusal !== undefined) verdict = refusal.enforced ? "deny" : "report";
  const destination =
    hostPort({ host: visit.host, port: visit.port }) + (address === undefined ? "" : ` at ${address}`);
  print(`${verdict} ${destination} by ${refusal?.rule ?? guard.allowingRule(visit, address)}`);
  return verdict !== "deny";
}

function keygen(words: string[]): number {
  const keyFile = onlyFile(words, "expected the file for the new key, as in: cloudproxy policy keygen policy.key");
  const { privateKey, publicKey } = generateKeyPairSync("ed25519");
  const created = createFiles([
    { file: keyFile, content: privateKey.export({ type: "pkcs8", format: "pem" }), secret: true },
    { file: `${keyFile}.pub`, content: publicKey.export({ type: "spki", format: "pem" }) },
  ]);
  if (!created) throw new UserError(`${keyFile} or ${keyFile}.pub exists, and is not overwritten; choose another name`);
  print(`wrote ${keyFile}: keep it off the proxies, and give it to \`cloudproxy policy sign\` as -signing_key`);
  print(`wrote ${keyFile}.pub: give it to the proxies as -policy_key`);
  return 0;
}

async function sign({ values, words }: Parsed<typeof SIGN_FLAGS>): Promise<number> {
  const file = onlyFile(
    words,
    "expected one policy file, as in: cloudproxy policy sign -signing_key=policy.key policy",
  );
  if (values.signingKey === undefined) throw new UsageError("-signing_key is missing; name the private key with it");
  const original = readUserText(file, "policy file");
  if (isEmpty(original)) {
    throw new UserError(
      `${file} is empty; a machine list needs the lines that \`cloudproxy ca machine\` prints, ` +
        'and a policy at least "default deny" or "default allow"',
    );
  }
  const kind = kindOf(original);
  if (kind === "policy") parsePolicy(original, file);
  else (await import("../ca/tpm/machines.js")).parseMachines(contentLines(original), file);
  // An expiry is written in whole seconds.
  const dated = values.validFor === undefined ? original : withExpiry(original, Date.now() + values.validFor + 999);
  const expiresAt = checkExpiry(dated, file);
  replaceFile(file, signPolicy(dated, readSigningKey(values.signingKey), kind));
  print(`signed ${file}${expiresAt === undefined ? "" : `, which expires at ${timeText(expiresAt)}`}`);
  return 0;
}

function onlyFile(words: string[], complaint: string): string {
  if (words.length !== 1) throw new UsageError(complaint);
  return words[0]!;
}

function ipAddress(value: string): string {
  const address = canonicalHost(value);
  if (address === undefined || !net.isIP(address)) throw new Error("expected an IP address");
  return address;
}

function hostName(value: string): string {
  const name = canonicalHost(value);
  if (name === undefined) throw new Error("expected a host name");
  return name;
}

function print(line: string): void {
  process.stdout.write(`${line}\n`);
}
