// `cloudproxy policy`: ask what a policy would do, and sign one.
import { generateKeyPairSync } from "node:crypto";
import dns from "node:dns/promises";
import fs from "node:fs";
import net from "node:net";
import { canonicalHost } from "../net/address.js";
import { Guard } from "../access/guard.js";
import type { Visit } from "../access/guard.js";
import { parsePolicy } from "../access/policy-file.js";
import { loadAccess, loadPolicy } from "../access/rules.js";
import type { AccessRules } from "../access/rules.js";
import { readSigningKey, signPolicy } from "../access/signature.js";
import { readUserText } from "../files/read.js";
import { createFiles, replaceFile } from "../files/write.js";
import { hostPort } from "../net/host-port.js";
import { UserError } from "../user-error.js";
import { optional, text, toggle, valued } from "../settings/flag.js";
import type { Values } from "../settings/flag.js";
import { ACCESS_FLAGS } from "../settings/flags.js";
import { HelpRequest, parseCommandLine, UsageError } from "../settings/parse.js";

/** Apart from 1 and 2, so that a script can tell a refusal from a broken file or command line. */
const DENIED = 3;

const USAGE = `Usage: cloudproxy policy COMMAND [flags]

  check    Check a policy, and tell what it does with a connection
  keygen   Make a key pair for signing policies
  sign     Sign a policy file

Each command takes -h.
`;

const CHECK_USAGE = `Usage: cloudproxy policy check -policy_file=FILE [flags] [HOST[:PORT] | URL]

Prints the verdict and its rule for each address of the host, without connecting. The port is 443 unless given.
With no host, only checks the files. Exits 0 if the connection would be let through and ${DENIED} if it would be refused.`;

const CHECK_FLAGS = {
  ...ACCESS_FLAGS,
  user: optional("NAME", text, "The user who connects"),
  client: valued("IP", ipAddress, "127.0.0.1", "The address that the client connects from"),
  sni: optional("NAME", hostName, "The TLS server name, if it is not the host"),
  ip: optional("IP", ipAddress, "The host's address, instead of looking it up"),
  nameOnly: toggle("Judge no address, as behind a parent proxy"),
};

export async function main([command, ...argv]: string[]): Promise<number> {
  if (command === "check") return check(argv);
  if (command === "keygen") return keygen(argv);
  if (command === "sign") return sign(argv);
  if (/^(--?h|(--?)?help)$/.test(command ?? "")) throw new HelpRequest(USAGE);
  throw new UsageError(`expected check, keygen or sign after "policy"; see cloudproxy policy -h`);
}

async function check(argv: string[]): Promise<number> {
  const { values, words } = parseCommandLine({ usage: CHECK_USAGE, flags: CHECK_FLAGS, words: "anywhere" }, argv);
  if (words.length > 1) throw new UsageError("expected one host; name the policy with -policy_file=FILE");
  if (values.nameOnly && values.ip !== undefined) throw new UsageError("-name_only conflicts with -ip; drop one");
  const rules = rulesFor(values);
  const [target] = words;
  if (target === undefined) return confirmFiles(values);
  // Read as a host, a policy named without its flag would be "allowed" by no policy at all.
  if (values.policyFile === undefined && fs.existsSync(target)) {
    throw new UsageError(`${target} is a file; name a policy with -policy_file=FILE, and a host as HOST:PORT`);
  }

  const visit: Visit = { ...parseTarget(target), user: values.user, clientAddress: values.client, sni: values.sni };
  if (rules.users !== undefined && !rules.users.some(([name]) => name === values.user)) {
    print(
      `deny ${hostPort({ host: visit.host, port: visit.port })}: only users in ${values.authFile} may connect; name one with -user`,
    );
    return DENIED;
  }
  const guard = new Guard(rules);
  // The proxy looks up no name that it refuses whatever the address.
  const addresses = guard.judgeName(visit)?.enforced ? [values.ip] : await addressesOf(visit.host, values);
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
    process.stderr.write(`${host} cannot be resolved here, so only its name is judged; give its address with -ip\n`);
    return [undefined];
  }
}

/** Returns whether the connection would go ahead. */
function printVerdict(guard: Guard, visit: Visit, address: string | undefined): boolean {
  const early = guard.judgeName(visit);
  const refusal = early?.enforced ? early : guard.judge(visit, address);
  let verdict = "allow";
  if (refusal !== undefined) verdict = refusal.enforced ? "deny" : "report";
  const destination =
    hostPort({ host: visit.host, port: visit.port }) + (address === undefined ? "" : ` at ${address}`);
  print(`${verdict} ${destination} by ${refusal?.rule ?? guard.allowingRule(visit, address)}`);
  return verdict !== "deny";
}

function keygen(argv: string[]): number {
  const usage =
    "Usage: cloudproxy policy keygen FILE\n\nWrites an Ed25519 key to FILE, and its public key to FILE.pub.";
  const { words } = parseCommandLine({ usage, flags: {}, words: "anywhere" }, argv);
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

function sign(argv: string[]): number {
  const usage = "Usage: cloudproxy policy sign -signing_key=FILE POLICY\n\nChecks POLICY and ends it with a signature.";
  const flags = { signingKey: optional("FILE", text, "The private key from `cloudproxy policy keygen`") };
  const { values, words } = parseCommandLine({ usage, flags, words: "anywhere" }, argv);
  const file = onlyFile(
    words,
    "expected one policy file, as in: cloudproxy policy sign -signing_key=policy.key policy",
  );
  if (values.signingKey === undefined) throw new UsageError("-signing_key is missing; name the private key with it");
  const policy = readUserText(file, "policy file");
  parsePolicy(policy, file);
  replaceFile(file, signPolicy(policy, readSigningKey(values.signingKey)));
  print(`signed ${file}`);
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
