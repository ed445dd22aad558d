// The proxy's flags, in groups that the other commands reuse. Help and shell completion are made from these tables.
import net from "node:net";
import { SEVERITIES } from "../log/record.js";
import { parseHostPatterns } from "../net/host-pattern.js";
import { parseMapping, parseParent } from "../proxy/origin/routes.js";
import {
  choice,
  duration,
  group,
  hostAndPort,
  integer,
  optional,
  repeated,
  text,
  toggle,
  valued,
  withoutStraySpace,
} from "./flag.js";
import { readPrices } from "./prices.js";

export const CA_FLAGS = group("Certificate authority (CA)", {
  pemfile: valued("FILE", text, "pki/CA/certs/ca.cert.pem", "The CA's certificate or chain"),
  keyfile: valued("FILE", text, "pki/CA/private/ca.key.pem.clear", "The CA's private key"),
  passphraseFile: optional("FILE", text, "Read the passphrase of an encrypted CA key from this file"),
});

export const LISTEN_FLAGS = group("Listening", {
  port: valued("N", listenPort("address"), "3128", "Listen on this port; 0 picks a free one"),
  address: valued("IP", listenAddress("port"), "127.0.0.1", "Listen on this address"),
});

export const ORIGIN_FLAGS = group("Connecting to origin servers", {
  upstreamCa: repeated("FILE", text, "Also trust these CA certificates for origins"),
  upstreamInsecure: toggle("Do not verify the certificates of origins"),
  resolve: repeated("HOST:PORT:IP", checkedBy(parseMapping), "Connect to this IP for this host, as in curl"),
  passthrough: repeated("HOSTS", checkedBy(parseHostPatterns), "Forward these hosts without decrypting"),
  intercept: repeated("HOSTS", checkedBy(parseHostPatterns), "Decrypt only these hosts, and always"),
  autoPassthrough: toggle("Forward a host without decrypting when decrypting would break its client"),
  onOriginFailure: valued(
    "answer|close",
    choice("answer", "close"),
    "answer",
    "When an origin fails, answer 502 or 504 for it, or close the client's connection",
  ),
  parentProxy: {
    ...optional("URL", checkedBy(parseParent), "Send traffic through this HTTP, HTTPS or SOCKS5 proxy"),
    secret: true,
  },
  parentNoProxy: optional("HOSTS", text, "Bypass the parent proxy for these hosts, in no_proxy syntax"),
  clientCert: repeated("HOSTS=CERT[,KEY]", clientCert, "Send this client certificate to these hosts"),
});

export const LIMIT_FLAGS = group("Limits and timeouts (TIME is like 500ms, 10s or 2h)", {
  maxConnections: valued("N", integer(1, 10_000_000), "20000", "Limit on open client connections per worker"),
  maxHeaderBytes: valued("N", integer(1024, 16_777_216), "262144", "Limit on the size of a message's headers"),
  connectTimeout: valued(
    "TIME",
    duration("0", "1h"),
    "15s",
    "Timeout for DNS and connecting to an origin; 0 means none",
  ),
  handshakeTimeout: valued(
    "TIME",
    duration("0", "1h"),
    "15s",
    "Timeout for a TLS handshake or a proxy request; 0 means none",
  ),
  idleTimeout: valued("TIME", duration("0", "20d"), "1h", "Close connections idle for this long; 0 means never"),
  drainTimeout: valued("TIME", duration("0", "1h"), "5s", "At shutdown, wait this long for open requests"),
});

export const METRIC_FLAGS = group("Metrics and export", {
  trackingHeader: valued("NAME", headerName, "x-dasein-id", "Group metrics by this request header"),
  trackingId: optional("ID", text, "Use this tracking id for requests that have none"),
  graphiteServer: optional("HOST:PORT", hostAndPort, "Send metrics to this Graphite (Carbon plaintext) port"),
  metricPrefix: valued("NAME", metricPrefix, "cloudproxy", "Start metric names with this; {host} is the host name"),
  flushInterval: valued("TIME", flushInterval, "10s", "Send metrics this often"),
  batchSize: valued("N", integer(1, 1_000_000), "1000", "Metric lines per write to Graphite"),
  maxBatches: valued("N", integer(1, 1_000_000), "200", "Batches to buffer while Graphite is unreachable"),
  onFull: valued(
    "drop|block",
    choice("drop", "block"),
    "drop",
    "When that buffer is full, drop the oldest batch or block new requests",
  ),
  maxSeries: valued("N", integer(1, 1_000_000), "2000", "Limit on series; the rest are counted as _other"),
  keepIdDots: toggle("Keep dots in tracking ids, so they become levels in Graphite"),
  routeMetrics: toggle("Also send metrics per URL route for unrecognised APIs"),
  prices: optional("FILE", readPrices, "Add or override the prices of models, from this JSON file"),
  otlpEndpoint: {
    ...optional("URL", httpUrl, "Export a span per request to this OTLP/HTTP collector"),
    secret: true,
  },
});

export const ADMIN_FLAGS = group("Dashboard", {
  adminPort: optional("N", listenPort("admin_address"), "Serve the dashboard, /metrics and /requests.har on this port"),
  adminAddress: valued("IP", listenAddress("admin_port"), "127.0.0.1", "Serve the dashboard on this address"),
  adminTokenFile: optional("FILE", text, "Require the token in this file on the admin port"),
  historySize: valued("N", integer(1, 100_000), "10000", "Recent requests to keep for the dashboard and HAR"),
});

export const ACCESS_FLAGS = group("Access control", {
  authFile: optional("FILE", text, "Require a login from this htpasswd file (bcrypt)"),
  policy: optional("allow|deny", choice("allow", "deny"), "Allow or deny every destination"),
  policyFile: optional("FILE", text, "Read allow and deny rules from this file"),
  policyKey: optional("FILE", text, "Accept the policy file only if this public key verifies it"),
  policyReportOnly: toggle("Log and count what the policy would deny, but allow it"),
});

export const LOG_FLAGS = group("Diagnostic logs", {
  debug: toggle("Log in detail; the same as -v=2"),
  v: { ...valued("N", integer(0, 9), "0", "Log verbosity, from 0 to 9"), variable: "GLOG_v" },
  vmodule: {
    ...optional("MODULE=N,...", text, "Verbosity by module, such as tunnel=2,graph*=1"),
    variable: "GLOG_vmodule",
  },
  minloglevel: {
    ...valued("SEVERITY", text, "INFO", "Log only this severity and above"),
    choices: SEVERITIES,
    variable: "GLOG_minloglevel",
  },
  stderrthreshold: {
    ...valued("SEVERITY", text, "ERROR", "With -log_dir, copy this severity and above to stderr"),
    choices: SEVERITIES,
    variable: "GLOG_stderrthreshold",
  },
  logtostderr: { ...toggle("Log only to stderr, even with -log_dir"), variable: "GLOG_logtostderr" },
  logDir: { ...optional("FOLDER", text, "Log to files in this folder"), variable: "GLOG_log_dir" },
  maxLogSize: {
    ...valued("MB", integer(1, 4096), "100", "Start a new log file at this size"),
    variable: "GLOG_max_log_size",
  },
  logRetentionDays: valued("N", integer(0, 36500), "14", "Delete log files after this many days; 0 means never"),
});

export const LOG_FORMATS = choice("text", "json", "graphite", "none");

export const PROXY_FLAGS = {
  ...LISTEN_FLAGS,
  logFormat: valued("text|json|graphite|none", LOG_FORMATS, "text", "Format of the request log on stdout"),
  quickstart: toggle("Print the commands that send a first request through the proxy"),
  ...CA_FLAGS,
  ...METRIC_FLAGS,
  ...ORIGIN_FLAGS,
  ...ADMIN_FLAGS,
  ...ACCESS_FLAGS,
  ...LIMIT_FLAGS,
  ...group("Scaling", { workers: valued("N", integer(1, 256), "1", "Number of worker processes") }),
  ...LOG_FLAGS,
};

/** Keeps the text once it is known to parse. Settings stay plain data, which can be sent to workers. */
function checkedBy(parse: (value: string) => unknown): (value: string) => string {
  return (value) => {
    parse(value);
    return value;
  };
}

function clientCert(value: string): { hosts: string; certFile: string; keyFile: string } {
  const [, hosts, certFile, keyFile] = /^([^=]+)=([^,]+)(?:,(.+))?$/.exec(value) ?? [];
  if (hosts === undefined || certFile === undefined)
    throw new Error("expected HOSTS=CERT[,KEY], such as api.example.com=me.pem,me.key");
  parseHostPatterns(hosts);
  const tidy = (file: string): string => withoutStraySpace(file, { placeholder: "FILE" });
  return { hosts, certFile: tidy(certFile), keyFile: tidy(keyFile ?? certFile) };
}

/** An empty address means every interface, as in Go. */
function listenAddress(portFlag: string): (value: string) => string {
  return (value) => {
    const address = value.replace(/^\[(.*)\]$/, "$1");
    if (address.includes(":") && net.isIPv6(address)) return address;
    // "0" is a short way to write 0.0.0.0; any other bare number is meant as a port.
    if (/:\d+\/?$|^[1-9]\d{0,4}$/.test(value)) {
      throw new Error(`expected an IP address or a host name with no port; give the port with -${portFlag}`);
    }
    if (!/^[\w.-]*$/.test(address)) throw new Error("expected an IP address or a host name");
    return address;
  };
}

function listenPort(addressFlag: string): (value: string) => number {
  return (value) => {
    if (/:\d+\/?$/.test(value)) throw new Error(`expected only a port number; give the address with -${addressFlag}`);
    return integer(0, 65535)(value);
  };
}

function headerName(value: string): string {
  if (!/^[\w!#$%&'*+.^`|~-]+$/.test(value)) throw new Error("expected a header name, such as x-job-id");
  if (/^((proxy-)?authorization|cookie|x-api-key|x-amz-security-token)$/i.test(value)) {
    throw new Error("that header holds a credential, which would end up in metric names; choose another");
  }
  return value.toLowerCase();
}

function metricPrefix(value: string): string {
  if (!/^([\w-]|\{host\})+(\.([\w-]|\{host\})+)*$/.test(value)) {
    throw new Error("expected letters, digits, _, - or {host}, with single dots between the parts");
  }
  return value;
}

function flushInterval(value: string): number {
  const ms = duration("1s", "1d")(value);
  if (ms % 1000 !== 0) throw new Error("expected whole seconds, because Graphite's timestamps are");
  return ms;
}

function httpUrl(value: string): string {
  if (!/^https?:\/\//i.test(value) || !URL.canParse(value)) throw new Error("expected an http:// or https:// URL");
  return value;
}
