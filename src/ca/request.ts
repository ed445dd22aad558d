// Certificate signing requests (PKCS#10, RFC 2986).
import { createPublicKey } from "node:crypto";
import type { KeyObject } from "node:crypto";
import { readUserFile } from "../files/read.js";
import { UserError } from "../user-error.js";
import { keyIdOf, publicKeyInfo, subjectNamed } from "./x509/certificate.js";
import { decode, encode, integer, membersOf, oidOf, sequence, tagged } from "./x509/der.js";
import type { Der } from "./x509/der.js";
import { keyFault } from "./keys.js";
import { isRequest, pemBlocks, toPem } from "./x509/pem.js";
import { isSignedBy, sign } from "./x509/signature.js";

/** All that is taken from a request. The extensions that it asks for are ignored: the issuer sets the terms. */
export interface SigningRequest {
  subject: Der;
  publicKey: KeyObject;
  /** A TPM's quote that came with it, not yet checked. */
  attestation?: Buffer | undefined;
}

export const ATTESTATION_LABEL = "CLOUDPROXY ATTESTATION";

/** Returns PEM. The default name comes from the key, so it differs between proxies and outlasts a renewal. */
export function createRequest(key: KeyObject, name: string | undefined): string {
  const publicKey = publicKeyInfo(key);
  const subject = subjectNamed(name ?? `cloudproxy intermediate ${keyIdOf(publicKey).toString("hex", 0, 4)}`);
  const signed = sign(key, () => sequence(integer(0), subject, publicKey, tagged(0)));
  return toPem("CERTIFICATE REQUEST", signed);
}

/** Reads PEM or DER, and checks that whoever made the request holds its key. */
export function readRequest(file: string): SigningRequest {
  const refuse = (why: string): UserError => new UserError(`${file} ${why}; make one with \`cloudproxy ca request\``);
  const bytes = readUserFile(file, "request");
  const blocks = pemBlocks(bytes);
  const [block, another] = blocks.filter(isRequest);
  if (another && !another.der.equals(block!.der)) {
    throw new UserError(`${file} holds several requests; put each in a file of its own`);
  }
  const request = parseRequest(block?.der ?? bytes);
  if (!request) throw refuse("holds no certificate request, or a damaged one");
  const weakness = keyFault(request.publicKey);
  if (weakness) throw refuse(`cannot be used for a CA, as ${weakness}`);
  if (!request.verified) throw refuse("holds a request whose signature is wrong or weaker than SHA-256");
  return { ...request, attestation: blocks.findLast(({ label }) => label === ATTESTATION_LABEL)?.der };
}

function parseRequest(bytes: Buffer): (SigningRequest & { verified: boolean }) | undefined {
  try {
    const envelope = decode(bytes);
    const [, subject, keyInfo] = membersOf(membersOf(envelope)[0]);
    // The subject is copied into a certificate, so it has to have the shape of a name.
    for (const attribute of membersOf(subject).flatMap(membersOf)) oidOf(membersOf(attribute)[0]);
    const publicKey = createPublicKey({ key: encode(keyInfo!), format: "der", type: "spki" });
    return { subject: subject!, publicKey, verified: isSignedBy(envelope, publicKey) };
  } catch {
    return undefined;
  }
}
