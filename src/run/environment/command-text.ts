// What can be known of a command before it starts. Some settings on a command line outrank every variable, or clash
// with one, so the set-up has to see them coming.
import fs from "node:fs";
import path from "node:path";
import { shellQuote } from "../../text/shell.js";

/** A script is the program itself, or follows an interpreter and an option or two. */
const WORDS_THAT_MAY_BE_SCRIPTS = 4;
const MAX_SCRIPT_BYTES = 256 * 1024;

/** The command's words, one a line, then the text of the scripts that it names. Empty for no command. */
export function commandText(command: string[], env: NodeJS.ProcessEnv): string {
  const [program, ...args] = command.slice(0, WORDS_THAT_MAY_BE_SCRIPTS);
  if (program === undefined) return "";
  const scripts = [findProgram(program, env), ...args].map(readScript);
  const runsPackageScripts = /^(npm|pnpm|yarn)$/.test(path.basename(program));
  return [
    // An option is quoted, so that its value may hold spaces. Any other word may be a script, as after `sh -c`.
    ...command.map((word) => (word.startsWith("-") ? shellQuote(word) : word)),
    ...scripts,
    runsPackageScripts ? readSmallFile("package.json").toString() : "",
  ].join("\n");
}

/** Where a POSIX shell would find the program. */
export function findProgram(name: string, env: NodeJS.ProcessEnv): string | undefined {
  const folders = name.includes("/") ? ["."] : (env.PATH ?? "").split(path.delimiter);
  return folders.map((folder) => path.resolve(folder, name)).find((file) => fs.existsSync(file));
}

/** Splits at spaces, except within either kind of quote, as the JVM does and as a shell mostly does. */
export function splitWords(text: string): string[] {
  return text
    .split("\n")
    .flatMap((line) => line.match(/(?:[^\s"']|"[^"]*"|'[^']*')+/g) ?? [])
    .map((word) => word.replace(/"([^"]*)"|'([^']*)'/g, "$1$2"));
}

/** Whether a file can be read twice. What we took from a pipe or a descriptor would be lost to its real reader. */
export function isPlainFile(file: string): boolean {
  try {
    return !/^\/dev\/(fd\/|stdin$)/.test(file) && fs.statSync(file, { throwIfNoEntry: false })?.isFile() === true;
  } catch {
    return false;
  }
}

function readScript(file: string | undefined): string {
  if (file === undefined) return "";
  const bytes = readSmallFile(file);
  return bytes.toString("latin1", 0, 2) === "#!" || file.endsWith(".sh") ? bytes.toString() : "";
}

function readSmallFile(file: string): Buffer {
  try {
    return isPlainFile(file) && fs.statSync(file).size <= MAX_SCRIPT_BYTES ? fs.readFileSync(file) : Buffer.alloc(0);
  } catch {
    return Buffer.alloc(0);
  }
}
