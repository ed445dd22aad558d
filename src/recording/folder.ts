// The folder in which `run` keeps its latest recordings.
import fs from "node:fs";
import os from "node:os";
import path from "node:path";

const MAX_KEPT = 10;
export const MAX_FOLDER_BYTES = 256_000_000;
const NAME = /^\d{8}T\d{9}Z-(\d+)\.jsonl$/;
/** A recording that has not been written to for this long is over, whoever has its process id now. */
const STALE_MS = 86_400_000;

interface RecordingFile {
  file: string;
  pid: number;
  stats: fs.Stats;
}

/** Throws where the user has no home. */
export function recordingsFolder(): string {
  const { XDG_STATE_HOME: state = "" } = process.env;
  // The XDG specification has a relative path ignored.
  const base = path.isAbsolute(state) ? state : path.join(os.homedir(), ".local", "state");
  if (!path.isAbsolute(base)) throw new Error("HOME is not set");
  return path.join(base, "cloudproxy");
}

export function newRecordingIn(folder: string): string {
  return path.join(folder, `${new Date().toISOString().replace(/[-:.]/g, "")}-${process.pid}.jsonl`);
}

/** The one that was last written to comes first. */
export function recordingsIn(folder: string): RecordingFile[] {
  const kept = (fs.existsSync(folder) ? fs.readdirSync(folder) : []).flatMap((name) => {
    const file = path.join(folder, name);
    const stats = NAME.test(name) ? fs.statSync(file, { throwIfNoEntry: false }) : undefined;
    return stats?.isFile() ? [{ file, pid: Number(NAME.exec(name)![1]), stats }] : [];
  });
  return kept.sort((a, b) => b.stats.mtimeMs - a.stats.mtimeMs || (a.file < b.file ? 1 : -1));
}

/** Removes the oldest, until the others fit beside `own` at this size. Those of runs that are still going stay. */
export async function makeRoom(own: string, ownBytes: number): Promise<void> {
  let [count, bytes] = [1, ownBytes];
  for (const kept of recordingsIn(path.dirname(own))) {
    if (kept.file === own) continue;
    const fits = ++count <= MAX_KEPT && (bytes += kept.stats.size) <= MAX_FOLDER_BYTES;
    if (!fits && !isBeingWritten(kept)) await fs.promises.rm(kept.file, { force: true });
  }
}

function isBeingWritten({ file, pid, stats }: RecordingFile): boolean {
  if (pid === process.pid || stats.mtimeMs < Date.now() - STALE_MS) return false;
  let descriptor: number | undefined;
  try {
    process.kill(pid, 0);
    const tail = Buffer.alloc(200);
    fs.readSync((descriptor = fs.openSync(file, "r")), tail, 0, tail.length, Math.max(0, stats.size - tail.length));
    return !tail.includes('{"type":"end"');
  } catch {
    return false;
  } finally {
    if (descriptor !== undefined) fs.closeSync(descriptor);
  }
}
