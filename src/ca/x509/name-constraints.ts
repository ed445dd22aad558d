// The hosts that a CA may vouch for (RFC 5280, 4.2.1.10).
import { domainToASCII } from "node:url";
import { bytesOf, findTagged, membersOf, sequence, tagged, taggedBytes } from "./der.js";
import type { Der } from "./der.js";
import { bytesToIp, ipToBytes } from "../../net/ip-bytes.js";

export interface Network {
  address: Buffer;
  mask: Buffer;
}

export interface Subtrees {
  domains: string[];
  networks: Network[];
}

export interface NameConstraints {
  permitted: Subtrees;
  excluded: Subtrees;
}

/** The tags of a GeneralName. */
export const DNS_NAME = 2;
export const IP_ADDRESS = 7;
const DIRECTORY_NAME = 4;

/** Reserved by RFC 6761. Permitting it alone rules out every real name, in a way that all verifiers understand. */
const NO_DOMAIN = "invalid";
const EVERY_NETWORK = [4, 16].map((length) => ({ address: Buffer.alloc(length), mask: Buffer.alloc(length) }));

/** Reads a comma-separated list of domains, addresses and networks. Throws an Error that says what was expected. */
export function parseSubtrees(list: string): Subtrees {
  const subtrees: Subtrees = { domains: [], networks: [] };
  for (const entry of list.split(/[\s,]+/).filter(Boolean)) {
    const network = parseNetwork(entry);
    const domain = /[/\\?#]/.test(entry) ? "" : domainToASCII(entry.replace(/^\*?\./, "").replace(/\.$/, ""));
    if (network) subtrees.networks.push(network);
    else if (domain.length <= 253 && /^([\w-]{1,63}\.)*[\w-]{1,63}$/.test(domain) && !ipToBytes(domain)) {
      subtrees.domains.push(domain);
    } else throw new Error("expected domains, addresses or networks, such as amazonaws.com,10.0.0.0/8");
  }
  if (subtrees.domains.length + subtrees.networks.length === 0) throw new Error("expected a domain or a network");
  return subtrees;
}

function parseNetwork(entry: string): Network | undefined {
  const [, host = "", prefix] = /^\[?([^/\]]+)\]?(?:\/(\d{1,3}))?$/.exec(entry) ?? [];
  const address = ipToBytes(host);
  if (!address) return undefined;
  const length = Number(prefix ?? address.length * 8);
  if (length > address.length * 8) return undefined;
  const mask = Buffer.from(address.map((_, index) => 0xff00 >> Math.min(8, Math.max(0, length - index * 8))));
  return { address: Buffer.from(address.map((byte, index) => byte & mask[index]!)), mask };
}

/** Constraints that allow these subtrees and nothing else. A kind of name that is not mentioned would be free. */
export function permitOnly(lists: Subtrees[]): NameConstraints {
  const domains = [...new Set(lists.flatMap((list) => list.domains))];
  const networks = lists.flatMap((list) => list.networks);
  return {
    permitted: { domains: domains.length > 0 ? domains : [NO_DOMAIN], networks },
    excluded: { domains: [], networks: networks.length > 0 ? [] : EVERY_NETWORK },
  };
}

export function encodeConstraints({ permitted, excluded }: NameConstraints): Der {
  const lists = [permitted, excluded].flatMap(({ domains, networks }, tag) => {
    const names = [
      ...domains.map((domain) => taggedBytes(DNS_NAME, Buffer.from(domain, "latin1"))),
      ...networks.map(({ address, mask }) => taggedBytes(IP_ADDRESS, Buffer.concat([address, mask]))),
    ];
    return names.length > 0 ? [tagged(tag, ...names.map((name) => sequence(name)))] : [];
  });
  return sequence(...lists);
}

function namesIn(extension: Der, tag: number): Der[] {
  const list = findTagged(membersOf(extension), tag);
  return list ? membersOf(list).map((subtree) => membersOf(subtree)[0]!) : [];
}

export function decodeConstraints(extension: Der): NameConstraints {
  const subtrees = (names: Der[]): Subtrees => {
    const ofType = (type: number): Buffer[] => names.filter((name) => name.type === type).map(bytesOf);
    return {
      domains: ofType(DNS_NAME).map((bytes) => bytes.toString("latin1").toLowerCase()),
      networks: ofType(IP_ADDRESS).map((bytes) => {
        if (bytes.length !== 8 && bytes.length !== 32) throw new Error("malformed address constraint");
        return { address: bytes.subarray(0, bytes.length / 2), mask: bytes.subarray(bytes.length / 2) };
      }),
    };
  };
  return { permitted: subtrees(namesIn(extension, 0)), excluded: subtrees(namesIn(extension, 1)) };
}

/** Whether the extension also dictates the subjects of the certificates below it. */
export function constrainsSubjects(extension: Der): boolean {
  return [0, 1].some((tag) => namesIn(extension, tag).some((name) => name.type === DIRECTORY_NAME));
}

export function allowsHost({ permitted, excluded }: NameConstraints, host: string): boolean {
  const address = ipToBytes(host);
  return address
    ? allows(permitted.networks, excluded.networks, (network) => inNetwork(address, network))
    : allows(permitted.domains, excluded.domains, (domain) => inDomain(host, domain));
}

/** The first of these subtrees that reaches beyond what the constraints allow, as text. */
export function firstBeyond(constraints: NameConstraints, { domains, networks }: Subtrees): string | undefined {
  const domain = domains.find((each) => each !== NO_DOMAIN && !allowsHost(constraints, each));
  const network = networks.find(({ address, mask }) => {
    const last = Buffer.from(address.map((byte, index) => byte | ~mask[index]!));
    return ![address, last].every((end) => allowsHost(constraints, bytesToIp(end)));
  });
  return domain ?? (network && networkText(network));
}

function allows<Subtree>(permitted: Subtree[], excluded: Subtree[], holds: (subtree: Subtree) => boolean): boolean {
  return (permitted.length === 0 || permitted.some(holds)) && !excluded.some(holds);
}

/** As OpenSSL and Go read it: an empty constraint holds every name, and a leading dot means subdomains only. */
function inDomain(host: string, domain: string): boolean {
  if (domain === "" || domain.startsWith(".")) return host.endsWith(domain);
  return host === domain || host.endsWith(`.${domain}`);
}

function inNetwork(bytes: Buffer, { address, mask }: Network): boolean {
  return bytes.length === address.length && bytes.every((byte, i) => ((byte ^ address[i]!) & mask[i]!) === 0);
}

function networkText({ address, mask }: Network): string {
  const length = mask.reduce((sum, byte) => sum + byte.toString(2).replaceAll("0", "").length, 0);
  return `${bytesToIp(address)}/${length}`;
}

/** Safe to print. */
export function subtreesText({ domains, networks }: Subtrees): string {
  const names = domains.map((domain) => domain.replace(/[^!-~]/g, "?") || "every name");
  return [...names, ...networks.map(networkText)].join(", ");
}
