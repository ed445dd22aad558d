import { canonicalHost } from "./address.js";

/** Where a client wants to go. */
export interface Target {
  /** In canonical form, for every decision. */
  host: string;
  port: number;
  /** As the client wrote it, in lower case. */
  authority: string;
}

/** Reads `host[:port]`. Undefined if it is not one, or has no port and there is no default. */
export function parseTarget(authority: string, defaultPort?: number): Target | undefined {
  // Some clients leave the brackets off an IPv6 address in CONNECT, where the last colon still marks the port.
  const colon = authority.endsWith("]") ? -1 : authority.lastIndexOf(":");
  const digits = colon < 0 ? "" : authority.slice(colon + 1);
  const port = digits === "" ? defaultPort : Number(digits);
  const host = canonicalHost(colon < 0 ? authority : authority.slice(0, colon));
  if (host === undefined || port === undefined || !/^\d*$/.test(digits) || port < 1 || port > 65535) return undefined;
  return { host, port, authority: authority.toLowerCase() };
}
