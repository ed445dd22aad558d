// The nftables rules inside the namespace, and what their counters say afterwards.
import net from "node:net";
import { canonicalHost, isLoopback } from "../../net/address.js";
import type { Endpoint } from "../../net/host-port.js";
import { METADATA_HOSTS } from "../environment/no-proxy.js";

export const TABLE = "inet cloudproxy";
/** Destinations that are counted apart, for each address family. Further ones share a counter. */
export const MAX_DESTINATIONS = 4096;
const IP = { 4: "ip", 6: "ip6" } as const;
/** The metadata services of most clouds are here. */
const LINK_LOCAL = { 4: "169.254.0.0/16", 6: "fe80::/10" } as const;

const LOOPBACK = { 4: "127.0.0.1", 6: "::1" } as const;
/** The proxy dials the command's servers from here up. A new namespace hands out only the ports below. */
export const FIRST_PROXY_PORT = 61_000;

export interface Redirection {
  family: 4 | 6;
  port: number;
  /** The port of our listener on loopback. */
  to: number;
}

export function rulesFor(redirections: Redirection[]): string {
  const forFamilies = (rule: (family: 4 | 6, ip: string) => string): string => `${rule(4, IP[4])}\n${rule(6, IP[6])}`;
  const takesHttps = redirections.some(({ port }) => port === 443);
  // A `nat` chain sees only the first packet of a connection, so it counts each once, however short it is.
  // Node cannot ask for a connection's original destination, so `postrouting` makes that its source address.
  // A QUIC handshake starts with two set bits (RFC 9000 section 17.2). When it is refused, clients fall back to TCP.
  return `table ${TABLE} {
${forFamilies((family) => `set others${family} { type ipv${family}_addr . inet_service; flags dynamic; size ${MAX_DESTINATIONS}; }`)}
counter overflow {}
chain own {}
chain divert {
type nat hook output priority -100;
fib daddr type local goto own
${forFamilies((family, ip) => `${ip} daddr { ${uncapturedRanges(family).join(", ")} } return`)}
${forFamilies((family) => redirect(redirections, family))}
${forFamilies((family, ip) => `meta l4proto tcp add @others${family} { ${ip} daddr . tcp dport counter } return`)}
meta l4proto tcp counter name overflow
}
chain tell {
type nat hook postrouting priority 100;
${forFamilies((family, ip) => `meta nfproto ipv${family} ct status dnat snat ${ip} to ct original ${ip} daddr`)}
}
chain quic {
type filter hook output priority 0;
${takesHttps ? "udp dport 443 fib daddr type != local @th,64,2 3 reject" : ""}
}
}
`;
}

/**
 * To follow `rulesFor`: also takes connections to the command's own servers, on loopback or one of `addresses`.
 *
 * A script that waits for its server has to be refused until that listens. The kernel looks for a listener only when a
 * packet arrives, which is too late to redirect it. So a copy of the first packet goes ahead, and notes what it finds.
 */
export function rulesForOwnServers(redirections: Redirection[], addresses: string[]): string {
  const forFamily = (family: 4 | 6): string => {
    const ip = IP[family];
    const taken = redirections.filter((each) => each.family === family);
    if (taken.length === 0) return "";
    const others = addresses.filter((address) => net.isIP(address) === family && !isLoopback(address));
    const places = [family === 4 ? "127.0.0.0/8" : "::1", ...new Set(others)];
    const server = `${ip} daddr . tcp dport`;
    const notOurs = `tcp sport < ${FIRST_PROXY_PORT}`;
    const opening = `${ip} daddr { ${places.join(", ")} } tcp dport { ${taken.map(({ port }) => port).join(", ")} } ${notOurs} tcp flags & (syn | ack) == syn`;
    return `table ${ip} cloudproxy {
chain ahead {
type filter hook output priority -150;
${opening} fib daddr type local dup to ${LOOPBACK[family]} device lo
}
}
table ${TABLE} {
set listening${family} { type ipv${family}_addr . inet_service; flags dynamic; size ${MAX_DESTINATIONS}; }
chain arrived${family} {
type filter hook input priority 0;
ct state untracked ${opening} socket transparent 0 add @listening${family} { ${server} } drop
ct state untracked ${opening} delete @listening${family} { ${server} }
ct state untracked ${opening} drop
}
chain own {
${notOurs} ${server} @listening${family} ${redirect(redirections, family)}
}
}
`;
  };
  return forFamily(4) + forFamily(6);
}

/** One rule for all ports, since without root the rules have to fit in a small buffer. */
function redirect(redirections: Redirection[], family: 4 | 6): string {
  const pairs = redirections.filter((each) => each.family === family).map(({ port, to }) => `${port} : ${to}`);
  if (pairs.length === 0) return "";
  return `meta nfproto ipv${family} meta l4proto tcp redirect to :tcp dport map { ${pairs.join(", ")} }`;
}

function uncapturedRanges(family: 4 | 6): string[] {
  const services = METADATA_HOSTS.filter((host) => net.isIP(host) === family && !host.startsWith("169.254."));
  return [LINK_LOCAL[family], ...services];
}

export interface UncapturedTraffic {
  destinations: (Endpoint & { connections: number })[];
  /** Connections to destinations past the limit. */
  overflow: number;
}

/** Reads the output of `nft -nn list table`. Not every build of nft has JSON. */
export function othersIn(listing: string): UncapturedTraffic {
  const destinations = [...listing.matchAll(/([\da-f.:]+) \. (\d+) counter packets (\d+)/g)].map(
    ([, address, port, packets]) => ({
      address: canonicalHost(address!) ?? address!,
      port: Number(port),
      connections: Number(packets),
    }),
  );
  return { destinations, overflow: Number(/counter overflow \{\s*packets (\d+)/.exec(listing)?.[1] ?? 0) };
}
