// The issuer's challenges. Each is an empty file beside the root's certificate, and is spent by renaming it: of several
// issuers that try at once, one succeeds.
import { randomBytes } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { createFiles, remedyIn } from "../../files/write.js";
import { messageOf, UserError } from "../../user-error.js";
import { dateText } from "../x509/certificate.js";

const MAX_CHALLENGES = 10_000;
/** A challenge is its expiry in milliseconds, then random bytes. Changing the expiry makes it an unknown challenge. */
const EXPIRY_DIGITS = 12;
const RANDOM_BYTES = 26;
const STORED = /^[\da-f]{64}(\.used)?$/;
const AGAIN = "get a new one with `cloudproxy ca challenge`, and make the request again";

const expiryOf = (challenge: string): number => parseInt(challenge.slice(0, EXPIRY_DIGITS), 16);
const folderOf = (certFile: string): string => `${certFile}.challenges`;

export function newChallenge(certFile: string, validForMs: number): string {
  const folder = folderOf(certFile);
  if (removeExpired(folder) >= MAX_CHALLENGES) {
    throw new UserError(`${folder} holds ${MAX_CHALLENGES} challenges; wait until some expire, or remove the folder`);
  }
  const expiry = (Date.now() + validForMs).toString(16).padStart(EXPIRY_DIGITS, "0");
  const challenge = expiry + randomBytes(RANDOM_BYTES).toString("hex");
  createFiles([{ file: path.join(folder, challenge), content: "", secret: true }]);
  return challenge;
}

/** Returns how many are left. */
function removeExpired(folder: string): number {
  try {
    const names = fs.existsSync(folder) ? fs.readdirSync(folder).filter((name) => STORED.test(name)) : [];
    const expired = names.filter((name) => expiryOf(name) <= Date.now());
    for (const name of expired) fs.rmSync(path.join(folder, name), { force: true });
    return names.length - expired.length;
  } catch (error) {
    throw unwritable(folder, error);
  }
}

/** Runs `issue` if the challenge is fresh. If that fails, the challenge can be tried again. */
export async function spendChallenge(certFile: string, challenge: string, issue: () => Promise<void>): Promise<void> {
  const folder = folderOf(certFile);
  const [fresh, used] = [path.join(folder, challenge), path.join(folder, `${challenge}.used`)];
  if (expiryOf(challenge) <= Date.now()) {
    throw new UserError(`expired challenge: it was valid until ${dateText(expiryOf(challenge))}; ${AGAIN}`);
  }
  try {
    fs.renameSync(fresh, used);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "ENOENT") throw unwritable(folder, error);
    if (fs.existsSync(used)) throw new UserError(`replayed quote: its challenge was already used; ${AGAIN}`);
    throw new UserError(`unknown challenge: the request's challenge is not in ${folder}; ${AGAIN}`);
  }
  try {
    await issue();
  } catch (error) {
    if (fs.existsSync(used)) fs.renameSync(used, fresh);
    throw error;
  }
}

function unwritable(folder: string, error: unknown): UserError {
  return new UserError(`cannot keep challenges (${messageOf(error)}); ${remedyIn(folder, error)}`);
}
