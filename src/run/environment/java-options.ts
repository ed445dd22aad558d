// JAVA_TOOL_OPTIONS: the JVM ignores the proxy variables and PEM bundles, and takes system properties instead.
import net from "node:net";
import { isBareIPv6 } from "../../net/address.js";
import { splitWords } from "./command-text.js";
import { METADATA_HOSTS } from "./no-proxy.js";

/** Our options follow the user's, so that ours win, and begin and end with these, so that they can be found again. */
const FIRST = "-Dcloudproxy=true";
const LAST = "-Djdk.http.auth.tunneling.disabledSchemes=";

/** The user's own options, without those that an earlier `run` or `env` added. */
export function ownOptions(options = ""): string {
  const start = options.indexOf(FIRST);
  const end = options.indexOf(LAST, start);
  if (start < 0 || end < 0) return options.trim();
  return (options.slice(0, start).trimEnd() + options.slice(end + LAST.length)).trim();
}

/** The system properties that a list of options sets, in order. */
export function propertiesIn(options: string): [name: string, value: string][] {
  return splitWords(options).flatMap((word) => {
    const [, name, value] = /^-D([^=]+)=(.*)$/s.exec(word) ?? [];
    return name === undefined ? [] : [[name, value!]];
  });
}

/** The system properties that the user set in JAVA_TOOL_OPTIONS. */
export function ownJavaProperties(env: NodeJS.ProcessEnv): Map<string, string> {
  return new Map(propertiesIn(ownOptions(env.JAVA_TOOL_OPTIONS)));
}

export interface JavaSettings {
  proxy: URL;
  proxyIsLocal: boolean;
  /** The `no_proxy` entries that the JVM is to heed. */
  exclusions: string[];
  trustStore: string;
}

export function javaToolOptions(env: NodeJS.ProcessEnv, settings: JavaSettings): string {
  const host = settings.proxy.hostname.replace(/^\[|\]$/g, "");
  const port = settings.proxy.port || "80";
  // A type or a password of ours would also apply to a store that the command line names. Ours needs neither.
  const hasType = ownJavaProperties(env).has("javax.net.ssl.trustStoreType");
  return withProperties(env.JAVA_TOOL_OPTIONS, {
    "http.proxyHost": host,
    "http.proxyPort": port,
    "https.proxyHost": host,
    "https.proxyPort": port,
    "http.nonProxyHosts": nonProxyHosts(env, settings),
    "javax.net.ssl.trustStore": settings.trustStore,
    ...(hasType && { "javax.net.ssl.trustStoreType": "PKCS12" }),
  });
}

/** For _JAVA_OPTIONS, the one variable that outranks the JVM's command line. */
export function forcedJavaOptions(env: NodeJS.ProcessEnv, trustStore: string): string {
  return withProperties(env._JAVA_OPTIONS, {
    "javax.net.ssl.trustStore": trustStore,
    "javax.net.ssl.trustStoreType": "PKCS12",
  });
}

function withProperties(options: string | undefined, properties: Record<string, string>): string {
  const ours = Object.entries(properties).map(([name, value]) => `-D${name}=${quote(value)}`);
  return [ownOptions(options), FIRST, ...ours, LAST].join(" ").trimStart();
}

/**
 * The JDK adds loopback to any list that is not empty. So the list stays empty while it can: when the user excludes
 * nothing and the proxy is on this machine, where a metadata service gives the same identity through it as without it.
 */
function nonProxyHosts(env: NodeJS.ProcessEnv, { exclusions, proxyIsLocal }: JavaSettings): string {
  const own = [...(ownJavaProperties(env).get("http.nonProxyHosts") ?? "").split("|"), ...exclusions.flatMap(patterns)];
  if (proxyIsLocal && own.every((pattern) => pattern === "")) return "";
  return [...new Set([...own, ...METADATA_HOSTS.flatMap(patterns)])].filter((pattern) => pattern !== "").join("|");
}

/** A `no_proxy` entry in the JVM's syntax, which has `*` at either end, but no ports and no networks. */
function patterns(entry: string): string[] {
  const name = entry.replace(/^(\[.*\]|[^:]*):\d+$/, "$1").replace(/^\[|\]$/g, "");
  if (name === "*" || net.isIPv4(name)) return [name];
  if (isBareIPv6(name)) return [`[${name}]`];
  if (name.includes("/")) return networkPatterns(name);
  const domain = name.replace(/^\*?\./, "");
  return [domain, `*.${domain}`];
}

/** 172.16.0.0/12 is `172.16.*` to `172.31.*`: at most 128 patterns. An IPv6 network has no such form. */
function networkPatterns(network: string): string[] {
  const [address = "", length] = network.split("/");
  const bits = Number(length);
  if (!net.isIPv4(address) || !Number.isInteger(bits) || bits < 1 || bits > 32) return [];
  const octets = address.split(".").slice(0, Math.ceil(bits / 8));
  const count = 2 ** (octets.length * 8 - bits);
  const first = Number(octets.pop()) & -count;
  return Array.from({ length: count }, (_, step) => [...octets, first + step, ...(bits > 24 ? [] : ["*"])].join("."));
}

/** The JVM knows no escapes, but joins quoted pieces that touch. */
function quote(value: string): string {
  return /[\s"']/.test(value) ? `"${value.replaceAll('"', `"'"'"`)}"` : value;
}
