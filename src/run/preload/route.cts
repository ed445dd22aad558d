// Decides whether one HTTP connection goes through the proxy.
import dns = require("node:dns");
import fs = require("node:fs");
import net = require("node:net");
import type tls = require("node:tls");
import handles = require("./handle.cjs");
import trust = require("./trust.cjs");
import variables = require("./variables.cjs");

type Options = tls.ConnectionOptions & Partial<net.TcpNetConnectOpts> & { method?: string; blockList?: unknown };

interface Route {
  proxy: URL;
  host: string;
  port: number;
  /** `host:port`, as CONNECT takes it. */
  authority: string;
  /** The proxy's CA, for a connection whose own list of CAs needs it. */
  extraRoot: string | undefined;
  /** It has no client certificate, so an origin that offers to take one can be decrypted. */
  anonymous: boolean;
  /** 4 or 6 if the program takes no other address for the name, or else 0. */
  family: number;
}

/** Undefined for a connection that is to be made as the program asked. */
function routeFor(options: Options, secure: boolean): Route | undefined {
  // A Unix socket, TLS over an existing stream, or a client that is asking a proxy of its own for a tunnel.
  if (options.path || options.socket || options.method === "CONNECT") return undefined;
  const proxy = variables.proxyFor(secure);
  const host = bare(String(options.host || "localhost"));
  const port = Number(options.port);
  // Node reports a bad host or port better than the proxy could.
  if (proxy === undefined || !/^[\w.:-]+$/.test(host) || !(port > 0 && port < 65536)) return undefined;

  if (variables.knownProxies().some((url) => bare(url.hostname) === host && portOf(url) === port)) return undefined;
  if (isExcluded(variables.visible("no_proxy") ?? "", host, port)) return undefined;

  const authority = authorityOf(host, port);
  const obstacle = obstacleIn(options, secure);
  if (obstacle === undefined) {
    const extraRoot = secure && options.ca ? trust.rootToAdd(options.ca) : undefined;
    const family = net.isIP(host) ? 0 : Number(/^(?:IPv)?([46])$/.exec(String(options.family))?.[1] ?? 0);
    return { proxy, host, port, authority, extraRoot, family, anonymous: secure && !options.cert && !options.pfx };
  }
  if (!process.env._CLOUDPROXY_CAPTURED?.split(",").includes(String(port))) warnOnce(obstacle, authority);
  return undefined;
}

function authorityOf(host: string, port: number): string {
  return `${net.isIPv6(host) ? `[${host}]` : host}:${port}`;
}

function portOf(proxy: URL): number {
  return Number(proxy.port || 80);
}

function bare(host: string): string {
  return host.toLowerCase().replace(/^\[|\]$|\.$/g, "");
}

/** `no_proxy` as curl and Go read it. The proxy's own matcher is an ES module, which `--require` cannot load. */
function isExcluded(list: string, host: string, port: number): boolean {
  return list.split(/[\s,]+/).some((entry) => {
    const [, name = entry, entryPort] = /^(\[.*\]|[^:]*):(\d+)$/.exec(entry) ?? [];
    if (name === "" || (entryPort !== undefined && Number(entryPort) !== port)) return false;
    if (name === "*") return true;
    if (net.isIP(host)) return isInNetwork(host, name);
    return `.${host}`.endsWith(`.${bare(name).replace(/^\*?\./, "")}`);
  });
}

function isInNetwork(address: string, network: string): boolean {
  const [base = "", bits] = network.replace(/[[\]]/g, "").split("/");
  if (net.isIP(base) !== net.isIP(address)) return false;
  const [family, width] = net.isIPv6(base) ? (["ipv6", 128] as const) : (["ipv4", 32] as const);
  if (bits !== undefined && !(/^\d+$/.test(bits) && Number(bits) <= width)) return false;
  const block = new net.BlockList();
  block.addSubnet(base, Number(bits ?? width), family);
  return block.check(address, family);
}

/** What the program asked for that would be lost or broken on the way through the proxy. */
function obstacleIn(options: Options, secure: boolean): string | undefined {
  if (!handles.CAN_MOVE) return "kind of socket, in this old Node";
  if (options.blockList) return "list of blocked addresses";
  if (options.lookup && options.lookup !== dns.lookup) return "name look-up";
  if (options.localAddress || options.localPort) return "local address";
  if (!secure) return undefined;
  // Such a proxy leaves undecrypted an origin that it does not trust or that asks for a certificate, and lists it.
  const autoPassthrough = process.env._CLOUDPROXY_AUTO_PASSTHROUGH === "1";
  if ((options.cert || options.pfx) && !autoPassthrough) return "client certificate";
  if (options.secureContext) return "TLS context";
  if (options.rejectUnauthorized === false && autoPassthrough) return undefined;
  if (!options.ca) return trust.trustedByDefault() ? undefined : "NODE_EXTRA_CA_CERTS";
  return (autoPassthrough ? trust.proxyCa() : trust.rootToAdd(options.ca)) ? undefined : "list of CAs";
}

const warned = new Set<string>();

function warnOnce(obstacle: string, authority: string): void {
  if (warned.has(obstacle)) return;
  warned.add(obstacle);
  try {
    fs.writeSync(2, `cloudproxy: not measuring connections that have their own ${obstacle}, such as to ${authority}\n`);
  } catch {
    // A closed or full stderr is no reason to fail the program's request.
  }
}

export = { routeFor, authorityOf, portOf, bare };
