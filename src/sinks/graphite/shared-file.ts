// A file that several processes replace in turn, with no lock for a crash to leave behind. Each version has a number
// in its name, and a version is published by a link, which fails if somebody else took that number first.
import { randomBytes } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { makeFolder } from "../../files/make-folder.js";

/** How long a file outlasts the time that its last user expected to be back. */
const GRACE_MS = 60_000;
const MAX_BYTES = 64 * 1024 * 1024;
/** A version's first line lists the latest writes that it is built on. */
const MAX_LINEAGE = 256;

export class SharedFile {
  readonly #folder: string;
  readonly #key: string;
  /** The version that was last read or written; zero for none. */
  #version = 0;
  #lineage: string[] = [];

  constructor(folder: string, key: string) {
    this.#folder = folder;
    this.#key = key;
  }

  /** The newest content, unless that was read or written here. It is empty if the file is gone or has expired. */
  readIfChanged(): string | undefined {
    for (;;) {
      const version = this.#newest();
      if (version === this.#version) return undefined;
      const found = version === 0 ? { lineage: [], content: "" } : this.#read(version);
      // Otherwise it was replaced between the listing and the reading.
      if (found === undefined && this.#newest() !== version) continue;
      this.#version = version;
      this.#lineage = found?.lineage ?? [];
      return found?.content ?? "";
    }
  }

  /** False if another process wrote since the last read: read again, and build on that. */
  write(content: string, keepUntil: number): boolean {
    const mark = randomBytes(6).toString("hex");
    const lineage = [...this.#lineage.slice(1 - MAX_LINEAGE), mark];
    const version = this.#version + 1;
    const draft = path.join(this.#folder, `draft-${mark}`);
    makeFolder(this.#folder, 0o700);
    try {
      fs.writeFileSync(draft, `${lineage.join(" ")}\n${content}`, { mode: 0o600, flag: "wx" });
      fs.utimesSync(draft, new Date(), new Date(keepUntil));
      fs.linkSync(draft, this.#file(version));
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === "EEXIST") return false;
      throw error;
    } finally {
      fs.rmSync(draft, { force: true });
    }
    const counts = this.#isInNewest(version, mark);
    fs.rmSync(this.#file(counts ? this.#version : version), { force: true });
    if (counts) [this.#version, this.#lineage] = [version, lineage];
    return counts;
  }

  /** Keeps the content from expiring, without a write. */
  keep(until: number): void {
    if (this.#version > 0) fs.utimesSync(this.#file(this.#version), new Date(), new Date(until));
  }

  /** Removes what has expired in the folder, whoever's it was. */
  sweep(): void {
    for (const name of this.#names()) {
      const file = path.join(this.#folder, name);
      const stats = fs.statSync(file, { throwIfNoEntry: false });
      // The newest of our own holds the count of versions, which a process that was asleep still goes by.
      if (stats?.isFile() && hasExpired(stats) && file !== this.#file(this.#version)) fs.rmSync(file, { force: true });
    }
  }

  /** A slow writer can link a number that was used and removed meanwhile. Nobody builds on such a version. */
  #isInNewest(version: number, mark: string): boolean {
    for (let newest = this.#newest(), tried = 0; newest !== tried; newest = this.#newest()) {
      if (newest <= version) return true;
      const found = this.#read((tried = newest));
      if (found !== undefined) return found.lineage.includes(mark);
    }
    return false;
  }

  #read(version: number): { lineage: string[]; content: string } | undefined {
    try {
      const stats = fs.statSync(this.#file(version));
      const text = hasExpired(stats) || stats.size > MAX_BYTES ? "\n" : fs.readFileSync(this.#file(version), "utf8");
      const lineEnd = text.indexOf("\n");
      return { lineage: text.slice(0, lineEnd).match(/\b[\da-f]{12}\b/g) ?? [], content: text.slice(lineEnd + 1) };
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === "ENOENT") return undefined;
      throw error;
    }
  }

  #newest(): number {
    const start = `${this.#key}.`;
    const versions = this.#names().map((name) => (name.startsWith(start) ? Number(name.slice(start.length)) : 0));
    return versions.reduce((newest, version) => (version > newest ? version : newest), 0);
  }

  #names(): string[] {
    return fs.existsSync(this.#folder) ? fs.readdirSync(this.#folder) : [];
  }

  #file(version: number): string {
    return path.join(this.#folder, `${this.#key}.${version}`);
  }
}

function hasExpired({ mtimeMs }: fs.Stats): boolean {
  return mtimeMs + GRACE_MS < Date.now();
}
