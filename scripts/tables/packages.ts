// Reads files from npm and Debian packages. They are too large to be dependencies, and nothing of them is installed.
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";

const FOLDER = "build/tables/packages";

/** The folder with those files of `name@version` that match the shell patterns. It is kept for the next run. */
export function unpack(spec: string, ...patterns: string[]): string {
  const folder = path.resolve(FOLDER, spec.replaceAll("/", "-"));
  const unpacked = path.join(folder, "package");
  const done = path.join(folder, "done");
  if (fs.existsSync(done) && fs.readFileSync(done, "utf8") === patterns.join()) return unpacked;
  fs.mkdirSync(folder, { recursive: true });
  const options = { cwd: folder, encoding: "utf8" } as const;
  const archive = execFileSync("npm", ["pack", "--loglevel=error", "--prefer-offline", spec], options).trim();
  execFileSync("tar", ["-xzf", archive, "--wildcards", ...patterns.map((pattern) => `package/${pattern}`)], options);
  fs.rmSync(path.join(folder, archive));
  fs.writeFileSync(done, patterns.join());
  return unpacked;
}

/** The root folder of the Debian package `name=version`. */
export function unpackDebian(spec: string): string {
  const folder = path.resolve(FOLDER, spec);
  fs.rmSync(folder, { recursive: true, force: true });
  fs.mkdirSync(folder, { recursive: true });
  execFileSync("apt-get", ["download", "-qq", spec], { cwd: folder });
  execFileSync("dpkg-deb", ["--extract", fs.readdirSync(folder)[0]!, "root"], { cwd: folder });
  return path.join(folder, "root");
}

export const read = (...parts: string[]): string => fs.readFileSync(path.join(...parts), "utf8");
