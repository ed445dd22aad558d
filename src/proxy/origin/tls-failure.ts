// Names what went wrong in the TLS handshake with an origin.
import type tls from "node:tls";
import type { MissedReason } from "../../exchange.js";
import { FailureError, ObstacleError, tlsReason } from "../failure.js";

/** OpenSSL's reasons for a version, key, signature or feature that it no longer accepts. */
const OUTDATED = /unsupported protocol|protocol version|ssl version|legacy|too small|too weak|wrong signature type/;

const EXPLANATIONS: Partial<Record<MissedReason, string>> = {
  missing_intermediate: "; it sent no intermediate certificate, so add that with -upstream_ca",
  unknown_issuer: "; add its CA, or the intermediate that it leaves out, with -upstream_ca",
  untrusted: "; add its CA with -upstream_ca",
};

/**
 * `code` is Node's for the failed verification. A certificate that came alone may be from a private root or lack its
 * intermediate. Only one that says where to fetch its issuer, as those of public CAs do, is known to be the second.
 */
export function distrustReason(
  code: string,
  { alone, namesIssuerUrl }: { alone: boolean; namesIssuerUrl: boolean },
): MissedReason {
  if (code.includes("ALTNAME")) return "wrong_name";
  if (/EXPIRED|NOT_YET_VALID/.test(code)) return "expired";
  if (!alone || !/^UNABLE_TO_(VERIFY_LEAF|GET_ISSUER)/.test(code)) return "untrusted";
  return namesIssuerUrl ? "missing_intermediate" : "unknown_issuer";
}

export function untrusted(name: string, secure: tls.TLSSocket): FailureError {
  const code = String(secure.authorizationError);
  const { infoAccess, issuerCertificate, subjectaltname = "none" } = secure.getPeerCertificate(true);
  const namesIssuerUrl = infoAccess?.["CA Issuers - URI"] !== undefined;
  const reason = distrustReason(code, { alone: issuerCertificate === undefined, namesIssuerUrl });
  const detail =
    reason === "wrong_name"
      ? `the name is not in its altnames: ${subjectaltname.slice(0, 200)}`
      : code.toLowerCase().replaceAll("_", " ");
  const message = `the certificate of ${name} is not trusted (${detail})${EXPLANATIONS[reason] ?? ""}`;
  // Every API server's certificate has this name, for the pods that call it.
  const isCluster = /DNS:kubernetes\.default\b/.test(subjectaltname) && reason !== "expired";
  return new ObstacleError("origin_untrusted", message, isCluster ? "cluster" : reason);
}

export function needsCertificate(name: string, alpn?: string | false): FailureError {
  const message = `${name} asks for a client certificate; see -client_cert`;
  return new ObstacleError("origin_tls", message, "client_certificate", alpn);
}

export function handshakeFailure(name: string, cause: NodeJS.ErrnoException | "timeout" | undefined): FailureError {
  if (cause === "timeout") {
    return new FailureError("origin_tls_timeout", `${name} did not finish its TLS handshake within -handshake_timeout`);
  }
  const reason = cause === undefined || cause.code === "ECONNRESET" ? "it closed the connection" : tlsReason(cause);
  const message = `the TLS handshake with ${name} failed: ${reason}`;
  return new ObstacleError("origin_tls", message, OUTDATED.test(reason) ? "old_protocol" : "failed_handshake");
}
