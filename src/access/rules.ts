// Turns the access flags into checked, plain data, which the primary can send to its workers.
import { readUserText } from "../files/read.js";
import { logger } from "../log/logger.js";
import { UserError } from "../user-error.js";
import { readHtpasswd } from "./htpasswd.js";
import type { User } from "./htpasswd.js";
import { parsePolicy } from "./policy-file.js";
import type { Rule } from "./policy-file.js";
import { verifyPolicy } from "./signature.js";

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
  policy: "allow" | "deny" | { file: string; text: string };
  reportOnly: boolean;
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

/** The policy alone, its signature and syntax checked. */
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
  if (policyKey !== undefined) verifyPolicy(text, file, policyKey);
  return { policy: { file, text }, rules: parsePolicy(text, file).rules };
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
