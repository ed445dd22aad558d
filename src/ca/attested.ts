// An attested intermediate names the policy keys that its proxy promised to obey. They are in its subject, which each
// host certificate repeats, so they cannot be removed without breaking the chain to the root.
import { X509Certificate } from "node:crypto";
import type { Authority } from "./authority.js";
import { membersOf, oid, sequence, set, utf8String } from "./x509/der.js";
import type { Der } from "./x509/der.js";

const ORGANIZATIONAL_UNIT = "2.5.4.11";
/** With a fingerprint it has 63 characters; a unit's name may have 64. */
const PREFIX = "attested policy key ";

export function withPolicyKeys(subject: Der, fingerprints: string[]): Der {
  const units = fingerprints.map((each) => set(sequence(oid(ORGANIZATIONAL_UNIT), utf8String(PREFIX + each))));
  return sequence(...membersOf(subject), ...units);
}

/** Empty for a CA that was not attested. */
export function attestedPolicyKeys({ chainPem }: Authority): string[] {
  const start = `OU=${PREFIX}`;
  // Node gives nothing for an empty name.
  const lines = (new X509Certificate(chainPem[0]!).subject as string | undefined)?.split("\n") ?? [];
  return lines.filter((line) => line.startsWith(start)).map((line) => line.slice(start.length));
}
