// Writes files so that a reader, or a crash, finds the whole content or none of it.
import { randomBytes } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { messageOf, UserError } from "../user-error.js";
import { makeFolder } from "./make-folder.js";

export interface NewFile {
  file: string;
  content: string | Buffer;
  /** For the owner's eyes only: mode 0600, and 0700 for its folder if that has to be made. */
  secret?: boolean;
}

const REMEDIES: Record<string, string> = {
  EACCES: "permission denied; choose a folder that this user may write to",
  EROFS: "the file system is read-only; choose another folder",
  ENOSPC: "the disk is full; make room",
  EDQUOT: "this user's quota is used up; make room",
  EISDIR: "it is a folder; name a file in it",
  ENOTDIR: "a part of the path is a file; check the path",
  EEXIST: "a part of the path is a file; check the path",
};

/** Out of space, of inodes or of quota. */
export function isFull(error: unknown): boolean {
  return ["ENOSPC", "EDQUOT"].includes((error as NodeJS.ErrnoException | undefined)?.code ?? "");
}

/** For a folder that the user did not choose by a flag. */
export function remedyIn(folder: string, error: unknown): string {
  if (isFull(error)) return `make room in ${folder}`;
  const { code } = error as NodeJS.ErrnoException;
  if (code === "EROFS") return `mount ${folder} for writing`;
  return code === "EACCES" || code === "EPERM" ? `let this user write to ${folder}` : `check ${folder}`;
}

/** Creates all the files, in order, or none. Returns false if one of them exists; nothing is ever overwritten. */
export function createFiles(files: NewFile[]): boolean {
  const drafts: string[] = [];
  const created: string[] = [];
  try {
    for (const each of files) drafts.push(withWriteErrors(each.file, () => writeDraft(each)));
    for (const [index, { file }] of files.entries()) {
      if (!withWriteErrors(file, () => publish(drafts[index]!, file))) return false;
      created.push(file);
    }
    return true;
  } finally {
    for (const file of created.length < files.length ? [...created, ...drafts] : drafts) fs.rmSync(file);
  }
}

/** Creates a file or replaces it. A link is followed, and a replaced file's mode is kept. */
export function replaceFile(file: string, content: string | Buffer): void {
  withWriteErrors(file, () => {
    const old = fs.statSync(file, { throwIfNoEntry: false });
    // A pipe or a device such as /dev/stdout must not be renamed over.
    if (old && !old.isFile()) return fs.writeFileSync(file, content);
    const target = old ? fs.realpathSync(file) : file;
    const draft = writeDraft({ file: target, content }, old && old.mode & 0o777);
    try {
      fs.renameSync(draft, target);
    } finally {
      fs.rmSync(draft, { force: true });
    }
  });
}

function writeDraft({ file, content, secret }: NewFile, mode?: number): string {
  const folder = path.dirname(file);
  makeFolder(path.dirname(folder));
  makeFolder(folder, secret ? 0o700 : 0o777);
  const draft = path.join(folder, `.cloudproxy-${randomBytes(6).toString("hex")}.tmp`);
  const descriptor = fs.openSync(draft, "wx", secret ? 0o600 : (mode ?? 0o644));
  try {
    if (mode !== undefined) fs.fchmodSync(descriptor, mode);
    fs.writeFileSync(descriptor, content);
    fs.fsyncSync(descriptor);
    return draft;
  } catch (error) {
    fs.rmSync(draft);
    throw error;
  } finally {
    fs.closeSync(descriptor);
  }
}

/** Unlike a rename, a link fails if the name is taken. A copy stands in on file systems that have no links. */
function publish(draft: string, file: string): boolean {
  try {
    try {
      fs.linkSync(draft, file);
    } catch {
      fs.copyFileSync(draft, file, fs.constants.COPYFILE_EXCL);
    }
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "EEXIST") return false;
    throw error;
  }
}

function withWriteErrors<T>(file: string, write: () => T): T {
  try {
    return write();
  } catch (error) {
    const cause = REMEDIES[(error as NodeJS.ErrnoException).code ?? ""] ?? messageOf(error);
    throw new UserError(`cannot write ${file}: ${cause}`);
  }
}
