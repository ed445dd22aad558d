// Patterns for hosts, as flags, policy files and no_proxy write them.
import { canonicalHost } from "./address.js";
import { contains, parseNetwork, toIp } from "./network.js";
import type { Network } from "./network.js";

export type HostMatcher = (canonicalHost: string, port: number) => boolean;

/** `suffix` starts with a dot and matches the names below a domain, at any depth. */
interface NamePattern {
  kind: "name";
  exact: string | undefined;
  suffix: string | undefined;
}

export type HostPattern = ({ kind: "any" } | NamePattern | { kind: "network"; network: Network }) & {
  port: number | undefined;
};

export const PATTERN_FORMS = "*, a name, *.name, .name, an IP address or a network such as 10.0.0.0/8";

/**
 * Reads `*`, `name`, `*.name` (the names below it), `.name` (itself too), an address or a network, each with an
 * optional `:port`. IPv6 needs brackets to take a port.
 */
export function parseHostPattern(text: string): HostPattern | undefined {
  const [, host = text, portText] = /^(\[.*\](?:\/\d+)?|[^:]*|.*\/\d+):(\d{1,5})$/.exec(text) ?? [];
  const port = portText === undefined ? undefined : Number(portText);
  if (port === 0 || (port ?? 0) > 65535) return undefined;
  if (host === "*") return { kind: "any", port };

  const network = parseNetwork(host.replace(/^\[([^\]]*)\](?=\/|$)/, "$1"));
  if (network !== undefined) return { kind: "network", network, port };

  const prefix = /^\*?\./.exec(host)?.[0] ?? "";
  const name = canonicalHost(host.slice(prefix.length));
  if (name === undefined || toIp(name) !== undefined) return undefined;
  return { kind: "name", exact: prefix === "*." ? undefined : name, suffix: prefix ? `.${name}` : undefined, port };
}

function matchesName({ exact, suffix }: NamePattern, name: string): boolean {
  return name === exact || (suffix !== undefined && name.endsWith(suffix));
}

/** Reads a list of patterns, separated by commas or spaces. An empty list matches nothing. */
export function parseHostPatterns(commaList: string): HostMatcher {
  const patterns = entriesOf(commaList).map((entry) => {
    const pattern = parseHostPattern(entry);
    if (pattern !== undefined) return pattern;
    throw new Error(`expected ${PATTERN_FORMS}, with an optional :port, not ${JSON.stringify(entry)}`);
  });
  return matcherFor(patterns);
}

/**
 * Reads `no_proxy`, where a bare name covers the names below it too. A leading dot changes nothing, as in curl.
 * Entries that mean nothing are skipped, as every client skips them.
 */
export function parseNoProxy(list: string): HostMatcher {
  const patterns = entriesOf(list).flatMap((entry): HostPattern[] => {
    const pattern = parseHostPattern(entry);
    if (pattern === undefined) return [];
    return [pattern.kind === "name" ? { ...pattern, suffix: pattern.suffix ?? `.${pattern.exact}` } : pattern];
  });
  return matcherFor(patterns);
}

function entriesOf(list: string): string[] {
  return list.split(/[\s,]+/).filter((entry) => entry !== "");
}

function matcherFor(patterns: HostPattern[]): HostMatcher {
  const hasNetworks = patterns.some((pattern) => pattern.kind === "network");
  return (host, port) => {
    const ip = hasNetworks ? toIp(host) : undefined;
    return patterns.some((pattern) => {
      if (pattern.port !== undefined && pattern.port !== port) return false;
      if (pattern.kind === "network") return ip !== undefined && contains(pattern.network, ip);
      return pattern.kind === "any" || matchesName(pattern, host);
    });
  };
}
