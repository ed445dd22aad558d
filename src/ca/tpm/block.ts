// A key file or a request carries its TPM data as JSON in a second PEM block, which other programs skip.
import { UserError } from "../../user-error.js";
import { toPem } from "../x509/pem.js";

const VERSION = 1;

export const HEX = /^([\da-f]{2}){1,1024}$/;

export function toBlock(label: string, fields: object): string {
  return toPem(label, Buffer.from(JSON.stringify({ version: VERSION, ...fields })));
}

/** `what` names the block in a message. */
export function fromBlock<T>(bytes: Buffer, what: string, isWhole: (fields: Partial<T>) => boolean): T {
  let fields: (Partial<T> & { version?: unknown }) | undefined;
  try {
    fields = JSON.parse(bytes.toString()) as typeof fields;
  } catch {
    // Reported as damage below.
  }
  if (typeof fields?.version === "number" && fields.version > VERSION) {
    throw new UserError(`${what} was written by a newer cloudproxy; upgrade this one`);
  }
  if (fields?.version === VERSION && isWhole(fields)) return fields as T;
  throw new UserError(`${what} is damaged or cut short; copy the file again`);
}
