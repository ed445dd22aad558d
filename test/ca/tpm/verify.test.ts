// A key in software stands for the TPM here, so that each field of a quote can be wrong under a right signature.
import { generateKeyPairSync, sign } from "node:crypto";
import { expect, test } from "vitest";
import { machineLines, parseMachines } from "../../../src/ca/tpm/machines.js";
import { sha256 } from "../../../src/ca/tpm/pcrs.js";
import { digestOfClaims, digestOfKey, verifyRequest } from "../../../src/ca/tpm/verify.js";

const newPair = () => generateKeyPairSync("ec", { namedCurve: "P-256" });
const [signer, proxy, stranger] = [newPair(), newPair(), newPair()];
const [A, B, C, D] = [..."abcd"].map((digit) => digit.repeat(64));
const [OWNER, OTHER] = ["o".repeat(43), "x".repeat(43)];
const CLAIMS = { key: digestOfKey(proxy.publicKey), challenge: A, policyKeys: [OWNER] };
const digest = (hex) => sha256(Buffer.from(hex, "hex")).toString("hex");

function check({ attributes = "00050472", claims, pcrs = { 7: A, 11: B }, fields, stated, signedBy = signer } = {}) {
  const point = signer.publicKey.export({ type: "spki", format: "der" }).subarray(-64).toString("hex");
  const area = `0023000b${attributes}000000100018000b000300100020${point.slice(0, 64)}0020${point.slice(64)}`;
  const quote = Object.values({
    magic: "ff544347",
    type: "8018",
    name: `0022000b${D}`,
    extraData: `0020${digestOfClaims({ ...CLAIMS, ...claims }).toString("hex")}`,
    clockAndFirmware: "00".repeat(25),
    selection: "00000001000b03800800",
    pcrDigest: `0020${digest(Object.values(pcrs).join(""))}`,
    ...fields,
  }).join("");
  const signature = sign("sha256", Buffer.from(quote, "hex"), signedBy.privateKey).toString("hex");
  const attestation = { version: 1, ...CLAIMS, ...claims, pcrs, signer: area, quote, signature, ...stated };
  const list = machineLines("one", digest(area), { 7: A, 11: B }) + `pcrs 7=${C} 11=${D}`;
  const request = { publicKey: proxy.publicKey, attestation: Buffer.from(JSON.stringify(attestation)) };
  return verifyRequest(request, parseMachines(list.split("\n"), "machines"), [OWNER]);
}

test("a quote passes if it matches any one line of PCR values", () => {
  expect(check()).toMatchObject({ machine: "one", ...CLAIMS });
  expect(check({ pcrs: { 7: C, 11: D } }).machine).toBe("one");
});

test.each([
  ["a key that is not restricted", { attributes: "00040472" }, /^bad quote: its signer is not/],
  ["a key that can leave its TPM", { attributes: "00050460" }, /^bad quote: its signer is not/],
  ["another key's signature", { signedBy: stranger }, /^bad quote: its signature/],
  ["a signature that is not DER", { stated: { signature: "00" } }, /^bad quote: its signature/],
  ["no magic", { fields: { magic: "00544347" } }, /^bad quote: it is not a quote/],
  ["another type", { fields: { type: "8017" } }, /^bad quote: it is not a quote/],
  ["the values in other PCRs", { fields: { selection: "00000001000b03000081" } }, /^bad quote: .* the PCR values/],
  ["another bank", { fields: { selection: "00000001000403800800" } }, /^bad quote: .* the PCR values/],
  ["bytes after its end", { fields: { more: "00" } }, /^bad quote: .* the PCR values/],
  ["values that it does not cover", { pcrs: { 7: A, 11: C }, stated: { pcrs: { 7: A, 11: B } } }, /the PCR values/],
  ["a challenge that it does not cover", { stated: { challenge: B } }, /^bad quote: it does not cover the key/],
  ["a key that it does not cover", { claims: { key: B }, stated: CLAIMS }, /^bad quote: it does not cover the key/],
  [
    "a policy key that it does not cover",
    { claims: { policyKeys: [OTHER] }, stated: CLAIMS },
    /does not cover the key/,
  ],
  ["a path for a challenge", { claims: { challenge: "../root.key" } }, /^bad quote: .* is damaged/],
  ["no policy key", { claims: { policyKeys: [] } }, /^bad quote: .* is damaged/],
  ["a second policy key", { claims: { policyKeys: [OWNER, OTHER] } }, /^another policy key: one /],
  ["values from two lines", { pcrs: { 7: A, 11: D } }, /^changed PCRs: one has PCR 11=d{64}, which/],
  ["fewer PCRs", { pcrs: { 7: A }, fields: { selection: "00000001000b03800000" } }, /^other PCRs: .*-tpm_pcrs=7,11$/],
])("a quote with %s is refused", (_, change, refusal) => {
  expect(() => check(change)).toThrow(refusal);
});
