// For errors that are bugs of ours and that the program survives.
import type { Logger } from "./logger.js";

const INTERVAL_MS = 10_000;

/** `doing` finishes the sentence "internal error in …". */
export function logBug(log: Logger, doing: string, thrown: unknown): void {
  const error = thrown instanceof Error ? thrown : undefined;
  // Node quotes the value that it failed on, which may be a credential from the traffic.
  const cause = error ? `${error.name}: ${error.message.replace(/["'`].*/s, "...")}` : `a thrown ${typeof thrown}`;
  log.every(INTERVAL_MS, doing)?.error(`internal error in ${doing}: ${cause}`, error && framesOf(error));
}

/** The stack's lines, without the message above them. */
export function framesOf(error: Error): string[] {
  return String(error.stack).match(/(?<=^ +)at .*/gm) ?? [];
}
