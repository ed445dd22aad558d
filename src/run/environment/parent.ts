// The proxy that the command would have used becomes our parent.
import { isLoopback } from "../../net/address.js";
import { parseParent } from "../../proxy/origin/routes.js";
import { messageOf, UserError } from "../../user-error.js";
import { ownJavaProperties } from "./java-options.js";
import { METADATA_HOSTS, noProxyList, ownExclusions } from "./no-proxy.js";

export interface Parents {
  parentProxy: string | undefined;
  /** For plain HTTP; null means direct. */
  plainParentProxy: string | null;
  parentNoProxy: string;
}

const HTTPS_VARIABLES = ["https_proxy", "all_proxy", "grpc_proxy", "npm_config_https_proxy", "npm_config_proxy"];
const HTTP_VARIABLES = ["http_proxy", "all_proxy", "npm_config_proxy"];
const LOOPBACK = ["localhost", "127.0.0.0/8", "::1"];

/** `-parent_proxy` wins over the environment; `-parent_no_proxy` adds to it. */
export function parentsFor(
  env: NodeJS.ProcessEnv,
  flags: { parentProxy: string | undefined; parentNoProxy: string | undefined; capture?: boolean },
): Parents {
  const exclusions = [...ownExclusions(env), ...(flags.parentNoProxy ? [flags.parentNoProxy] : [])];
  const secure = flags.parentProxy ?? fromVariables(env, HTTPS_VARIABLES) ?? fromJava(env, "https");
  const plain = flags.parentProxy ?? fromVariables(env, HTTP_VARIABLES) ?? fromJava(env, "http");
  // Most clients never send loopback targets to a proxy. We do, and on another machine they would mean that machine.
  // With -capture, the command's loopback is out of any parent's reach.
  if ([secure, plain].some((url) => url !== undefined && (flags.capture || !isOnLoopback(url))))
    exclusions.push(...LOOPBACK);
  return {
    parentProxy: secure,
    plainParentProxy: plain ?? null,
    parentNoProxy: noProxyList([...exclusions, ...METADATA_HOSTS]),
  };
}

function fromVariables(env: NodeJS.ProcessEnv, names: string[]): string | undefined {
  const name = names.flatMap((each) => [each, each.toUpperCase()]).find((each) => env[each]?.trim());
  return name === undefined ? undefined : proxyUrl(name, env[name]!.trim());
}

function fromJava(env: NodeJS.ProcessEnv, scheme: "http" | "https"): string | undefined {
  const properties = ownJavaProperties(env);
  const urlOf = (prefix: string, protocol: string, usualPort: number): string | undefined => {
    const host = properties.get(`${prefix}Host`)?.replace(/^[^[].*:.*$/, "[$&]");
    const port = properties.get(`${prefix}Port`) ?? usualPort;
    return host ? proxyUrl(`${prefix}Host in JAVA_TOOL_OPTIONS`, `${protocol}://${host}:${port}`) : undefined;
  };
  // A JVM leaves a name that it cannot resolve to its SOCKS proxy.
  const socks = properties.get("socksProxyVersion") === "4" ? "socks4" : "socks5h";
  return urlOf(`${scheme}.proxy`, "http", scheme === "https" ? 443 : 80) ?? urlOf("socksProxy", socks, 1080);
}

/** The value may hold a password, so no message repeats it. */
function proxyUrl(source: string, value: string): string {
  // GNOME writes `socks://`, with no version.
  const url = value.includes("://") ? value.replace(/^socks:/i, "socks5h:") : `http://${value}`;
  if (/^socks4/i.test(url)) {
    throw new UserError(
      `${source} names a SOCKS4 proxy, which cannot be a parent; unset it, or name an HTTP or SOCKS5 proxy with -parent_proxy`,
    );
  }
  try {
    parseParent(url);
  } catch (error) {
    throw new UserError(`${source} is not a proxy's URL: ${messageOf(error)}`);
  }
  return url;
}

function isOnLoopback(url: string): boolean {
  const host = parseParent(url).host;
  return host === "localhost" || isLoopback(host);
}
