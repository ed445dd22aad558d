// One spelling for each host, so that a rule cannot be passed by writing the host another way.
import net from "node:net";
import os from "node:os";
import { domainToASCII } from "node:url";

/** The longest name that SNI can carry. */
const MAX_NAME_LENGTH = 255;
/** Before conversion a name may be longer: IDNA drops and composes characters. */
const MAX_TEXT_LENGTH = 1024;
const INTERFACES_TTL_MS = 5000;

const NAME = /^[\w-]+(?:\.[\w-]+)*$/;
const ALL_NUMBERS = /^(?:0x[\da-f]*|\d+)(?:\.(?:0x[\da-f]*|\d+))*$/;

/**
 * A name in lower case and punycode with no final dot, a dotted IPv4 address, or a compressed IPv6 address with no
 * brackets or zone. An IPv4-mapped address becomes the IPv4 one. Undefined if the text is no host.
 */
export function canonicalHost(text: string): string | undefined {
  if (text.length > MAX_TEXT_LENGTH) return undefined;
  if (text.startsWith("[") && text.endsWith("]")) return canonicalIPv6(text.slice(1, -1));
  if (text.includes(":")) return canonicalIPv6(text);

  let name = /[^\0-\x7f]/.test(text) ? toPunycode(text) : text.toLowerCase();
  if (name.endsWith(".")) name = name.slice(0, -1);
  if (name.length > MAX_NAME_LENGTH || !NAME.test(name)) return undefined;
  return ALL_NUMBERS.test(name) ? canonicalIPv4(name) : name;
}

function toPunycode(text: string): string {
  // domainToASCII parses as a URL does: it would stop at a slash, skip a tab and decode an escape.
  return /^[\w.\-\x80-\uffff]+$/.test(text) ? domainToASCII(text) : "";
}

/** Reads what inet_aton does: up to four decimal, octal or hex numbers, of which the last fills the remaining bytes. */
function canonicalIPv4(text: string): string | undefined {
  const parts = text.split(".").map(readNumber);
  const last = parts.pop()!;
  if (parts.length > 3 || !parts.every((part) => part < 256) || !(last < 256 ** (4 - parts.length))) return undefined;
  return formatIPv4(parts.reduce((sum, part, index) => sum + part * 256 ** (3 - index), last));
}

function readNumber(part: string): number {
  if (part.startsWith("0x")) return Number(`0x0${part.slice(2)}`);
  return Number(part.startsWith("0") ? `0o${part}` : part);
}

function formatIPv4(value: number): string {
  return `${value >>> 24}.${(value >>> 16) & 255}.${(value >>> 8) & 255}.${value & 255}`;
}

/** With no brackets or zone. `net.isIPv6` compiles a pattern at first use, which takes milliseconds of every start. */
export function isBareIPv6(text: string): boolean {
  return /^[\da-f:.]+$/i.test(text) && URL.canParse(`http://[${text}]`);
}

function canonicalIPv6(text: string): string | undefined {
  const bare = text.replace(/%[\w.~-]+$/, "");
  if (!isBareIPv6(bare)) return undefined;
  const address = new URL(`http://[${bare}]`).hostname.slice(1, -1);
  const [, high, low] = /^::ffff:(\w+):(\w+)$/.exec(address) ?? [];
  return high === undefined ? address : formatIPv4(parseInt(high, 16) * 65536 + parseInt(low!, 16));
}

/** Takes any spelling of an address. A name, even `localhost`, is not an address. */
export function isLoopback(address: string): boolean {
  const host = canonicalHost(address);
  return host !== undefined && (host === "::1" || (host.startsWith("127.") && net.isIPv4(host)));
}

/** Whether dialling this address reaches this machine: it is loopback, unspecified or on one of our interfaces. */
export function isThisHost(address: string): boolean {
  const host = canonicalHost(address);
  if (host === undefined) return false;
  return host === "0.0.0.0" || host === "::" || isLoopback(host) || interfaceAddresses().has(host);
}

let interfaces = { addresses: new Set<string | undefined>(), expiresAt: -Infinity };

/** Listing interfaces takes system calls, and they seldom change. */
function interfaceAddresses(): ReadonlySet<string | undefined> {
  if (performance.now() < interfaces.expiresAt) return interfaces.addresses;
  let { addresses } = interfaces;
  try {
    const entries = Object.values(os.networkInterfaces()).flatMap((each) => each ?? []);
    addresses = new Set(entries.map((entry) => canonicalHost(entry.address)));
  } catch {
    // Out of file descriptors, or a sandbox without netlink: the last list is the best there is.
  }
  interfaces = { addresses, expiresAt: performance.now() + INTERFACES_TTL_MS };
  return addresses;
}
