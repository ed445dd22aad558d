// What a machine says about itself, with its TPM's signature.
import type { KeyObject } from "node:crypto";
import { ATTESTATION_LABEL } from "../request.js";
import { toBlock } from "./block.js";
import { machineLines } from "./machines.js";
import { indexesOf, pcrWarnings, sha256 } from "./pcrs.js";
import type { Pcrs } from "./pcrs.js";
import { FILE, Tpm } from "./tools.js";
import { digestOfClaims, digestOfKey } from "./verify.js";
import type { Attestation, Claims } from "./verify.js";

/** This machine's lines for the owner's list. */
export function describeMachine(name: string, indexes: string): Promise<{ lines: string; warnings: string[] }> {
  return Tpm.use(async (tpm) => {
    const pcrs = await tpm.readPcrs(indexes);
    const id = sha256(await tpm.createPrimary("attestation")).toString("hex");
    return { lines: machineLines(name, id, pcrs), warnings: pcrWarnings(pcrs) };
  });
}

/** The PEM block that follows a request. `pcrs` are those that the key is sealed to. */
export function attest(key: KeyObject, { challenge, policyKeys }: Omit<Claims, "key">, pcrs: Pcrs): Promise<string> {
  return Tpm.use(async (tpm) => {
    const claims = { key: digestOfKey(key), challenge, policyKeys };
    const signer = (await tpm.createPrimary("attestation")).toString("hex");
    const subject = ["-l", `sha256:${indexesOf(pcrs)}`, "-q", digestOfClaims(claims).toString("hex")];
    const results = ["-m", FILE.data, "-s", FILE.signature, "-f", "plain"];
    await tpm.run("quote", ["-c", FILE.primary, "-g", "sha256", ...subject, ...results]);
    const [quote, signature] = [tpm.read("data").toString("hex"), tpm.read("signature").toString("hex")];
    return toBlock(ATTESTATION_LABEL, { ...claims, pcrs, signer, quote, signature } satisfies Attestation);
  });
}
