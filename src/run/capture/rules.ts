// The nftables rules inside the namespace, and what their counters say afterwards.
import net from "node:net";
import { canonicalHost } from "../../net/address.js";
import type { Endpoint } from "../../net/host-port.js";
import { METADATA_HOSTS } from "../environment/no-proxy.js";

export const TABLE = "inet cloudproxy";
/** Destinations that are counted apart, for each address family. Further ones share a counter. */
export const MAX_DESTINATIONS = 4096;
const IP = { 4: "ip", 6: "ip6" } as const;
/** The metadata services of most clouds are here. */
const LINK_LOCAL = { 4: "169.254.0.0/16", 6: "fe80::/10" } as const;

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
chain divert {
type nat hook output priority -100;
fib daddr type local return
${forFamilies((family, ip) => `${ip} daddr { ${leftAlone(family).join(", ")} } return`)}
${redirections.map(({ family, port, to }) => `meta nfproto ipv${family} tcp dport ${port} redirect to :${to}`).join("\n")}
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

function leftAlone(family: 4 | 6): string[] {
  const services = METADATA_HOSTS.filter((host) => net.isIP(host) === family && !host.startsWith("169.254."));
  return [LINK_LOCAL[family], ...services];
}

export interface Others {
  destinations: (Endpoint & { connections: number })[];
  /** Connections to destinations past the limit. */
  overflow: number;
}

/** Reads the output of `nft -nn list table`. Not every build of nft has JSON. */
export function othersIn(listing: string): Others {
  const destinations = [...listing.matchAll(/([\da-f.:]+) \. (\d+) counter packets (\d+)/g)].map(
    ([, address, port, packets]) => ({
      address: canonicalHost(address!) ?? address!,
      port: Number(port),
      connections: Number(packets),
    }),
  );
  return { destinations, overflow: Number(/counter overflow \{\s*packets (\d+)/.exec(listing)?.[1] ?? 0) };
}
