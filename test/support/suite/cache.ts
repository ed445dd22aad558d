// What is slow to make and owes nothing to src/ is kept in build/cache/, which `make clean` removes.
import { createHash } from "node:crypto";
import fs from "node:fs";
import path from "node:path";

const CACHE = path.join(import.meta.dirname, "../../../build/cache");

/** Changes when an installed file is replaced. */
export function versionOf(file: string): string {
  const { size, ctimeMs } = fs.statSync(file);
  return `${fs.realpathSync(file)} ${size} ${ctimeMs}`;
}

/** The folder that `fill` has filled, now or in an earlier run. `inputs` must hold all that decides its content. */
export function cachedFolder(inputs: string[], fill: (folder: string) => void): string {
  const folder = path.join(CACHE, createHash("sha256").update(JSON.stringify(inputs)).digest("hex").slice(0, 20));
  if (fs.existsSync(folder)) return folder;
  fs.mkdirSync(CACHE, { recursive: true });
  const draft = fs.mkdtempSync(`${folder}-`);
  try {
    fill(draft);
    fs.renameSync(draft, folder);
  } catch (error) {
    fs.rmSync(draft, { recursive: true, force: true });
    // Another test file may have finished first.
    if (!fs.existsSync(folder)) throw error;
  }
  return folder;
}
