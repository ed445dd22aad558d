import fs from "node:fs";
import path from "node:path";
import { messageOf, UserError } from "../user-error.js";

export const MAX_FILE_BYTES = 16 * 1024 * 1024;

const REMEDIES: Record<string, string> = {
  ENOENT: "it does not exist; check the path",
  ENOTDIR: "it does not exist; check the path",
  EACCES: "permission denied; let this user read it",
  EISDIR: "it is a folder; name the file in it",
};

/** Reads a file that a user named. `what` says what it is for, as in "policy file". */
export function readUserFile(file: string, what: string): Buffer {
  let descriptor: number | undefined;
  try {
    descriptor = fs.openSync(file, "r");
    // The size is only a hint, so that pipes work and an endless device is refused.
    let bytes = Buffer.allocUnsafe(Math.min(fs.fstatSync(descriptor).size, MAX_FILE_BYTES) + 1024);
    for (let total = 0; total <= MAX_FILE_BYTES;) {
      if (total === bytes.length) bytes = Buffer.concat([bytes], 2 * total);
      const length = fs.readSync(descriptor, bytes, total, bytes.length - total, null);
      if (length === 0) return bytes.subarray(0, total);
      total += length;
    }
    throw new Error("it is over 16 MiB; check that it is the right file");
  } catch (error) {
    throw cannotRead(file, what, error);
  } finally {
    if (descriptor !== undefined) fs.closeSync(descriptor);
  }
}

export function cannotRead(file: string, what: string, error: unknown): UserError {
  const cause = REMEDIES[(error as NodeJS.ErrnoException).code ?? ""] ?? messageOf(error);
  return new UserError(`cannot read the ${what} ${file}: ${cause}`);
}

/** Text as editors save it (UTF-8 or UTF-16, with or without a BOM, any line ending), with LF line endings. */
export function decodeText(bytes: Buffer): string {
  return withPlainLines(new TextDecoder(encodingOf(bytes)).decode(bytes));
}

export function encodingOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  return (first === 0xfe && second === 0xff) || (first === 0 && second !== 0) ? "utf-16be" : "utf-8";
}

export function withPlainLines(text: string): string {
  const lines = text.includes("\r")
    ? text.replace(/\r+\n?/g, (ending) => (ending.endsWith("\n") ? "\n" : "\n".repeat(ending.length)))
    : text;
  // Joining files with `cat` leaves a BOM at the start of a later line too.
  return lines.includes("\uFEFF") ? lines.replace(/^\uFEFF/gm, "") : lines;
}

export function readUserText(file: string, what: string): string {
  return decodeText(readUserFile(file, what));
}

/** For a file that the program can do without. */
export function readIfReadable(file: string): Buffer | undefined {
  try {
    return fs.readFileSync(file);
  } catch {
    return undefined;
  }
}

/** The paths in a folder, or none if it cannot be read. */
export function entriesOf(folder: string): string[] {
  try {
    return fs.existsSync(folder) ? fs.readdirSync(folder).map((name) => `${folder}${path.sep}${name}`) : [];
  } catch {
    return [];
  }
}
