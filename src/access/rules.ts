// Turns the access flags into checked, plain data, which the primary can send to its workers.
import { readUserText } from "../files/read.js";
import { logger } from "../log/logger.js";
import { UserError } from "../user-error.js";
import { checkExpiry, SIGN_AGAIN, timeText } from "./expiry.js";
import { readHtpasswd } from "./htpasswd.js";
import type { User } from "./htpasswd.js";
import { parsePolicy } from "./policy-file.js";
import type { Rule } from "./policy-file.js";
import { readPolicyKeys, verifySigned } from "./signature.js";

const log = logger("access");

export interface AccessOptions {
  authFile?: string | undefined;
  policy?: "allow" | "deny" | undefined;
  policyFile?: string | undefined;
  policyKey?: string | undefined;
  policyReportOnly: boolean;
}

export interface AccessRules {
  /** Undefined with no auth file, when anyone may connect. An empty list admits nobody. */
  users: User[] | undefined;
  policy: "allow" | "deny" | PolicyFile;
  reportOnly: boolean;
}

interface PolicyFile {
  file: string;
  text: string;
  /** The fingerprint of the key that signed it, if that was checked. */
  signedBy?: string | undefined;
  expiresAt?: number | undefined;
}

/** Throws a UserError, naming the file and line, if anything is wrong. */
export function loadAccess(options: AccessOptions): AccessRules {
  const { authFile, policyFile } = options;
  const { policy, rules } = loadPolicy(options);
  const users = authFile === undefined ? undefined : readHtpasswd(authFile);
  if (users?.length === 0) {
    log.warning(`${authFile} lists no users, so nobody can connect; add one with \`htpasswd -B FILE NAME\``);
  }
  if (policyFile !== undefined) checkUsers(rules, policyFile, users);
  return { users, policy, reportOnly: options.policyReportOnly };
}

/** The policy alone, its signature, expiry and syntax checked. */
export function loadPolicy(options: AccessOptions): { policy: AccessRules["policy"]; rules: Rule[] } {
  const { policy, policyFile: file, policyKey } = options;
  if (policy !== undefined && policyKey !== undefined) {
    throw new UserError(`-policy=${policy} conflicts with -policy_key, which accepts only a signed file; drop one`);
  }
  if (policy !== undefined && file !== undefined) {
    throw new UserError(
      `-policy=${policy} conflicts with -policy_file; drop it, and put "default ${policy}" in the file`,
    );
  }
  if (file === undefined) {
    if (policyKey !== undefined) throw new UserError("-policy_key needs -policy_file; name the signed policy with it");
    return { policy: policy ?? "allow", rules: [] };
  }
  const text = readUserText(file, "policy file");
  const signedBy = policyKey === undefined ? undefined : verifySigned(text, file, "policy", readPolicyKeys(policyKey));
  const { rules } = parsePolicy(text, file);
  return { policy: { file, text, signedBy, expiresAt: checkExpiry(text, file) }, rules };
}

/** A policy that expires while it is in use stays in force: dropping it would open the proxy, or stop all traffic. */
export function warnIfExpired({ policy }: AccessRules): void {
  if (typeof policy === "string" || policy.expiresAt === undefined || policy.expiresAt > Date.now()) return;
  const effect = "it stays in force, but will not load again";
  log
    .every(3_600_000, "expiry")
    ?.warning(`${policy.file} expired at ${timeText(policy.expiresAt)}; ${effect}; ${SIGN_AGAIN}`);
}

/** Why these rules break an attested CA's promise to obey one of these keys; undefined if they keep it. */
export function attestationFault({ policy, reportOnly }: AccessRules, keys: string[]): string | undefined {
  if (keys.length === 0) return undefined;
  if (typeof policy === "string" || policy.signedBy === undefined) {
    return "the CA was attested for a policy key; give that key as -policy_key, and a -policy_file that it signed";
  }
  if (!keys.includes(policy.signedBy)) {
    return `the CA was attested for another policy key than signed ${policy.file}; use that key, or renew the CA with this one`;
  }
  return reportOnly ? "the CA was attested to enforce its policy; drop -policy_report_only" : undefined;
}

function checkUsers(rules: Rule[], file: string, users: User[] | undefined): void {
  const known = new Set(users?.map(([name]) => name));
  for (const rule of rules) {
    const stranger = [...(rule.users ?? [])].find((name) => !known.has(name));
    if (stranger === undefined) continue;
    if (users === undefined) {
      throw new UserError(
        `${file}:${rule.line}: user= needs -auth_file, because user names are not verified without it; add it`,
      );
    }
    // Not an error: one policy may serve proxies with different users, and removing a user must always work.
    log.warning(`${file}:${rule.line}: the auth file has no user ${JSON.stringify(stranger)}; check the spelling`);
    return;
  }
}
