import { spawn } from "node:child_process";
import fs from "node:fs";
import type net from "node:net";
import os from "node:os";
import path from "node:path";
import { messageOf, UserError } from "../user-error.js";

/** Calls `use` with a folder that only this user can enter, and that goes however this process ends. */
export async function withTempFolder<T>(use: (folder: string) => Promise<T>): Promise<T> {
  let folder: string;
  try {
    folder = fs.mkdtempSync(path.resolve(os.tmpdir(), "cloudproxy-run-"));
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
