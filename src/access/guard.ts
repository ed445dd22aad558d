// Decides where a client may go. docs/reference/access.md states the order of the checks.
import path from "node:path";
import { canonicalHost, isLoopback } from "../net/address.js";
import { contains, toIp } from "../net/network.js";
import type { Ip } from "../net/network.js";
import { printable } from "../text/printable.js";
import { parsePolicy } from "./policy-file.js";
import type { Decision, Rule } from "./policy-file.js";
import { firstRule, RuleIndex } from "./rule-index.js";
import type { IndexedRule } from "./rule-index.js";
import type { AccessRules } from "./rules.js";
import { reservedFor, wellKnownAddress, withAliases } from "./special-addresses.js";

const MAX_RULE_TEXT = 160;

export interface AccessRequest {
  /** Verified, never merely claimed. */
  user: string | undefined;
  clientAddress: string;
  /** Canonical. */
  host: string;
  port: number;
  /** In any spelling, or just as the client sent it if it is no host. */
  sni?: string | undefined;
}

export interface Refusal {
  /** Names the rule, in one printable line, which may hold letters beyond ASCII. */
  rule: string;
  /** False in report-only mode. */
  enforced: boolean;
}

/** A canonical name, or an address. */
type Subject = string | Ip;
/** Whether an entry's conditions (port, user and client) hold for the visit at hand. */
type Applies = (entry: IndexedRule) => boolean;

export class Guard {
  readonly #index: RuleIndex;
  readonly #fallback: Decision;
  readonly #fileName: string | undefined;
  readonly #enforced: boolean;
  readonly #allowsAll: boolean;

  constructor({ policy, reportOnly }: AccessRules) {
    const { rules, fallback } =
      typeof policy === "string"
        ? { rules: [], fallback: { allow: policy === "allow", line: 0, text: `-policy=${policy}` } }
        : parsePolicy(policy.text, policy.file);
    this.#index = new RuleIndex(rules);
    this.#fallback = fallback;
    // Clients read refusals, and the folder is none of their business.
    this.#fileName = typeof policy === "string" ? undefined : path.basename(policy.file);
    this.#enforced = !reportOnly;
    this.#allowsAll = rules.length === 0 && fallback.allow;
  }

  /** Before DNS: refuses a name that is denied whatever its address. Whatever goes on must still pass `judge`. */
  checkName(visit: AccessRequest): Refusal | undefined {
    if (toIp(visit.host) !== undefined) return this.check(visit, undefined);
    if (this.#allowsAll) return undefined;
    const applies = conditionsOf(visit);
    const denial = this.#denial([visit.host], applies);
    if (denial !== undefined) return this.#refusal(denial);
    const match = this.#firstMatch([visit.host], applies);
    if (match.allow) return undefined;
    const networkAllow = firstRule(this.#index.everyNetwork, (entry) => entry.rule.allow && applies(entry));
    if (networkAllow !== undefined && (match === this.#fallback || networkAllow.line < match.line)) return undefined;
    return this.#refusal(match);
  }

  /** `address` is the one to be dialled, in any spelling; undefined behind a parent proxy. */
  check(visit: AccessRequest, address: string | undefined): Refusal | undefined {
    const local = isLoopback(visit.clientAddress);
    if (local && this.#allowsAll) return undefined;
    const dialled = address === undefined ? undefined : parseIp(address);
    if (address !== undefined && dialled === undefined) {
      return { rule: "built-in rule: the destination address is not an IP address", enforced: true };
    }

    const applies = conditionsOf(visit);
    const literal = toIp(visit.host);
    const reached = dialled ?? literal;
    const builtIn = local ? undefined : this.#builtInRule(reached ?? wellKnownAddress(visit.host), applies);
    if (builtIn !== undefined) return builtIn;

    const decision = this.#decide(literal ?? visit.host, reached, applies);
    if (!decision.allow) return this.#refusal(decision);
    if (visit.sni === undefined || this.#allowsAll) return undefined;
    const sni = canonicalHost(visit.sni);
    // The origin may well make a denied name of it, as by cutting off a port.
    if (sni === undefined)
      return { rule: "the policy: the TLS server name is not a host name", enforced: this.#enforced };
    // One address may serve many sites, and the SNI chooses among them: it must pass as if it were the target.
    const forSni = this.#decide(toIp(sni) ?? sni, reached, applies);
    return forSni.allow ? undefined : this.#refusal(forSni, ` (for the TLS server name ${sni})`);
  }

  /** Names the rule that lets in a visit which `judge` does not refuse. */
  allowingRule(visit: AccessRequest, address: string | undefined): string {
    const dialled = address === undefined ? undefined : parseIp(address);
    return this.#describe(this.#decide(toIp(visit.host) ?? visit.host, dialled, conditionsOf(visit)));
  }

  #decide(host: Subject, address: Ip | undefined, applies: Applies): Decision {
    const subjects = address === undefined ? [host] : [host, address];
    const match = this.#firstMatch(subjects, applies);
    return match.allow ? (this.#denial(subjects, applies) ?? match) : match;
  }

  #firstMatch(subjects: Subject[], applies: Applies): Decision {
    const naming = subjects.flatMap((subject) => this.#index.naming(subject));
    return firstRule([...naming, ...this.#index.everyHost], applies) ?? this.#fallback;
  }

  /**
   * A rule that denies one subject by name or network, with no rule above it that allows the same subject. `deny *`
   * and the default do not count: under them, no allowed name could have any address.
   */
  #denial(subjects: Subject[], applies: Applies): Decision | undefined {
    const counts: Applies = (entry) => (entry.rule.allow || entry.pattern.kind !== "any") && applies(entry);
    for (const subject of subjects.flatMap<Subject>((each) => (typeof each === "string" ? each : withAliases(each)))) {
      const naming = this.#index.naming(subject);
      const rule = naming.length === 0 ? undefined : firstRule([...naming, ...this.#index.everyHost], counts);
      if (rule?.allow === false) return rule;
    }
    return undefined;
  }

  /** For a client that is not on loopback. Enforced even in report-only mode. */
  #builtInRule(address: Ip | undefined, applies: Applies): Refusal | undefined {
    for (const ip of address === undefined ? [] : withAliases(address)) {
      const reserved = reservedFor(ip);
      if (reserved === undefined) continue;
      const { first, last } = reserved.network;
      const isExplicit = ({ pattern }: IndexedRule): boolean =>
        pattern.kind === "network" && pattern.network.first >= first && pattern.network.last <= last;
      const candidates = [...this.#index.naming(ip), ...this.#index.everyHost];
      const rule = firstRule(candidates, (entry) => (!entry.rule.allow || isExplicit(entry)) && applies(entry));
      if (rule?.allow) continue;
      return { rule: `built-in rule: a client that is not on loopback may not reach ${reserved.what}`, enforced: true };
    }
    return undefined;
  }

  #refusal(decision: Decision, note = ""): Refusal {
    return { rule: this.#describe(decision) + note, enforced: this.#enforced };
  }

  #describe({ line, text }: Decision): string {
    if (this.#fileName === undefined) return text;
    const rule = printable(text.replace(/\s+/g, " "), MAX_RULE_TEXT);
    return `${printable(this.#fileName, MAX_RULE_TEXT)}:${line}: ${rule}`;
  }
}

function parseIp(address: string): Ip | undefined {
  return toIp(canonicalHost(address) ?? "");
}

function conditionsOf({ user, clientAddress, port }: AccessRequest): Applies {
  const client = parseIp(clientAddress);
  const holds = ({ ports, users, clients }: Rule): boolean =>
    (users === undefined || (user !== undefined && users.has(user))) &&
    (ports === undefined || ports.some(([first, last]) => port >= first && port <= last)) &&
    (clients === undefined || (client !== undefined && clients.some((network) => contains(network, client))));
  // A rule's entries come one after another; without this, long lists of hosts and of clients would multiply.
  let latest: Rule | undefined;
  let latestHolds = false;
  return ({ rule, pattern }) => {
    if (pattern.port !== undefined && pattern.port !== port) return false;
    if (rule !== latest) [latest, latestHolds] = [rule, holds(rule)];
    return latestHolds;
  };
}
