import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { afterAll } from "vitest";

const root = fs.mkdtempSync(path.join(os.tmpdir(), "cloudproxy-test-"));
fs.chmodSync(root, 0o711);
afterAll(() => fs.rmSync(root, { recursive: true, force: true, maxRetries: 3 }));

/** A new folder, removed when the test file is done. */
export const tempDir = () => fs.mkdtempSync(path.join(root, "t"));

/** A new folder that every user can read. */
export function sharedDir() {
  const folder = tempDir();
  fs.chmodSync(folder, 0o755);
  return folder;
}

export function tempFile(name, content) {
  const file = path.join(tempDir(), name);
  fs.writeFileSync(file, content, { mode: 0o600 });
  return file;
}
