// IP addresses and networks as numbers.
import net from "node:net";
import { canonicalHost, isBareIPv6 } from "./address.js";

export interface Ip {
  bits: 32 | 128;
  value: bigint;
}

/** The addresses from `first` to `last`, of one family. */
export interface Network {
  bits: 32 | 128;
  first: bigint;
  last: bigint;
}

/** Takes a canonical host; undefined if it is a name. */
export function toIp(host: string): Ip | undefined {
  if (host.includes(":")) {
    const [head = [], tail = []] = host.split("::").map((half) => (half === "" ? [] : half.split(":")));
    const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill("0"), ...tail];
    return { bits: 128, value: BigInt(`0x${groups.map((group) => group.padStart(4, "0")).join("")}`) };
  }
  if (!net.isIPv4(host)) return undefined;
  return { bits: 32, value: BigInt(host.split(".").reduce((sum, byte) => sum * 256 + Number(byte), 0)) };
}

/**
 * Reads an address or `address/length`, ignoring bits past the length. Only the usual spellings count: whoever writes
 * `010.0.0.1` or `10.1` in a setting does not mean what inet_aton makes of it.
 */
export function parseNetwork(text: string): Network | undefined {
  const [, address = "", lengthText] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(text) ?? [];
  const family = net.isIPv4(address) ? 4 : isBareIPv6(address.replace(/%[\w.:-]+$/, "")) ? 6 : 0;
  const ip = family === 0 ? undefined : toIp(canonicalHost(address) ?? "");
  if (ip === undefined) return undefined;
  // Counted from the right, so that an IPv4-mapped network comes out as the IPv4 one.
  const hostBits = lengthText === undefined ? 0 : (family === 4 ? 32 : 128) - Number(lengthText);
  if (hostBits < 0 || hostBits > ip.bits) return undefined;
  const mask = (1n << BigInt(hostBits)) - 1n;
  return { bits: ip.bits, first: ip.value & ~mask, last: ip.value | mask };
}

export function contains(network: Network, ip: Ip): boolean {
  return network.bits === ip.bits && ip.value >= network.first && ip.value <= network.last;
}
