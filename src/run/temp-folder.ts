import { spawn } from "node:child_process";
import fs from "node:fs";
import type net from "node:net";
import os from "node:os";
import path from "node:path";
import { messageOf, UserError } from "../user-error.js";

const [READ, ENTER] = [0o004, 0o001];

/** Calls `use` with a folder that goes however this process ends. Other users will read it: put no secret there. */
export async function withTempFolder<T>(use: (folder: string) => Promise<T>): Promise<T> {
  let folder: string;
  try {
    folder = fs.mkdtempSync(path.resolve(placeForFolder(), "cloudproxy-run-"));
  } catch (error) {
    throw new UserError(`cannot make a temporary folder (${messageOf(error)}); set TMPDIR to a writable one`);
  }

  // No handler runs after SIGKILL, so a shell in a session of its own waits for its input to close and then cleans up.
  const janitor = spawn("/bin/sh", ["-c", 'read -r line; rm -rf -- "$1"', "cloudproxy-janitor", folder], {
    detached: true,
    stdio: ["pipe", "ignore", "ignore"],
  });
  janitor.on("error", () => {}).unref(); // Without a shell, the lines below still cover every other ending.
  (janitor.stdin as net.Socket | null)?.unref();

  const remove = (): void => fs.rmSync(folder, { recursive: true, force: true });
  process.once("exit", remove);
  try {
    return await use(folder);
  } finally {
    process.off("exit", remove);
    remove();
    janitor.kill();
  }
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
