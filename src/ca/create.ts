// Makes CA certificates: a root, or an intermediate under one.
import { createPrivateKey, randomBytes, X509Certificate } from "node:crypto";
import { UserError } from "../user-error.js";
import type { Authority } from "./authority.js";
import { DAY_MS, extension, inspect, issuerOf, keyIdOf, publicKeyInfo } from "./x509/certificate.js";
import { signCertificate, subjectNamed } from "./x509/certificate.js";
import { chainOf } from "./chain.js";
import type { Chain } from "./chain.js";
import { bits, encode, integer, membersOf, sequence, TRUE } from "./x509/der.js";
import type { Der } from "./x509/der.js";
import { generateKey, keyToPem, samePublicKey } from "./keys.js";
import type { KeyType } from "./keys.js";
import { encodeConstraints, firstBeyond, permitOnly } from "./x509/name-constraints.js";
import type { NameConstraints, Subtrees } from "./x509/name-constraints.js";
import type { SigningRequest } from "./request.js";

export const ROOT_LIFETIME_DAYS = 3650;

interface Terms {
  validForMs: number;
  /** If there are any, the CA can vouch for these hosts alone. */
  permit: Subtrees[];
}

export interface RootOptions extends Partial<Terms> {
  name?: string | undefined;
  keyType?: KeyType;
}

/** A new root, in memory only. */
export function createAuthority(options: RootOptions = {}): Authority {
  const { keyType = "ec", validForMs = ROOT_LIFETIME_DAYS * DAY_MS, permit = [] } = options;
  const key = generateKey(keyType);
  const publicKey = publicKeyInfo(key);
  // Trust stores look CAs up by name, so two installations must not share one.
  const subject = subjectNamed(options.name ?? `cloudproxy CA ${randomBytes(4).toString("hex")}`);
  const extensions = caExtensions(sequence(TRUE), permit.length > 0 ? permitOnly(permit) : undefined);
  const pem = signCertificate(
    { subject, publicKey, ...validity(validForMs), extensions },
    { subject, keyId: keyIdOf(publicKey), key },
  );
  return { certFile: "", chainPem: [pem], keyPem: keyToPem(key), trustPem: pem };
}

/** Signs an intermediate that can sign leaves only. Returns its chain, up to the top of the parent's. */
export function issueIntermediate(parent: Authority, request: SigningRequest, { validForMs, permit }: Terms): Chain {
  const chain = chainOf(parent);
  const { subject, publicKey } = request;
  if (chain.some(({ pathLength }, depth) => pathLength <= depth)) {
    throw new UserError(`the CA in ${parent.certFile} may not issue intermediate CAs; run this with the root's files`);
  }
  if (chain.some(({ x509 }) => samePublicKey(x509.publicKey, publicKey))) {
    throw new UserError("the request is for the CA's own key; run `cloudproxy ca request` with a new -keyfile");
  }
  if (membersOf(subject).length === 0 || chain.some((each) => encode(each.subject).equals(encode(subject)))) {
    throw new UserError("the request needs a name that differs from the CA's; make it again with -name");
  }

  const inherited = chain.flatMap(({ constraints }) => constraints ?? []);
  const beyond = permit.flatMap((list) => inherited.flatMap((each) => firstBeyond(each, list) ?? []))[0];
  if (beyond) {
    throw new UserError(`${beyond} is outside the constraints of the CA in ${parent.certFile}; take it out of -permit`);
  }

  const { notBefore, notAfter } = validity(validForMs);
  const pem = signCertificate(
    {
      subject,
      publicKey: publicKeyInfo(publicKey),
      notBefore,
      notAfter: Math.min(notAfter, ...chain.map((each) => each.notAfter)),
      extensions: caExtensions(sequence(TRUE, integer(0)), narrowed(inherited[0], permit)),
    },
    issuerOf(chain[0], createPrivateKey(parent.keyPem)),
  );
  return [inspect(new X509Certificate(pem)), ...chain];
}

/** The parent's constraints are repeated, because a JVM ignores those of a certificate in its trust store. */
function narrowed(inherited: NameConstraints | undefined, permit: Subtrees[]): NameConstraints | undefined {
  if (permit.length === 0) return inherited;
  const own = permitOnly(permit);
  const networks = own.excluded.networks.length > 0 ? own.excluded.networks : (inherited?.excluded.networks ?? []);
  return { permitted: own.permitted, excluded: { domains: inherited?.excluded.domains ?? [], networks } };
}

/** Backdated for clocks that are behind, but by no more than a small part of a short life. */
function validity(validForMs: number): { notBefore: number; notAfter: number } {
  const now = Date.now();
  return { notBefore: now - Math.min(DAY_MS, validForMs / 10), notAfter: now + validForMs };
}

function caExtensions(basicConstraints: Der, constraints: NameConstraints | undefined): Der[] {
  const names = constraints && encodeConstraints(constraints);
  return [
    extension("basicConstraints", basicConstraints, { critical: true }),
    extension("keyUsage", bits(Buffer.of(0x06), 1), { critical: true }), // keyCertSign and cRLSign
    // Constraints that were only on other kinds of name leave nothing to repeat.
    ...(names && membersOf(names).length > 0 ? [extension("nameConstraints", names, { critical: true })] : []),
  ];
}
