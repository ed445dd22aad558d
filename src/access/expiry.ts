// The `expires` line of a policy or a machine list. A signature covers it like any other line.
import { UserError } from "../user-error.js";

const TIME = /^expires\s+(\d{4}-\d\d-\d\d)(?:T(\d\d:\d\d:\d\d)Z)?(?:\s+#.*)?$/i;
export const SIGN_AGAIN = "have its owner run `cloudproxy policy sign -valid_for=TIME` on it";

export const isExpiryLine = (line: string): boolean => /^\s*expires(\s|$)/i.test(line);

export const timeText = (epochMs: number): string => `${new Date(epochMs).toISOString().slice(0, 19)}Z`;

/** When the file expires, if it does. Throws if that has passed. */
export function checkExpiry(text: string, file: string): number | undefined {
  const lines = text.split("\n");
  const index = lines.findLastIndex(isExpiryLine);
  if (index < 0) return undefined;
  const refuse = (why: string): UserError => new UserError(`${file}:${index + 1}: ${why}`);
  if (lines.findIndex(isExpiryLine) !== index) throw refuse("an earlier line already sets the expiry; keep one");

  const [, day, clock = "00:00:00"] = TIME.exec(lines[index]!.trim()) ?? [];
  const written = `${day}T${clock}Z`;
  const expiresAt = Date.parse(written);
  // Date.parse reads 30 February as a day in March.
  if (Number.isNaN(expiresAt) || timeText(expiresAt) !== written) {
    throw refuse('expected a time in UTC, as in "expires 2030-01-31" or "expires 2030-01-31T18:00:00Z"');
  }
  if (expiresAt <= Date.now()) throw refuse(`the file expired at ${written}; check the clock, or ${SIGN_AGAIN}`);
  return expiresAt;
}

/** The text with this expiry in place of any other. */
export function withExpiry(text: string, expiresAt: number): string {
  const lines = text.split("\n");
  const others = lines.filter((line) => !isExpiryLine(line));
  return others.toSpliced(Math.max(0, lines.findIndex(isExpiryLine)), 0, `expires ${timeText(expiresAt)}`).join("\n");
}
