// Addresses that lead somewhere else than they seem to, and those that only the proxy's own host should reach.
import { contains, parseNetwork, toIp } from "../net/network.js";
import type { Ip, Network } from "../net/network.js";

export interface Reserved {
  /** Completes "may not reach …". */
  what: string;
  network: Network;
}

const RESERVED: Record<string, string[]> = {
  "a loopback address": ["127.0.0.0/8", "::1"],
  "an unspecified address": ["0.0.0.0/8", "::"],
  "a link-local address": ["169.254.0.0/16", "fe80::/10"],
  "a metadata service": [
    "fd00:ec2::254", // EC2
    "fd00:ec2::23", // EKS Pod Identity
    "fd20:ce::254", // Google Compute Engine
    "168.63.129.16", // Azure's WireServer
    "100.100.100.200", // Alibaba Cloud
    "fd00:c1::a9fe:a9fe", // Oracle Cloud
    "192.0.0.192", // Oracle Compute Classic
    "fd00:a9fe:a9fe::1", // Akamai
    "fd00:42::42", // Scaleway
  ],
};

/** IPv6 networks whose addresses hold an IPv4 one, and how many bits follow it. */
const CARRIERS: Record<string, bigint> = {
  "::/96": 0n, // IPv4-compatible (RFC 4291)
  "::ffff:0:0:0/96": 0n, // IPv4-translated (RFC 2765)
  "64:ff9b::/96": 0n, // NAT64 (RFC 6052)
  "64:ff9b:1::/48": 0n, // NAT64 for local use (RFC 8215), with the usual /96 prefix
  "2002::/16": 80n, // 6to4 (RFC 3056)
};

/** Parsed at first use: without a policy, a client on loopback never needs them. */
let reserved: Reserved[] | undefined;
let carriers: { network: Network; shift: bigint }[] | undefined;

const LOOPBACKS = [toIp("127.0.0.1")!, toIp("::1")!];
const METADATA = toIp("169.254.169.254")!;

export function reservedFor(ip: Ip): Reserved | undefined {
  reserved ??= Object.entries(RESERVED).flatMap(([what, networks]) =>
    networks.map((text) => ({ what, network: parseNetwork(text)! })),
  );
  return reserved.find(({ network }) => contains(network, ip));
}

/** The address itself, then the others that dialling it may reach. */
export function withAliases(ip: Ip): Ip[] {
  if (ip.value === 0n) return [ip, ...LOOPBACKS];
  carriers ??= Object.entries(CARRIERS).map(([text, shift]) => ({ network: parseNetwork(text)!, shift }));
  // ::1 lies in ::/96, but is loopback and holds no IPv4 address.
  const carrier = ip.value === 1n ? undefined : carriers.find(({ network }) => contains(network, ip));
  return carrier === undefined ? [ip] : [ip, { bits: 32, value: (ip.value >> carrier.shift) & 0xffff_ffffn }];
}

/** Where a name leads wherever it is resolved, for when a parent proxy resolves it out of our sight. */
export function wellKnownAddress(name: string): Ip | undefined {
  if (name === "localhost" || name.endsWith(".localhost")) return LOOPBACKS[0];
  return name === "metadata.google.internal" ? METADATA : undefined;
}
