// PCR values, and the forms that a TPM gives them (TPM 2.0 Library, part 2). Only the SHA-256 bank is used.
import { createHash } from "node:crypto";

/** Values in lower-case hexadecimal, by index. JavaScript lists such keys in rising order, as the TPM does. */
export type Pcrs = Record<string, string>;

export const DIGEST = /^[\da-f]{64}$/;
/** PCRs from 16 on can be reset without a reboot, so they say nothing about one. */
export const PCR_INDEX = /^(\d|1[0-5])$/;

export function sha256(...parts: (Buffer | string)[]): Buffer {
  return parts.reduce((hash, part) => hash.update(part), createHash("sha256")).digest();
}

export function isPcrs(value: unknown): value is Pcrs {
  const entries = Object.entries(value ?? {});
  return entries.length > 0 && entries.every(([index, each]) => PCR_INDEX.test(index) && matches(each, DIGEST));
}

export function matches(value: unknown, pattern: RegExp): value is string {
  return typeof value === "string" && pattern.test(value);
}

/** As in `7,11`. */
export const indexesOf = (pcrs: Pcrs): string => Object.keys(pcrs).join(",");

/** TPML_PCR_SELECTION: one bank, SHA-256, and three bytes with a bit for each PCR. */
export function selectionOf(pcrs: Pcrs): Buffer {
  const selection = Buffer.from("00000001000b03000000", "hex");
  const mask = Object.keys(pcrs).reduce((sum, index) => sum | (1 << Number(index)), 0);
  selection.writeUIntLE(mask, 7, 3);
  return selection;
}

export const digestOf = (pcrs: Pcrs): Buffer => sha256(Buffer.from(Object.values(pcrs).join(""), "hex"));

export function differing(pcrs: Pcrs, others: Pcrs): string[] {
  return Object.keys(pcrs).filter((index) => pcrs[index] !== others[index]);
}

/** A line for each PCR that holds what it held at power-on: zeros, but for PCR 0, which ends in the start-up locality. */
export function pcrWarnings(pcrs: Pcrs): string[] {
  return Object.keys(pcrs)
    .filter((index) => /^0{63}[0-4]$/.test(pcrs[index]!))
    .map((index) => `PCR ${index} was never extended, so it proves nothing; choose PCRs that the boot chain measures`);
}
