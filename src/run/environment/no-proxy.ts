// The hosts that a command reaches without the proxy.
import { parseHostPattern, parseNoProxy } from "../../net/host-pattern.js";

/** Services that hand a machine its cloud identity. An SDK must ask them itself, never through a proxy. */
export const METADATA_HOSTS: readonly string[] = [
  "169.254.169.254", // AWS, Azure, Google and most others
  "169.254.170.2", // ECS task roles
  "169.254.170.23", // EKS pod identity
  "168.63.129.16", // Azure's WireServer
  "100.100.100.200", // Alibaba Cloud
  "fd00:ec2::254",
  "fd00:ec2::23",
  "fd20:ce::254",
  "metadata.google.internal",
  "metadata.google.internal.", // As Google's Node libraries spell it
  "metadata.goog",
];

/** The entries of `no_proxy` in either case, without those that an earlier `run` or `env` added. */
export function ownExclusions(env: NodeJS.ProcessEnv): string[] {
  const entries = `${env.no_proxy ?? ""},${env.NO_PROXY ?? ""}`.split(/[\s,]+/);
  return [...new Set(entries)].filter((entry) => entry !== "" && !METADATA_HOSTS.includes(entry));
}

/**
 * Those for a command's `no_proxy`. No spelling of an IPv6 address is safe there: Ruby reads `fd00:ec2::254` as "any host
 * that ends in .254", and httpx 0.24 fails on it. So one is listed only if the environment shows that it is in use.
 */
export function metadataHostsFor(env: NodeJS.ProcessEnv): string[] {
  const { JAVA_TOOL_OPTIONS: _listsThemAll, ...others } = env;
  const awsMode = /^ipv6$/i.test(env.AWS_EC2_METADATA_SERVICE_ENDPOINT_MODE ?? "");
  const named = [...Object.values(others), awsMode ? "fd00:ec2::254" : ""].join();
  return METADATA_HOSTS.filter((host) => !host.includes(":") || named.includes(host));
}

export function noProxyList(entries: string[]): string {
  // curl and Python take `*` as a wildcard only when it stands alone.
  return entries.includes("*") ? "*" : entries.join(",");
}

/**
 * A JVM that is told of any exclusion stops proxying loopback too. So it is told of none unless the user excludes
 * loopback, and the proxy carries those hosts undecrypted instead, by the `-passthrough` patterns in `undecrypted`.
 */
export function divideExclusions(own: string[]): { forJava: string[]; undecrypted: string[] } {
  const excluded = parseNoProxy(own.join());
  const anyPort = 0;
  if (["localhost", "127.0.0.1", "::1"].some((host) => excluded(host, anyPort)))
    return { forJava: own, undecrypted: [] };
  const undecrypted = own.flatMap((entry) => {
    const pattern = parseHostPattern(entry);
    if (pattern === undefined) return [];
    // In `no_proxy`, a bare name covers the names below it.
    return pattern.kind === "name" && pattern.suffix === undefined ? `.${entry}` : entry;
  });
  return { forJava: [], undecrypted };
}
