// Where the CA's files are, and making them.
import { createPrivateKey } from "node:crypto";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Authority } from "../authority.js";
import { keyToPem } from "../keys.js";
import type { CaFiles } from "../load.js";
import { isPrivateKey, pemBlocks, refuseKeystore } from "../x509/pem.js";
import { readUserFile } from "../../files/read.js";
import { createFiles } from "../../files/write.js";
import { UserError } from "../../user-error.js";

export interface CaValues {
  pemfile: string;
  keyfile: string;
  passphraseFile: string | undefined;
}

const PROJECT_FOLDER = "pki/CA";
const CLEAR_KEY = "ca.key.pem.clear";
const ENCRYPTED_KEY = "ca.key.pem";

export function dataFolder(platform: NodeJS.Platform, env: NodeJS.ProcessEnv, home: string): string {
  // The XDG specification has a relative path ignored.
  if (env.XDG_DATA_HOME && path.isAbsolute(env.XDG_DATA_HOME)) return path.join(env.XDG_DATA_HOME, "cloudproxy");
  if (platform === "win32") return path.join(env.LOCALAPPDATA || path.join(home, "AppData", "Local"), "cloudproxy");
  if (!path.isAbsolute(home)) {
    throw new UserError("this user has no home folder to keep a CA in; set XDG_DATA_HOME, or -pemfile and -keyfile");
  }
  return path.join(home, platform === "darwin" ? "Library/Application Support" : ".local/share", "cloudproxy");
}

function homeFolder(): string {
  try {
    return os.homedir();
  } catch {
    return ""; // A container may run under a user id that has no account.
  }
}

/** The data folder is the only place where a start makes a CA by itself. */
export function usesDataFolder(given: ReadonlySet<string>): boolean {
  return !given.has("pemfile") && !given.has("keyfile") && !fs.existsSync(PROJECT_FOLDER);
}

export function locateCa(values: CaValues, given: ReadonlySet<string>): CaFiles {
  let { pemfile: certFile, keyfile: keyFile } = values;
  if (usesDataFolder(given)) {
    const folder = path.join(dataFolder(process.platform, process.env, homeFolder()), "CA");
    certFile = path.join(folder, "certs", "ca.cert.pem");
    keyFile = path.join(folder, "private", CLEAR_KEY);
  } else if (!given.has("keyfile") && holdsPrivateKey(certFile)) {
    keyFile = certFile;
  }
  const encrypted = encryptedName(keyFile);
  return { certFile, keyFile: !fs.existsSync(keyFile) && fs.existsSync(encrypted) ? encrypted : keyFile };
}

/** The Go program's recipe leaves the encrypted key beside the clear one, under this name. */
export function encryptedName(keyFile: string): string {
  return path.basename(keyFile) === CLEAR_KEY ? path.join(path.dirname(keyFile), ENCRYPTED_KEY) : keyFile;
}

export function holdsPrivateKey(file: string): boolean {
  try {
    // Looking into a pipe would use it up.
    return fs.statSync(file).isFile() && pemBlocks(readUserFile(file, "file")).some(isPrivateKey);
  } catch {
    return false;
  }
}

/** Returns false, having changed nothing, if either file exists. Of several that try at once, one succeeds. */
export function storeCa(
  { certFile, keyFile }: CaFiles,
  authority: Authority,
  passphrase: string | undefined,
  sealPem = "",
): boolean {
  const key = keyToPem(createPrivateKey(authority.keyPem), passphrase) + sealPem;
  if (path.resolve(certFile) === path.resolve(keyFile)) {
    return createFiles([{ file: keyFile, content: authority.trustPem + key, secret: true }]);
  }
  // The certificate goes first and decides a race, because its name does not depend on the key being encrypted.
  return createFiles([
    { file: certFile, content: authority.trustPem },
    { file: keyFile, content: key, secret: true },
  ]);
}

/** Locates the CA. A new certificate with no key may be another process's work in progress, so that is waited for. */
export async function settledCa(values: CaValues, given: ReadonlySet<string>): Promise<CaFiles> {
  for (;;) {
    const files = locateCa(values, given);
    const halfMade = fs.existsSync(files.certFile) && !fs.existsSync(files.keyFile);
    if (!halfMade || Math.abs(Date.now() - fs.statSync(files.certFile).ctimeMs) > 2000) return files;
    await sleep(20);
  }
}

export function existingFiles({ certFile, keyFile }: CaFiles): string[] {
  return [certFile, keyFile].filter((file) => fs.existsSync(file));
}

/** Says which file is missing, and what to do. Other reasons that a file cannot be read are left to its reader. */
export function requireFile(file: string, what: "certificate" | "key", files: CaFiles): void {
  try {
    fs.accessSync(file);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "ENOENT") return;
    const flag = what === "key" ? "-keyfile" : "-pemfile";
    const [other] = existingFiles(files);
    // A keystore holds both halves, so whoever names one gives no second file.
    if (other && fs.statSync(other).isFile()) refuseKeystore(other, readUserFile(other, "CA file"));
    const remedy = other ? `restore it, or move ${other} away and make a new CA` : "or make a CA";
    throw new UserError(
      `the CA ${what} ${file} does not exist; check ${flag}, ${remedy} with \`cloudproxy ca create\``,
    );
  }
}
