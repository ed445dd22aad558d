// Finds the rules that name a host by a few look-ups, however many other rules there are.
import type { HostPattern } from "../net/host-pattern.js";
import type { Ip, Network } from "../net/network.js";
import type { Rule } from "./policy-file.js";

/** One host pattern of one rule. */
export interface IndexedRule {
  rule: Rule;
  pattern: HostPattern;
}

/** Several lists, each in the order of the file. */
export type Candidates = IndexedRule[][];

export class RuleIndex {
  readonly everyHost: Candidates = [[]];
  readonly everyNetwork: Candidates = [[]];
  /** By name, by suffix with its leading dot, or by `networkKey`. */
  readonly #entries = new Map<string, IndexedRule[]>();
  readonly #masks = { 32: new Set<bigint>(), 128: new Set<bigint>() };

  constructor(rules: Rule[]) {
    for (const rule of rules) for (const pattern of rule.hosts) this.#add({ rule, pattern });
  }

  /** The entries that match a canonical name or an address, apart from `*`. */
  naming(host: string | Ip): Candidates {
    const keys: string[] = [];
    if (typeof host === "string") {
      keys.push(host);
      for (let dot = host.indexOf("."); dot >= 0; dot = host.indexOf(".", dot + 1)) keys.push(host.slice(dot));
    } else {
      for (const mask of this.#masks[host.bits]) {
        keys.push(networkKey({ bits: host.bits, first: host.value & ~mask, last: host.value | mask }));
      }
    }
    return keys.map((key) => this.#entries.get(key)).filter((entries) => entries !== undefined);
  }

  #add(entry: IndexedRule): void {
    const { pattern } = entry;
    if (pattern.kind === "any") {
      this.everyHost[0]!.push(entry);
    } else if (pattern.kind === "name") {
      if (pattern.exact !== undefined) this.#file(pattern.exact, entry);
      if (pattern.suffix !== undefined) this.#file(pattern.suffix, entry);
    } else {
      this.everyNetwork[0]!.push(entry);
      this.#masks[pattern.network.bits].add(pattern.network.last - pattern.network.first);
      this.#file(networkKey(pattern.network), entry);
    }
  }

  #file(key: string, entry: IndexedRule): void {
    const entries = this.#entries.get(key);
    if (entries === undefined) this.#entries.set(key, [entry]);
    else entries.push(entry);
  }
}

function networkKey({ bits, first, last }: Network): string {
  return `${bits}/${first.toString(16)}/${last.toString(16)}`;
}

/** The earliest rule in the file that has an entry which passes the test. */
export function firstRule(candidates: Candidates, test: (entry: IndexedRule) => boolean): Rule | undefined {
  let first: Rule | undefined;
  for (const entries of candidates) {
    for (const entry of entries) {
      if (first !== undefined && entry.rule.line >= first.line) break;
      if (test(entry)) first = entry.rule;
    }
  }
  return first;
}
