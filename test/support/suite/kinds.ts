// Which test files start programs. The others are the unit tests, which `make check` runs.
import fs from "node:fs";
import path from "node:path";

const ROOT = path.join(import.meta.dirname, "../../..");
const LAUNCHER = "test/support/programs.ts";

const read = (file: string): string => fs.readFileSync(path.join(ROOT, file), "utf8");

/** The files under test/ that a file imports. */
function importsOf(file: string): string[] {
  return [...read(file).matchAll(/^(?:import|export|\}) .*"(\.[^"]+)\.js";$/gm)]
    .map(([, target]) => path.posix.join(path.posix.dirname(file), `${target}.ts`))
    .filter((target) => target.startsWith("test/") && fs.existsSync(path.join(ROOT, target)));
}

/** Judged by its folder and its imports. unit-setup.ts keeps the other files from starting any. */
export function startsPrograms(file: string): boolean {
  if (file.startsWith("test/e2e/") || /^import .*"node:child_process"/m.test(read(file))) return true;
  const reached = new Set([file]);
  for (const each of reached) for (const target of importsOf(each)) reached.add(target);
  return reached.has(LAUNCHER);
}

export function testFiles(): string[] {
  return fs
    .readdirSync(path.join(ROOT, "test"), { recursive: true, encoding: "utf8" })
    .filter((file) => file.endsWith(".test.ts"))
    .map((file) => `test/${file.replaceAll(path.sep, "/")}`);
}
