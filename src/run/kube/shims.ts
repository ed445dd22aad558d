// Programs of ours that go first in PATH, so that each call of kubectl or helm in a script is set up as it starts: for
// its own flags, and for the kubeconfig as it is by then. The script's other programs see the user's own KUBECONFIG.
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import net from "node:net";
import path from "node:path";
import { fileURLToPath } from "node:url";
import { shellQuote } from "../../text/shell.js";
import { writeShared } from "../environment/files.js";
import { VARIABLES as HELM_VARIABLES } from "./arguments.js";

const VARIABLES = [
  "KUBECONFIG",
  "_CLOUDPROXY_KUBECONFIG",
  "HOME",
  "HTTPS_PROXY",
  "NO_PROXY",
  "no_proxy",
  ...HELM_VARIABLES,
];
/** Of words that wait for the end of their request. More are left only by shims that were killed. */
const MAX_WAITING = 1_000_000;

export interface Call {
  /** The real program, as it was found. */
  program: string;
  args: string[];
  cwd: string;
  env: NodeJS.ProcessEnv;
}

export interface Changes {
  /** One that is undefined is removed. */
  variables: NodeJS.ProcessEnv;
  /** The places of the arguments that remain, if not all do. */
  kept?: number[];
}

export interface Shims {
  folder: string;
  close(): void;
}

/** `programs` are the real ones' paths. `top` has the folder `private`, which only this user can enter. */
export function startShims(top: string, programs: string[], answer: (call: Call) => Changes): Shims {
  const [folder, requests] = [path.join(top, "bin"), path.join(top, "private", "requests")];
  const script = fs
    .readFileSync(fileURLToPath(new URL("shim.sh", import.meta.url)), "utf8")
    .replace("@PRIVATE@", () => shellQuote(path.dirname(requests)))
    .replace("@VARIABLES@", () => VARIABLES.map((name) => `"$${name}"`).join(" "));
  // By this a shim knows the folders to skip, also those of an enclosing run.
  writeShared(top, path.join(folder, ".cloudproxy"), "");
  for (const program of programs) {
    const text = script.replace("@FOUND@", () => shellQuote(program));
    writeShared(top, path.join(folder, path.basename(program)), text, 0o755);
  }
  execFileSync("/bin/sh", ["-c", 'command -p mkfifo "$0"', requests], { stdio: "ignore" });

  const waiting = new Map<string, string[]>();
  let [rest, words] = ["", 0];
  const take = (text: string): void => {
    const records = (rest + text).split("\0");
    rest = records.pop()!;
    for (const record of records) {
      const [, pid = "", word] = /^(\d+)(?: (.*))?$/s.exec(record) ?? [];
      const said = waiting.get(pid) ?? [];
      if (word === undefined) {
        waiting.delete(pid);
        words -= said.length;
        reply(path.join(top, "private", pid), () => scriptFor(callOf(said), answer));
      } else if (words < MAX_WAITING) {
        words++;
        waiting.set(pid, said).get(pid)!.push(word);
      }
    }
  };
  const fd = fs.openSync(requests, fs.constants.O_RDWR | fs.constants.O_NONBLOCK);
  const pipe = new net.Socket({ fd, writable: false }).setEncoding("utf8").on("data", take);
  return {
    folder,
    close: () => {
      pipe.on("error", () => {}).destroy();
      fs.rmSync(requests, { force: true });
      // A shim of a process that is left may be waiting.
      for (const name of fs.readdirSync(path.dirname(requests)).filter((each) => /^\d+$/.test(each))) {
        reply(path.join(top, "private", name), () => "");
      }
    },
  };
}

function callOf([program = "", cwd = "", ...rest]: string[]): Call {
  const env = Object.fromEntries(VARIABLES.map((name, index) => [name, rest[index] || undefined]));
  return { program, cwd, env, args: rest.slice(VARIABLES.length) };
}

/** One line of shell. The arguments are named by their places, so that they reach the program byte for byte. */
function scriptFor(call: Call, answer: (call: Call) => Changes): string {
  const { variables, kept } = answer(call);
  const settings = Object.entries(variables).map(([name, value]) =>
    value === undefined ? `unset ${name}; ` : `export ${name}=${shellQuote(value)}; `,
  );
  const all = kept === undefined || kept.length === call.args.length;
  const args = all ? '"$@"' : kept.map((at) => `"\${${at + 1}}"`).join(" ");
  const line = `${settings.join("")}exec ${shellQuote(call.program)} ${args}`;
  // The second is what became of bytes that are not UTF-8.
  return /[\n\uFFFD]/.test(line) ? "" : line;
}

/** After an empty line, the shim starts the program unchanged. */
function reply(file: string, line: () => string): void {
  let fd: number | undefined;
  try {
    fd = fs.openSync(file, fs.constants.O_WRONLY | fs.constants.O_NONBLOCK);
    fs.unlinkSync(file);
    fs.writeSync(fd, line());
  } catch {
    // The shim has gone, or gets no changes.
  }
  if (fd === undefined) return;
  fs.write(fd, "\n", () => fs.closeSync(fd));
}
