// The environment variables that send a program's requests through a proxy and make it trust the proxy's CA.
import { fileURLToPath } from "node:url";
import { canonicalHost, isThisHost } from "../../net/address.js";
import { javaToolOptions } from "./java-options.js";
import { noProxyList, ownExclusions } from "./no-proxy.js";

const PRELOAD = fileURLToPath(new URL("../preload/main.cjs", import.meta.url));

/** Each names a PEM file that replaces a client's roots. */
const BUNDLE_VARIABLES: readonly string[] = [
  "SSL_CERT_FILE",
  "CURL_CA_BUNDLE",
  "REQUESTS_CA_BUNDLE",
  "AWS_CA_BUNDLE",
  "GIT_SSL_CAINFO",
  "GRPC_DEFAULT_SSL_ROOTS_FILE_PATH",
  "CLOUDSDK_CORE_CUSTOM_CA_CERTS_FILE",
  "HTTPLIB2_CA_CERTS",
  "PIP_CERT",
  "CARGO_HTTP_CAINFO",
  "DENO_CERT",
  "NIX_SSL_CERT_FILE",
];

/** These outrank `https_proxy` for their own clients, so they are replaced where the user has set them. */
const OUTRANKING_PROXY = /^(grpc_proxy|(npm_config|yarn)_(https?_)?proxy|cargo_http_proxy)$/i;
const OUTRANKING_BUNDLE = /^npm_config_cafile$/i;

export interface TrustFiles {
  /** The proxy's CA, the system's roots and the user's own. */
  bundle: string;
  /** The proxy's CA, then the user's own additions for Node. Kept short, since every Node process parses it. */
  nodeExtras: string;
  /** The bundle's certificates as PKCS#12. */
  trustStore: string;
}

/** The variables in `env` that name a file of roots. */
export function bundleVariablesIn(env: NodeJS.ProcessEnv): string[] {
  const isBundle = (name: string): boolean =>
    BUNDLE_VARIABLES.includes(name) || name === "NODE_EXTRA_CA_CERTS" || OUTRANKING_BUNDLE.test(name);
  return Object.keys(env).filter((name) => env[name] && isBundle(name));
}

/** What to set on top of `env`. Applying it a second time changes nothing. */
export function clientVariables(
  env: NodeJS.ProcessEnv,
  proxyUrl: string,
  files: TrustFiles,
  javaExclusions: string[] = ownExclusions(env),
): Record<string, string> {
  const proxy = new URL(proxyUrl);
  const host = canonicalHost(proxy.hostname) ?? "";
  const all = (names: readonly string[], value: string): Record<string, string> =>
    Object.fromEntries(names.map((name) => [name, value]));
  const present = (pattern: RegExp): string[] => Object.keys(env).filter((name) => pattern.test(name));

  return {
    ...all(["http_proxy", "https_proxy", "HTTP_PROXY", "HTTPS_PROXY", ...present(OUTRANKING_PROXY)], proxyUrl),
    ...all(["no_proxy", "NO_PROXY"], noProxyList(ownExclusions(env))),
    ...all([...BUNDLE_VARIABLES, ...present(OUTRANKING_BUNDLE)], files.bundle),
    NODE_EXTRA_CA_CERTS: files.nodeExtras,
    NODE_OPTIONS: nodeOptions(env.NODE_OPTIONS ?? "", PRELOAD),
    JAVA_TOOL_OPTIONS: javaToolOptions(env, {
      proxy,
      proxyIsLocal: host === "localhost" || isThisHost(host),
      exclusions: javaExclusions,
      trustStore: files.trustStore,
    }),
  };
}

/** The preload comes first, so that the user's own preloads are measured too. */
export function nodeOptions(own: string, preload: string): string {
  const option = `--require "${preload.replace(/["\\]/g, "\\$&")}"`;
  return own.includes(option) ? own : `${option} ${own}`.trimEnd();
}
