// Puts the certificates of a CA file in order, and checks whether clients will accept them.
import { X509Certificate } from "node:crypto";
import type { KeyObject } from "node:crypto";
import { UserError } from "../user-error.js";
import type { Authority } from "./authority.js";
import { dateText, DAY_MS, inspect, SERVER_AUTH } from "./x509/certificate.js";
import type { Certificate } from "./x509/certificate.js";
import { keyFault, samePublicKey } from "./keys.js";
import { readCertificateFile } from "./x509/pem.js";

/** The signing certificate first, then each one's issuer. */
export type Chain = [Certificate, ...Certificate[]];

const MAX_CERTIFICATES = 100;
const WARNING_MS = 30 * DAY_MS;
const ANY_PURPOSE = "2.5.29.37.0";
const MAKE_ANOTHER = "move the CA's files away, run `cloudproxy ca create` and have clients trust the new CA";

export function readCaCertificates(file: string): X509Certificate[] {
  const certificates = readCertificateFile(file, "CA certificate");
  if (certificates.length > MAX_CERTIFICATES) {
    throw new UserError(
      `${file} holds over ${MAX_CERTIFICATES} certificates; keep only the CA's certificate and its chain`,
    );
  }
  const unreadable = certificates.findIndex((each) => !isReadable(each));
  if (unreadable < 0) return certificates;
  throw new UserError(
    `certificate ${unreadable + 1} in ${file} is damaged or has a key of an unknown kind; copy the file again, or take it out`,
  );
}

/** OpenSSL reads a certificate's key, dates and extensions only when it is asked for them. */
function isReadable(x509: X509Certificate): boolean {
  try {
    const { notBefore, notAfter } = inspect(x509);
    return x509.publicKey.type === "public" && !Number.isNaN(notBefore + notAfter);
  } catch {
    return false;
  }
}

export function chainOf({ chainPem }: Authority): Chain {
  return chainPem.map((pem) => inspect(new X509Certificate(pem))) as Chain;
}

/** The chain of the certificate that belongs to this key; undefined if none does. */
export function chainForKey(certificates: X509Certificate[], key: KeyObject): Chain | undefined {
  const signer = best(certificates.filter((each) => each.checkPrivateKey(key)));
  return signer && chainAbove(signer, certificates);
}

/** For commands that need no key: the signing certificate is the one that issued none of the others. */
export function readChain(file: string): Chain {
  const certificates = readCaCertificates(file);
  const authorities = certificates.filter((each) => each.ca);
  if (authorities.length === 0) throw new UserError(notCa(file));
  const lowest = authorities.filter((each) => !authorities.some((other) => issued(each, other)));
  const signer = best(lowest);
  if (!signer || lowest.some((each) => !samePublicKey(each.publicKey, signer.publicKey))) {
    throw new UserError(`${file} holds CAs that do not form one chain; keep only the CA's certificate and its chain`);
  }
  return chainAbove(signer, certificates);
}

function issued(issuer: X509Certificate, subject: X509Certificate): boolean {
  const key = issuer.publicKey;
  return subject.checkIssued(issuer) && !samePublicKey(subject.publicKey, key) && subject.verify(key);
}

/** Of several certificates for one key, as after a renewal: one that has begun, and of those the last to end. */
function best(candidates: X509Certificate[]): X509Certificate | undefined {
  const rank = (each: X509Certificate): number =>
    Date.parse(each.validFrom) > Date.now() ? 0 : Date.parse(each.validTo);
  return candidates.toSorted((a, b) => rank(b) - rank(a))[0];
}

function chainAbove(signer: X509Certificate, certificates: X509Certificate[]): Chain {
  const path = [signer];
  for (let top = signer; !top.checkIssued(top);) {
    const issuer = best(certificates.filter((each) => !path.includes(each) && issued(each, top)));
    if (!issuer) break;
    path.push((top = issuer));
  }
  return path.map(inspect) as Chain;
}

function notCa(file: string): string {
  return `the certificate in ${file} is not a CA: it needs CA:TRUE and, if it has a key usage, keyCertSign; use a CA's files, or create a CA with \`cloudproxy ca create\``;
}

/** Why clients would refuse every leaf under this chain, with the remedy; undefined if they would not. */
export function chainFault(chain: Chain, file: string): string | undefined {
  if (!chain[0].x509.ca) return notCa(file);
  for (const [depth, certificate] of chain.entries()) {
    const { x509, notBefore, notAfter, pathLength, selfIssued, brokenHash } = certificate;
    const which = describe(certificate, file);
    const remedy = remedyFor(certificate);
    if (notAfter <= Date.now()) return `${which} expired on ${dateText(notAfter)}; ${remedy}`;
    if (notBefore > Date.now()) {
      return `${which} is not valid before ${dateText(notBefore)}; check this machine's clock, or wait`;
    }
    if (!x509.ca && !selfIssued) return `${which} issued a certificate but is not a CA; ${remedy}`;
    // Nobody checks a root's signature on itself.
    if (brokenHash && !selfIssued) return `${which} is signed with ${brokenHash}, which clients refuse; ${remedy}`;
    if (depth > pathLength) return `${which} allows only ${pathLength} CAs below it; use a root that allows more`;
    // Node's `keyUsage` is the extended key usage.
    if (x509.keyUsage?.every((purpose) => purpose !== SERVER_AUTH && purpose !== ANY_PURPOSE)) {
      return `${which} cannot sign TLS server certificates, as its extended key usage lacks serverAuth; ${remedy}`;
    }
    const weakness = keyFault(x509.publicKey);
    if (weakness) return `${which} would be refused by clients, as ${weakness}; ${MAKE_ANOTHER}`;
  }
  return undefined;
}

/** A line for each certificate near its end. A short-lived intermediate is always near it, so its last third counts. */
export function expiryWarnings(chain: Chain, file: string): string[] {
  return chain.flatMap((certificate) => {
    const { notBefore, notAfter, selfIssued } = certificate;
    const windowMs = selfIssued ? WARNING_MS : Math.min(WARNING_MS, (notAfter - notBefore) / 3);
    const leftMs = notAfter - Date.now();
    if (leftMs > windowMs || leftMs <= 0) return [];
    const when = `${dateText(notAfter)}, in ${spanText(leftMs)}`;
    return [`${describe(certificate, file)} expires on ${when}; ${remedyFor(certificate)}`];
  });
}

export function strictnessWarnings(chain: Chain, file: string): string[] {
  return chain.flatMap((certificate) => {
    const lacks = [!certificate.keyId && "subject key id", !certificate.hasKeyUsage && "key usage"].filter(Boolean);
    if (lacks.length === 0) return [];
    const effect = "so strict clients such as Python 3.13 refuse it; for those, make a CA with `cloudproxy ca create`";
    return [`${describe(certificate, file)} has no ${lacks.join(" or ")}, ${effect}`];
  });
}

export function spanText(ms: number): string {
  const [unit, unitMs] =
    ms >= 2 * DAY_MS ? ["day", DAY_MS] : ms >= 7_200_000 ? ["hour", 3_600_000] : ["minute", 60_000];
  const count = Math.round(ms / unitMs);
  return `${count} ${unit}${count === 1 ? "" : "s"}`;
}

function describe({ name }: Certificate, file: string): string {
  return `the CA certificate "${name}" in ${file}`;
}

function remedyFor({ selfIssued }: Certificate): string {
  return selfIssued ? MAKE_ANOTHER : "have a new one issued (`cloudproxy ca request`, then `cloudproxy ca issue`)";
}
