// The environment variables that send a program's requests through a proxy and make it trust the proxy's CA.
import fs from "node:fs";
import path from "node:path";
import { canonicalHost, isThisHost } from "../../net/address.js";
import { forcedJavaOptions, javaToolOptions } from "./java-options.js";
import { metadataHostsFor, noProxyList, ownExclusions } from "./no-proxy.js";
import { phpScanFolders } from "./php.js";

/** Each names a PEM file that replaces a client's roots. */
const BUNDLE_VARIABLES: readonly string[] = [
  "SSL_CERT_FILE",
  "CURL_CA_BUNDLE",
  "REQUESTS_CA_BUNDLE",
  "GRPC_DEFAULT_SSL_ROOTS_FILE_PATH",
  "CLOUDSDK_CORE_CUSTOM_CA_CERTS_FILE",
  "HTTPLIB2_CA_CERTS",
  "CARGO_HTTP_CAINFO",
  "DENO_CERT",
  "NIX_SSL_CERT_FILE",
  "PERL_LWP_SSL_CA_FILE",
];

/** These outrank `https_proxy` for their own clients, so they are replaced where the user has set them. */
const OUTRANKING_PROXY = /^(grpc_proxy|(npm_config|yarn)_(https?_)?proxy|cargo_http_proxy)$/i;
/**
 * So are these. Unasked, they would do harm: each outranks its program's configuration files, and the first stops Go
 * programs that give the AWS SDK an HTTP client of their own. Their programs heed one of our other variables.
 */
const OUTRANKING_BUNDLE = /^(AWS_CA_BUNDLE|GIT_SSL_CAINFO|PIP_CERT|npm_config_cafile|HTTPS_CA_FILE|MOJO_CA_FILE)$/i;

/** In Python's requests these outrank a session's own settings. Each is listed with the names that do its job too. */
const OUTRANKING_SESSIONS = {
  REQUESTS_CA_BUNDLE: ["CURL_CA_BUNDLE"],
  http_proxy: ["HTTP_PROXY"],
  https_proxy: ["HTTPS_PROXY"],
};

const OUR_NODE_OPTION =
  /--require "(?:[^"\\]|\\.)*(?:cloudproxy-preload|run[/\\]+preload[/\\]+main)\.cjs" ?|--import=data:text\/javascript;cloudproxy\S* ?/g;

export interface ClientFiles {
  /** The proxy's CA, then the system's roots and the user's own. */
  bundle: string;
  /** The proxy's CA, then the user's own additions for Node. Kept short, since every Node process parses it. */
  nodeExtras: string;
  /** The bundle as PKCS#12, with the JDK's roots. */
  trustStore: string;
  /** A folder with the bundle, for clients that read one as well as a file. */
  caFolder: string;
  wgetrc: string | undefined;
  aptConfig: string | undefined;
  nodePreload: string;
  pythonFolder: string;
  phpFolder: string;
}

/** What sets one command's variables apart from another's. */
export interface VariableOptions {
  /** The `no_proxy` entries that the JVM is to heed, if not the user's. */
  javaExclusions?: string[];
  /** The proxy forwards undecrypted what it cannot intercept. */
  autoPassthrough?: boolean;
  outrankAwsConfig?: boolean;
  outrankJavaCommandLine?: boolean;
  /** Node may run with its permission model, which before 22.17 forbids it to read a preload. */
  inlinePreload?: boolean;
  platform?: NodeJS.Platform;
}

/** Whether a variable names a file of roots. */
export function isBundleVariable(name: string): boolean {
  return BUNDLE_VARIABLES.includes(name) || name === "NODE_EXTRA_CA_CERTS" || OUTRANKING_BUNDLE.test(name);
}

/** What to set on top of `env`. Applying it a second time changes nothing. */
export function clientVariables(
  env: NodeJS.ProcessEnv,
  proxyUrl: string,
  files: ClientFiles,
  needs: VariableOptions = {},
): Record<string, string> {
  const proxy = new URL(proxyUrl);
  const host = canonicalHost(proxy.hostname) ?? "";
  const all = (names: readonly string[], value: string): Record<string, string> =>
    Object.fromEntries(names.map((name) => [name, value]));
  const present = (pattern: RegExp): string[] => Object.keys(env).filter((name) => env[name] && pattern.test(name));
  const platform = needs.platform ?? process.platform;

  return {
    ...all(["http_proxy", "https_proxy", "HTTP_PROXY", "HTTPS_PROXY", ...present(OUTRANKING_PROXY)], proxyUrl),
    ...all(["no_proxy", "NO_PROXY"], noProxyList([...ownExclusions(env), ...metadataHostsFor(env)])),
    ...all([...BUNDLE_VARIABLES, ...present(OUTRANKING_BUNDLE)], files.bundle),
    ...(needs.outrankAwsConfig && { AWS_CA_BUNDLE: files.bundle }),
    // It adds to git's `http.sslCAInfo`, wherever that is set.
    GIT_SSL_CAPATH: files.caFolder,
    ...(files.wgetrc && { SYSTEM_WGETRC: files.wgetrc }),
    ...(files.aptConfig && { APT_CONFIG: files.aptConfig }),
    ...((platform === "darwin" || platform === "win32") && { GODEBUG: goDebug(env.GODEBUG) }),
    PYTHONPATH: pythonPath(env.PYTHONPATH, files.pythonFolder),
    PHP_INI_SCAN_DIR: phpScanFolders(env, files.phpFolder),
    NODE_EXTRA_CA_CERTS: files.nodeExtras,
    NODE_OPTIONS: nodeOptions(env.NODE_OPTIONS ?? "", files.nodePreload, needs.inlinePreload),
    JAVA_TOOL_OPTIONS: javaToolOptions(env, {
      proxy,
      proxyIsLocal: host === "localhost" || isThisHost(host),
      exclusions: needs.javaExclusions ?? ownExclusions(env),
      trustStore: files.trustStore,
    }),
    // An enclosing run's would otherwise win.
    ...((needs.outrankJavaCommandLine || env._JAVA_OPTIONS?.includes("-Dcloudproxy=")) && {
      _JAVA_OPTIONS: forcedJavaOptions(env, files.trustStore),
    }),
    // These are for the preloads.
    _CLOUDPROXY_BUNDLE: files.bundle,
    _CLOUDPROXY_ADDRESS: proxy.host,
    _CLOUDPROXY_ADDED: addedByUs(env).join(),
    _CLOUDPROXY_AUTO_PASSTHROUGH: needs.autoPassthrough ? "1" : "0",
  };
}

/** The preload comes first, so that the user's own preloads are measured too. */
export function nodeOptions(options: string, preload: string, inline = false): string {
  // `--import` also changes how Node loads the main file, so it is not the rule.
  const ours = inline
    ? `--import=data:text/javascript;cloudproxy;base64,${Buffer.from(asModule(preload)).toString("base64")}`
    : `--require "${preload.replace(/["\\]/g, "\\$&")}"`;
  return `${ours} ${options.replace(OUR_NODE_OPTION, "")}`.trimEnd();
}

function asModule(preload: string): string {
  const code = fs.readFileSync(preload, "utf8").replace(/^\s*(\/\/|\/\*\*| \*).*\n|^ +/gm, "");
  return `import { createRequire } from "node:module"; const require = createRequire(process.execPath);\n${code}`;
}

function pythonPath(own = "", folder: string): string {
  const others = own === "" ? [] : own.split(path.delimiter);
  return [folder, ...others.filter((each) => path.basename(each) !== path.basename(folder))].join(path.delimiter);
}

/** Go asks macOS and Windows to verify certificates. From 1.27 on, this makes it read SSL_CERT_FILE instead. */
function goDebug(own = ""): string {
  const name = "x509sslcertoverrideplatform";
  return [...own.split(",").filter((each) => each !== "" && !each.startsWith(`${name}=`)), `${name}=1`].join();
}

function addedByUs(env: NodeJS.ProcessEnv): string[] {
  const earlier = env._CLOUDPROXY_ADDED?.split(",") ?? [];
  return Object.entries(OUTRANKING_SESSIONS)
    .filter(([name, others]) => earlier.includes(name) || ![name, ...others].some((each) => env[each]))
    .map(([name]) => name);
}
