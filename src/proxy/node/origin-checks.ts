// What Node does not say, or says wrongly, about an origin's handshake.
import { X509Certificate } from "node:crypto";
import net from "node:net";
import tls from "node:tls";

/** Node 22.23 refuses every IPv6 address (nodejs/node issue 64144), so addresses are checked by OpenSSL. */
export function checkIdentity(name: string, certificate: tls.PeerCertificate): Error | undefined {
  if (!net.isIP(name)) return tls.checkServerIdentity(name, certificate);
  if (new X509Certificate(certificate.raw).checkIP(name) !== undefined) return undefined;
  const error = new Error(`IP ${name} is not in the certificate's altnames: ${certificate.subjectaltname ?? "none"}`);
  return Object.assign(error, { code: "ERR_TLS_CERT_ALTNAME_INVALID" });
}

/**
 * Returns a function that tells whether the origin has asked for a client certificate. Node has no event for that, but
 * only such a request gives a client signature algorithms to share with its peer.
 */
export function watchCertificateRequest(secure: tls.TLSSocket): () => boolean {
  let asked = false;
  const check = (): boolean => (asked ||= !secure.destroyed && secure.getSharedSigalgs().length > 0);
  // In TLS 1.2 an origin that insists fails the handshake, and by then the socket can no longer be asked.
  secure.once("keylog", check);
  return check;
}
