// The issuer's check of a quote. It needs no TPM.
import { createPublicKey, verify } from "node:crypto";
import type { KeyObject } from "node:crypto";
import { UserError } from "../../user-error.js";
import type { SigningRequest } from "../request.js";
import { publicKeyInfo } from "../x509/certificate.js";
import { encode } from "../x509/der.js";
import { fromBlock, HEX } from "./block.js";
import type { Machines } from "./machines.js";
import { differing, DIGEST, digestOf, indexesOf, isPcrs, matches, selectionOf, sha256 } from "./pcrs.js";
import type { Pcrs } from "./pcrs.js";

/** What the quote covers besides the PCRs. It is stated in the clear, so that a refusal can name what is wrong. */
export interface Claims {
  /** The digest of the request's key. */
  key: string;
  challenge: string;
  /** Fingerprints. */
  policyKeys: string[];
}

export interface Attestation extends Claims {
  pcrs: Pcrs;
  /** In hexadecimal: the attestation key's TPMT_PUBLIC, the TPMS_ATTEST that it signed, and its ECDSA signature. */
  signer: string;
  quote: string;
  signature: string;
}

export type Verified = Claims & { machine: string };

const MAX_POLICY_KEYS = 16;
const FINGERPRINT = /^[\w-]{43}$/;
/** TPM_GENERATED_VALUE and TPM_ST_ATTEST_QUOTE. A restricted key signs nothing from outside that starts with the first. */
const QUOTE_START = "ff5443478018";
/** The clock, the counts of resets and restarts, and the firmware's version. */
const CLOCK_AND_FIRMWARE_BYTES = 25;
const ATTESTATION_KEY = new RegExp(
  [
    "^0023000b", // An ECC key, named by SHA-256
    "00050472", // sign, restricted, noDA, userWithAuth, sensitiveDataOrigin, fixedParent, fixedTPM
    "00000010", // No policy and no cipher
    "0018000b00030010", // ECDSA with SHA-256, on P-256, with no KDF
    "0020(.{64})0020(.{64})$",
  ].join(""),
);
const AGAIN = "make it again with `cloudproxy ca request -attest`";

export const digestOfKey = (key: KeyObject): string => sha256(encode(publicKeyInfo(key))).toString("hex");

export function digestOfClaims({ key, challenge, policyKeys }: Claims): Buffer {
  return sha256(JSON.stringify(["cloudproxy attestation 1", key, challenge, policyKeys]));
}

/** Throws a refusal that starts with its name. The challenge is left for the caller to spend. */
export function verifyRequest(request: SigningRequest, machines: Machines, ownerKeys: string[]): Verified {
  if (!request.attestation) throw new UserError(`no quote: -machines admits only attested requests; ${AGAIN}`);
  const attestation = fromBlock<Attestation>(request.attestation, "bad quote: the request's attestation", isWhole);

  const id = sha256(Buffer.from(attestation.signer, "hex")).toString("hex");
  const machine = machines.names.get(id);
  if (machine === undefined) {
    throw new UserError(
      `unknown machine: ${machines.file} does not list the TPM ${id}; if it is yours, enrol it with \`cloudproxy ca machine\``,
    );
  }
  const fault = quoteFault(attestation);
  if (fault) throw new UserError(`bad quote: ${fault}; ${AGAIN}`);
  if (attestation.key !== digestOfKey(request.publicKey)) {
    throw new UserError(`another key: the quote from ${machine} is not for the key in this request; ${AGAIN}`);
  }
  if (!attestation.policyKeys.every((key) => ownerKeys.includes(key))) {
    throw new UserError(
      `another policy key: ${machine} would obey a key that is not in this -policy_key; give it the owner's key, and make the request again`,
    );
  }
  checkPcrs(attestation.pcrs, machine, machines);
  return { ...attestation, machine };
}

function isWhole({ key, challenge, policyKeys, pcrs, signer, quote, signature }: Partial<Attestation>): boolean {
  return (
    [key, challenge].every((each) => matches(each, DIGEST)) &&
    [signer, quote, signature].every((each) => matches(each, HEX)) &&
    isPcrs(pcrs) &&
    Array.isArray(policyKeys) &&
    policyKeys.length > 0 &&
    policyKeys.length <= MAX_POLICY_KEYS &&
    policyKeys.every((each) => matches(each, FINGERPRINT))
  );
}

function quoteFault(attestation: Attestation): string | undefined {
  const key = attestationKey(attestation.signer);
  if (!key) return "its signer is not a restricted signing key that is fixed to a TPM";
  const quote = Buffer.from(attestation.quote, "hex");
  if (!verify("sha256", quote, key, Buffer.from(attestation.signature, "hex"))) return "its signature is wrong";
  if (!attestation.quote.startsWith(QUOTE_START) || quote.length < 8) return "it is not a quote that a TPM made";

  // The signer's name has a length of its own. All that follows it has one right size.
  const rest = quote.subarray(8 + quote.readUInt16BE(6));
  const claims = sized(digestOfClaims(attestation));
  if (!rest.subarray(0, claims.length).equals(claims)) {
    return "it does not cover the key, challenge and policy key that the request states";
  }
  const pcrs = Buffer.concat([selectionOf(attestation.pcrs), sized(digestOf(attestation.pcrs))]);
  if (rest.subarray(claims.length + CLOCK_AND_FIRMWARE_BYTES).equals(pcrs)) return undefined;
  return "it does not cover the PCR values that the request states";
}

const sized = (digest: Buffer): Buffer => Buffer.concat([Buffer.of(0, digest.length), digest]);

function attestationKey(signer: string): KeyObject | undefined {
  const [, ...point] = ATTESTATION_KEY.exec(signer) ?? [];
  const [x, y] = point.map((hex) => Buffer.from(hex, "hex").toString("base64url"));
  try {
    return x && y ? createPublicKey({ format: "jwk", key: { kty: "EC", crv: "P-256", x, y } }) : undefined;
  } catch {
    return undefined; // The point is not on the curve.
  }
}

function checkPcrs(pcrs: Pcrs, machine: string, { file, states }: Machines): void {
  const indexes = indexesOf(pcrs);
  const [nearest] = states
    .filter((state) => indexesOf(state) === indexes)
    .map((state) => differing(pcrs, state))
    .sort((a, b) => a.length - b.length);
  if (!nearest) {
    throw new UserError(
      `other PCRs: ${machine} quoted PCRs ${indexes}, and no line of ${file} lists just those; make its key with -tpm_pcrs=${indexesOf(states[0]!)}`,
    );
  }
  if (nearest.length === 0) return;
  const values = nearest.map((index) => `PCR ${index}=${pcrs[index]}`).join(", ");
  throw new UserError(
    `changed PCRs: ${machine} has ${values}, which ${file} does not allow; if the change was planned, add a pcrs line and sign the file`,
  );
}
