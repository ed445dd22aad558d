// The proxy's flags, in groups that the other commands reuse. docs/flags.md describes each one.
import { parseHostPatterns } from "../net/host-pattern.js";
import { parseMapping, parseParent } from "../proxy/origin/routes.js";
import { choice, duration, hostAndPort, integer, optional, repeated, text, toggle, valued } from "./flag.js";

export const CA_FLAGS = {
  pemfile: valued("FILE", text, "pki/CA/certs/ca.cert.pem", "The CA's certificate, with its chain if it has one"),
  keyfile: valued("FILE", text, "pki/CA/private/ca.key.pem.clear", "The CA's private key"),
  passphraseFile: optional("FILE", text, "A file that holds the passphrase of an encrypted CA key"),
};

export const LISTEN_FLAGS = {
  address: valued("IP", listenAddress, "127.0.0.1", "The address to listen on"),
  port: valued("N", integer(0, 65535), "3128", "The port to listen on; 0 picks a free one"),
};

export const ORIGIN_FLAGS = {
  upstreamCa: repeated("FILE", text, "Certificates to trust for origins, beside the system's roots"),
  upstreamInsecure: toggle("Do not verify origins' certificates"),
  resolve: repeated(
    "HOST:PORT:IP",
    checkedBy(parseMapping),
    "Dial this address for this host, as curl's --resolve does",
  ),
  passthrough: repeated("HOSTS", checkedBy(parseHostPatterns), "Host patterns to carry undecrypted"),
  intercept: repeated("HOSTS", checkedBy(parseHostPatterns), "Decrypt only these host patterns"),
  parentProxy: {
    ...optional("URL", checkedBy(parseParent), "Send traffic through this HTTP or HTTPS proxy"),
    secret: true,
  },
  parentNoProxy: optional("HOSTS", text, "Hosts to reach without the parent proxy, in no_proxy syntax"),
  clientCert: repeated("HOSTS=CERT[,KEY]", clientCert, "A client certificate to show to these origins"),
};

export const LIMIT_FLAGS = {
  maxConnections: valued("N", integer(1, 10_000_000), "20000", "Client connections open at once, for each worker"),
  maxHeaderBytes: valued("N", integer(1024, 16_777_216), "262144", "The largest request or response head that is read"),
  connectTimeout: valued("TIME", duration("1ms", "1h"), "15s", "Time to resolve and connect to an origin"),
  handshakeTimeout: valued("TIME", duration("1ms", "1h"), "15s", "Time for a TLS handshake or a request to the proxy"),
  idleTimeout: valued("TIME", duration("0", "20d"), "1h", "Close a connection that is silent this long; 0 never does"),
  drainTimeout: valued("TIME", duration("0", "1h"), "5s", "Time that open requests get to finish at shutdown"),
};

export const METRIC_FLAGS = {
  trackingHeader: valued("NAME", headerName, "x-dasein-id", "The request header whose value files the numbers"),
  trackingId: optional("ID", text, "The tracking id of requests that have no other"),
  graphiteServer: optional("HOST:PORT", hostAndPort, "Carbon's plaintext listener"),
  metricPrefix: valued(
    "NAME",
    metricPrefix,
    "cloudproxy",
    "The start of every metric name; {host} is this machine's name",
  ),
  flushInterval: valued("TIME", flushInterval, "10s", "How often metrics are sent"),
  batchSize: valued("N", integer(1, 1_000_000), "1000", "Lines in one write to Carbon"),
  maxBatches: valued("N", integer(1, 1_000_000), "200", "Batches kept while Carbon is away"),
  onFull: valued(
    "drop|block",
    choice("drop", "block"),
    "drop",
    "With a full buffer, drop the oldest batch or hold new requests",
  ),
  maxSeries: valued("N", integer(1, 1_000_000), "2000", "Series kept apart; further ones count under _other"),
  keepIdDots: toggle("Keep dots in tracking ids, so that they make levels in Graphite"),
  routeMetrics: toggle("Send metrics for each route of APIs that are not recognised"),
  otlpEndpoint: {
    ...optional("URL", httpUrl, "Export a span for each request to this OTLP/HTTP collector"),
    secret: true,
  },
};

export const ADMIN_FLAGS = {
  adminPort: optional("N", integer(0, 65535), "Serve the dashboard, /metrics and /requests.har on this port"),
  adminAddress: valued("IP", listenAddress, "127.0.0.1", "The address of the admin port"),
  adminTokenFile: optional("FILE", text, "A file that holds the token which the admin routes then ask for"),
  historySize: valued("N", integer(1, 100_000), "10000", "Recent requests kept for the dashboard and HAR"),
};

export const ACCESS_FLAGS = {
  authFile: optional("FILE", text, "An htpasswd file (bcrypt) of the users who may connect"),
  policy: optional("allow|deny", choice("allow", "deny"), "Allow or deny every destination"),
  policyFile: optional("FILE", text, "A file of allow and deny rules"),
  policyKey: optional("FILE", text, "A public key; only a policy file signed by it is accepted"),
  policyReportOnly: toggle("Log and count what the policy would refuse, but let it through"),
};

export const LOG_FLAGS = {
  debug: toggle("Detailed diagnostics: the same as -v=2"),
  v: { ...valued("N", integer(0, 9), "0", "Verbosity of diagnostics"), variable: "GLOG_v" },
  vmodule: {
    ...optional("MODULE=N,...", text, "Verbosity by module, such as tunnel=2,graph*=1"),
    variable: "GLOG_vmodule",
  },
  minloglevel: {
    ...valued("SEVERITY", text, "INFO", "Drop diagnostics below this severity"),
    variable: "GLOG_minloglevel",
  },
  stderrthreshold: {
    ...valued("SEVERITY", text, "ERROR", "With -log_dir, copy diagnostics from this severity up to stderr"),
    variable: "GLOG_stderrthreshold",
  },
  logtostderr: { ...toggle("Write diagnostics to stderr alone, even with -log_dir"), variable: "GLOG_logtostderr" },
  logDir: { ...optional("FOLDER", text, "Write diagnostics to files in this folder"), variable: "GLOG_log_dir" },
  maxLogSize: {
    ...valued("MB", integer(1, 4096), "100", "Start a new log file at this size"),
    variable: "GLOG_max_log_size",
  },
  logRetentionDays: valued("N", integer(0, 36500), "14", "Remove our log files after this many days; 0 keeps them"),
};

export const LOG_FORMATS = choice("text", "json", "graphite", "none");

export const PROXY_FLAGS = {
  ...LISTEN_FLAGS,
  ...CA_FLAGS,
  logFormat: valued("text|json|graphite|none", LOG_FORMATS, "text", "What stdout gets"),
  workers: valued("N", integer(1, 256), "1", "Processes that carry traffic"),
  quickstart: toggle("Print the export and curl lines that send a first request through the proxy"),
  ...METRIC_FLAGS,
  ...ORIGIN_FLAGS,
  ...LIMIT_FLAGS,
  ...ADMIN_FLAGS,
  ...ACCESS_FLAGS,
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
  return { hosts, certFile, keyFile: keyFile ?? certFile };
}

/** An empty address means every interface, as in Go. */
function listenAddress(value: string): string {
  if (!/^[\w.:%[\]-]*$/.test(value)) throw new Error("expected an IP address or a host name");
  return value.replace(/^\[(.*)\]$/, "$1");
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
