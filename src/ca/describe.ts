import { dateText, nameOf } from "./x509/certificate.js";
import type { Certificate } from "./x509/certificate.js";
import { spanText } from "./chain.js";
import { subtreesText } from "./x509/name-constraints.js";

const CURVES: Record<string, string> = { prime256v1: "P-256", secp384r1: "P-384", secp521r1: "P-521" };

/** A paragraph for each certificate, for people to read. */
export function describeChain(chain: Certificate[]): string {
  return chain.map(describe).join("\n");
}

function describe({ x509, name, selfIssued, notBefore, notAfter, pathLength, constraints }: Certificate): string {
  const { asymmetricKeyType, asymmetricKeyDetails: { namedCurve = "", modulusLength } = {} } = x509.publicKey;
  const leftMs = notAfter - Date.now();
  const permitted = constraints && subtreesText(constraints.permitted);
  const excluded = constraints && subtreesText(constraints.excluded);
  const limits = [permitted && `permits ${permitted}`, excluded && `excludes ${excluded}`].filter(Boolean);
  const rows = {
    Subject: name,
    Issuer: selfIssued ? "itself (a root)" : nameOf(x509.issuer),
    Fingerprint: `SHA-256 ${x509.fingerprint256}`,
    "Key type": `${asymmetricKeyType?.toUpperCase()} ${modulusLength ?? CURVES[namedCurve] ?? namedCurve}`.trim(),
    "Valid from": dateText(notBefore),
    Expires: `${dateText(notAfter)} (${leftMs > 0 ? `in ${spanText(leftMs)}` : `expired ${spanText(-leftMs)} ago`})`,
    Constraints: limits.join("; ") || "none",
    "CAs below": pathLength === Infinity ? "any number" : `at most ${pathLength}`,
  };
  return Object.entries(rows)
    .map(([label, value]) => `${`${label}:`.padEnd(14)}${value}\n`)
    .join("");
}
