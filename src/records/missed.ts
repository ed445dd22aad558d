// Why a host's calls were not measured, and the one change that would get them measured.
import type { Missed, MissedReason } from "../codes.js";

/** Once the origin is decrypted, such a client would refuse the proxy's certificate. */
const OWN_CA = " A client that is given its own CA file must then read $SSL_CERT_FILE instead.";

const TEXTS: Record<MissedReason, (host: string, missed: Missed) => string> = {
  untrusted: () => "the proxy does not trust the CA of its certificate. Add that CA with -upstream_ca=FILE." + OWN_CA,
  unknown_issuer: () =>
    "the proxy does not trust the issuer of its certificate, which is a private CA or an intermediate that it " +
    "does not send. Add the issuer with -upstream_ca=FILE." +
    OWN_CA,
  missing_intermediate: () => "it does not send its intermediate certificate. Add that with -upstream_ca=FILE.",
  wrong_name: () =>
    "its certificate is for another name. Call it by that name, or accept any origin with -upstream_insecure.",
  expired: () =>
    "its certificate has expired or is not valid yet. Renew it, or accept any origin with -upstream_insecure.",
  client_certificate: (host) =>
    `it asks for a client certificate. If the command has none, say so with -client_cert=${host}=none. If it has ` +
    `one, -client_cert=${host}=CERT,KEY with that same one lends it to every client of the proxy.${OWN_CA}`,
  cluster: () =>
    "it is a Kubernetes cluster. Use run -kube, which measures kubectl, helm and the clients for Python and Node.",
  cluster_client: () =>
    "it is a Kubernetes cluster, and -kube could not set this client up. docs/how-to/kubectl.md lists those that it can.",
  cluster_certificate: () =>
    "its certificate does not pass the checks that the kubeconfig asks for, so the client was left to judge it.",
  missing_key: () =>
    "the client has a certificate whose key is not in the kubeconfig, such as one from an exec plugin. " +
    "It was passed through, so that its identity stays the same.",
  old_protocol: () => "it speaks only an old TLS protocol, or has a weak key. Enable TLS 1.2 or later on it.",
  failed_handshake: () =>
    "it refused the proxy's TLS handshake but accepts the client's. Enable a common cipher suite on it, " +
    "such as those of TLS 1.3.",
  old_client: () =>
    "the client offers only an old TLS protocol or rare cipher suites. Let it use TLS 1.2 or later with its defaults.",
  rejected_certificate: (host) =>
    "a client did not trust the proxy's certificate, so that connection failed and its retries were passed through. " +
    "Have it read the CAs in $SSL_CERT_FILE, or use run -capture, which puts the CA in the system's stores. " +
    `If it has CAs of its own, -passthrough=${host} lets it work unmeasured.`,
  bypassed: (host, { program = "a program", protocol }) =>
    `${program} went around the proxy. ` +
    (/:(80|443)$/.test(host)
      ? ifHttp(protocol ?? "http", "use -capture.")
      : ifHttp(protocol, `use -capture -capture_ports=${portsWith(host)}.`)),
  other_port: (_, { program = "the command", protocol }) =>
    `${program} used a port that is not captured. ${ifHttp(protocol, "add it to -capture_ports.")}`,
};

function ifHttp(protocol: Missed["protocol"], remedy: string): string {
  if (protocol === "other") return "That was not HTTP.";
  return protocol === "http" ? remedy[0]!.toUpperCase() + remedy.slice(1) : `If that is HTTP or HTTPS, ${remedy}`;
}

function portsWith(host: string): string {
  return `80,443,${/:(\d+)$/.exec(host)?.[1] ?? "PORT"}`;
}

/** Finishes a sentence that begins with the host. */
export function describeMissed(missed: Missed): string {
  return TEXTS[missed.reason](missed.host, missed);
}

export function isMissedReason(text: string): boolean {
  return Object.hasOwn(TEXTS, text);
}
