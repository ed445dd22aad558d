import dns from "node:dns/promises";
import net from "node:net";
import { canonicalHost } from "../../net/address.js";
import type { Endpoint } from "../../net/host-port.js";
import type { Routes } from "./routes.js";
import type { Target } from "../../net/target.js";

const MAX_ADDRESSES = 8;

/** Look-ups under way, shared because each takes one of a few threads. Answers are not cached: the system does that. */
const lookups = new Map<string, Promise<string[]>>();

/** The endpoints to try for a target, in order. `family` is 4 or 6 for a client that takes no other address for a name. */
export async function resolve(target: Target, routes: Routes, family?: number): Promise<Endpoint[]> {
  const mapped = routes.mapped(target);
  if (mapped) return mapped;
  const addresses = (await addressesOf(target)).filter((address) => !family || net.isIP(address) === family);
  if (addresses.length === 0) throw Object.assign(new Error(), { code: "ENOTFOUND", syscall: "getaddrinfo" });
  return addresses.map((address) => ({ address, port: target.port }));
}

function addressesOf({ host, authority }: Target): string[] | Promise<string[]> {
  if (net.isIP(host)) return [host];
  // RFC 6761 section 6.3; not every system's resolver knows it.
  if (host === "localhost" || host.endsWith(".localhost")) return ["127.0.0.1", "::1"];
  // A final dot turns off the resolver's search list.
  const name = /\.(:\d*)?$/.test(authority) ? `${host}.` : host;
  let lookup = lookups.get(name);
  if (lookup === undefined) {
    lookup = dns
      .lookup(name, { all: true })
      .then((found) => alternateFamilies(found.map(({ address }) => canonicalHost(address) ?? address)))
      .finally(() => lookups.delete(name));
    lookups.set(name, lookup);
  }
  return lookup;
}

/** Keeps the resolver's first choice first, then takes turns between IPv4 and IPv6 (RFC 8305 section 4). */
export function alternateFamilies(addresses: string[]): string[] {
  const unique = [...new Set(addresses)];
  const preferred = unique.filter((address) => net.isIP(address) === net.isIP(unique[0]!));
  const other = unique.filter((address) => !preferred.includes(address));
  const mixed = unique.flatMap((_, index) => [preferred[index], other[index]]);
  return mixed.filter((address) => address !== undefined).slice(0, MAX_ADDRESSES);
}
