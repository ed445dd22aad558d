import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { isFull } from "../files/write.js";
import { messageOf, UserError } from "../user-error.js";
import { startShells } from "./shells.js";
import type { Shells } from "./shells.js";

const [READ, ENTER] = [0o004, 0o001];

/** Calls `use` with a folder that goes however this process ends. Other users will read it: put no secret there. */
export async function withTempFolder<T>(use: (folder: string, shells: Shells) => Promise<T>): Promise<T> {
  const place = path.resolve(placeForFolder());
  const full = (): UserError =>
    new UserError(`there is no room for temporary files in ${place}; make room, or set TMPDIR to another folder`);
  let folder: string;
  try {
    folder = fs.mkdtempSync(path.join(place, "cloudproxy-run-"));
  } catch (error) {
    if (isFull(error)) throw full();
    throw new UserError(`cannot make a temporary folder (${messageOf(error)}); set TMPDIR to a writable one`);
  }

  const shells = startShells(folder);
  const remove = (): void => {
    try {
      removeQuickly(folder);
    } catch {
      fs.rmSync(folder, { recursive: true, force: true });
    }
  };
  process.once("exit", remove);
  try {
    return await use(folder, shells);
  } catch (error) {
    throw isFull(error instanceof UserError ? error.cause : error) ? full() : error;
  } finally {
    process.off("exit", remove);
    remove();
    shells.dismiss();
  }
}

/** `rmSync` takes a few milliseconds more, to load and to try each folder before it is empty. Links are not followed. */
function removeQuickly(folder: string): void {
  if (!fs.lstatSync(folder).isDirectory()) return fs.unlinkSync(folder);
  for (const name of fs.readdirSync(folder)) removeQuickly(`${folder}/${name}`);
  fs.rmdirSync(folder);
}

/** Root's commands change their user, as apt does, and that user cannot enter a private TMPDIR. */
function placeForFolder(): string {
  const own = os.tmpdir();
  if (process.geteuid?.() !== 0 || !fs.existsSync(own) || othersMay(ENTER, own)) return own;
  try {
    fs.accessSync("/tmp", fs.constants.W_OK);
    return "/tmp";
  } catch {
    return own;
  }
}

export function isReadableByAll(file: string): boolean {
  return othersMay(READ, file);
}

function othersMay(permission: number, file: string): boolean {
  const allows = (bit: number, each: string): boolean => {
    const parent = path.dirname(each);
    return (fs.statSync(each).mode & bit) !== 0 && (parent === each || allows(ENTER, parent));
  };
  try {
    return allows(permission, fs.realpathSync(file));
  } catch {
    return false;
  }
}
