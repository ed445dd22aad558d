// A file that several processes replace in turn, with no lock for a crash to leave behind. Each version has a number
// in its name, and a version is published by a link, which fails if somebody else took that number first.
import { randomBytes } from "node:crypto";
// Not node:fs/promises, which every start would then load.
import fs from "node:fs";
import path from "node:path";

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
  async readIfChanged(): Promise<string | undefined> {
    for (;;) {
      const version = await this.#newest();
      if (version === this.#version) return undefined;
      const found = version === 0 ? { lineage: [], content: "" } : await this.#read(version);
      // Otherwise it was replaced between the listing and the reading.
      if (found === undefined && (await this.#newest()) !== version) continue;
      this.#version = version;
      this.#lineage = found?.lineage ?? [];
      return found?.content ?? "";
    }
  }

  /** False if another process wrote since the last read: read again, and build on that. */
  async write(content: string, keepUntil: number): Promise<boolean> {
    const mark = randomBytes(6).toString("hex");
    const lineage = [...this.#lineage.slice(1 - MAX_LINEAGE), mark];
    const version = this.#version + 1;
    const draft = path.join(this.#folder, `draft-${mark}`);
    if (this.#version === 0) await makeFolder(this.#folder);
    try {
      await fs.promises.writeFile(draft, `${lineage.join(" ")}\n${content}`, { mode: 0o600, flag: "wx" });
      await fs.promises.utimes(draft, new Date(), new Date(keepUntil));
      await fs.promises.link(draft, this.#file(version));
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === "EEXIST") return false;
      throw error;
    } finally {
      await fs.promises.rm(draft, { force: true });
    }
    const counts = await this.#isInNewest(version, mark);
    await fs.promises.rm(this.#file(counts ? this.#version : version), { force: true });
    if (counts) [this.#version, this.#lineage] = [version, lineage];
    return counts;
  }

  /** Keeps the content from expiring, without a write. */
  async keep(until: number): Promise<void> {
    if (this.#version > 0) await fs.promises.utimes(this.#file(this.#version), new Date(), new Date(until));
  }

  /** Removes what has expired in the folder, whoever's it was. */
  async sweep(): Promise<void> {
    for (const name of await this.#names()) {
      const file = path.join(this.#folder, name);
      const stats = await fs.promises.stat(file).catch(ifMissing);
      // The newest of our own holds the count of versions, which a process that was asleep still goes by.
      if (stats?.isFile() && hasExpired(stats) && file !== this.#file(this.#version))
        await fs.promises.rm(file, { force: true });
    }
  }

  /** A slow writer can link a number that was used and removed meanwhile. Nobody builds on such a version. */
  async #isInNewest(version: number, mark: string): Promise<boolean> {
    for (let newest = await this.#newest(), tried = 0; newest !== tried; newest = await this.#newest()) {
      if (newest <= version) return true;
      const found = await this.#read((tried = newest));
      if (found !== undefined) return found.lineage.includes(mark);
    }
    return false;
  }

  async #read(version: number): Promise<{ lineage: string[]; content: string } | undefined> {
    try {
      const stats = await fs.promises.stat(this.#file(version));
      const text =
        hasExpired(stats) || stats.size > MAX_BYTES ? "\n" : await fs.promises.readFile(this.#file(version), "utf8");
      const lineEnd = text.indexOf("\n");
      return { lineage: text.slice(0, lineEnd).match(/\b[\da-f]{12}\b/g) ?? [], content: text.slice(lineEnd + 1) };
    } catch (error) {
      return ifMissing(error);
    }
  }

  async #newest(): Promise<number> {
    const start = `${this.#key}.`;
    const versions = (await this.#names()).map((name) =>
      name.startsWith(start) ? Number(name.slice(start.length)) : 0,
    );
    return versions.reduce((newest, version) => (version > newest ? version : newest), 0);
  }

  async #names(): Promise<string[]> {
    return (await fs.promises.readdir(this.#folder).catch(ifMissing)) ?? [];
  }

  #file(version: number): string {
    return path.join(this.#folder, `${this.#key}.${version}`);
  }
}

function hasExpired({ mtimeMs }: fs.Stats): boolean {
  return mtimeMs + GRACE_MS < Date.now();
}

function ifMissing(error: unknown): undefined {
  if ((error as NodeJS.ErrnoException).code !== "ENOENT") throw error;
}

/** Not Node's recursive mkdir, which never returns where a folder that exists answers ENOENT, as /proc does. */
async function makeFolder(folder: string): Promise<void> {
  if (await fs.promises.stat(folder).catch(ifMissing)) return;
  await makeFolder(path.dirname(folder));
  await fs.promises.mkdir(folder, 0o700).catch(() => fs.promises.stat(folder));
}
