// How each destination is reached, and whether it is decrypted. One rule serves plain, intercepted and passed traffic.
import net from "node:net";
import querystring from "node:querystring";
import { canonicalHost } from "../../net/address.js";
import { parseHostPatterns, parseNoProxy } from "../../net/host-pattern.js";
import type { HostMatcher } from "../../net/host-pattern.js";
import type { Endpoint } from "../../net/host-port.js";
import { parseTarget } from "../../net/target.js";
import type { Target } from "../../net/target.js";

export interface Parent extends Target {
  secure: boolean;
  /** A whole header line with its CRLF, or empty. */
  credentialsLine: string;
  /** Set for a SOCKS5 proxy. With `socks5h://` it resolves names itself. */
  socks?: { resolvesNames: boolean; user: Buffer; password: Buffer };
}

export interface RouteOptions {
  resolve: string[];
  passthrough: string[];
  intercept: string[];
  parentProxy: string | undefined;
  /** The parent for plain HTTP, where it differs; null for none. */
  plainParentProxy?: string | null | undefined;
  parentNoProxy: string | undefined;
}

interface Mapping {
  matches: HostMatcher;
  /** Without a port, the target's own is kept. */
  endpoints: { address: string; port: number | undefined }[];
}

export class Routes {
  readonly #mappings: Mapping[];
  readonly #passthrough: HostMatcher[];
  readonly #intercept: HostMatcher[];
  readonly #parent: Parent | undefined;
  readonly #plainParent: Parent | undefined;
  readonly #direct: HostMatcher;

  constructor({ resolve, passthrough, intercept, parentProxy, plainParentProxy, parentNoProxy }: RouteOptions) {
    this.#mappings = resolve.map(parseMapping);
    this.#passthrough = passthrough.map((list) => parseHostPatterns(list));
    this.#intercept = intercept.map((list) => parseHostPatterns(list));
    const plain = plainParentProxy === undefined ? parentProxy : plainParentProxy;
    this.#parent = parentProxy ? parseParent(parentProxy) : undefined;
    this.#plainParent = plain ? parseParent(plain) : undefined;
    this.#direct = parseNoProxy(parentNoProxy ?? "");
  }

  parentFor({ host, port }: Target, plain: boolean): Parent | undefined {
    const parent = plain ? this.#plainParent : this.#parent;
    return parent !== undefined && !this.#direct(host, port) ? parent : undefined;
  }

  /** The endpoints that `-resolve` gives this target, by the first entry that matches. */
  mapped({ host, port }: Target): Endpoint[] | undefined {
    const mapping = this.#mappings.find(({ matches }) => matches(host, port));
    return mapping?.endpoints.map((endpoint) => ({ address: endpoint.address, port: endpoint.port ?? port }));
  }

  /** `names` are the CONNECT target and, once it is known, the SNI. A pattern may match either. */
  decrypts(names: string[], port: number): boolean {
    return !listed(this.#passthrough, names, port) && (this.#intercept.length === 0 || this.insistsOn(names, port));
  }

  /** Whether `-intercept` names it, so that it is never passed through automatically. */
  insistsOn(names: string[], port: number): boolean {
    return listed(this.#intercept, names, port);
  }
}

function listed(patterns: HostMatcher[], names: string[], port: number): boolean {
  return patterns.some((test) => names.some((name) => test(name, port)));
}

/** Reads curl's `HOST:PORT:IP[,IP…]`. Beyond curl, the host may be a pattern, the port `*`, and an IP may have a port. */
export function parseMapping(text: string): Mapping {
  const expected = new Error("expected HOST:PORT:IP, such as example.com:443:127.0.0.1 or example.com:443:[::1]:8443");
  const [, host, port, addresses] = /^\+?(\[[^\]]+\]|[^:,]+):(\d+|\*):(.+)$/.exec(text.trim()) ?? [];
  if (addresses === undefined) throw expected;
  const endpoints = addresses.split(",").map((entry) => {
    const bare = canonicalHost(entry.trim());
    if (bare !== undefined && net.isIP(bare)) return { address: bare, port: undefined };
    const withPort = parseTarget(entry.trim());
    if (withPort === undefined || !net.isIP(withPort.host)) throw expected;
    return { address: withPort.host, port: withPort.port };
  });
  return { matches: parseHostPatterns(port === "*" ? host! : `${host}:${port}`), endpoints };
}

const PARENT_PORTS: Record<string, number> = { "http:": 80, "https:": 443, "socks5:": 1080, "socks5h:": 1080 };
const MAX_SOCKS_FIELD = 255;

/** The error never quotes the URL, which may hold a password. */
export function parseParent(text: string): Parent {
  const withScheme = text.includes("://") ? text : `http://${text}`;
  const url = URL.canParse(withScheme) ? new URL(withScheme) : undefined;
  const port = PARENT_PORTS[url?.protocol ?? ""];
  const target = url && port && /^\/?$/.test(url.pathname + url.search + url.hash) && parseTarget(url.host, port);
  if (!url || !target) {
    throw new Error(
      "expected http://[user:password@]host:port, or https://, socks5:// or socks5h://, with the password percent-encoded",
    );
  }
  const user = Buffer.from(querystring.unescape(url.username));
  const password = Buffer.from(querystring.unescape(url.password));
  if (url.protocol.startsWith("socks")) {
    if (Math.max(user.length, password.length) > MAX_SOCKS_FIELD) {
      throw new Error(`expected a SOCKS user name and password of at most ${MAX_SOCKS_FIELD} bytes each`);
    }
    const socks = { resolvesNames: url.protocol === "socks5h:", user, password };
    return { ...target, secure: false, credentialsLine: "", socks };
  }
  const credentials = Buffer.from(`${user}:${password}`).toString("base64");
  const credentialsLine = url.username || url.password ? `Proxy-Authorization: Basic ${credentials}\r\n` : "";
  return { ...target, secure: url.protocol === "https:", credentialsLine };
}
