// Where the passphrase of the CA's key comes from. It is never a flag's value, which every user of the machine can see.
import fs from "node:fs";
import path from "node:path";
import readline from "node:readline";
import tty from "node:tty";
import { readUserText } from "../../files/read.js";
import { logger } from "../../log/logger.js";
import { UserError } from "../../user-error.js";

const log = logger("ca");

const CREDENTIAL = "ca-passphrase";
/** OpenSSL reads no more, so a key encrypted with more could not be opened again. */
const MAX_BYTES = 1023;
export const PASSPHRASE_SOURCES = `give -passphrase_file or the systemd credential ${CREDENTIAL}`;

export function warnIfExposed(file: string, what: string): void {
  const stats = fs.statSync(file, { throwIfNoEntry: false });
  if (process.platform === "win32" || !stats?.isFile() || (stats.mode & 0o044) === 0) return;
  // systemd grants access to a credential by an ACL, which shows as a group's right to read.
  if (path.dirname(file) === process.env.CREDENTIALS_DIRECTORY && (stats.mode & 0o004) === 0) return;
  if (isLentToOurGroup(stats)) return;
  const mode = (stats.mode & 0o777).toString(8).padStart(4, "0");
  const inPod = process.env.KUBERNETES_SERVICE_HOST !== undefined;
  const remedy = `run chmod 600 on it${inPod ? ", or give its volume defaultMode 0440 and the pod an fsGroup" : ""}`;
  log.warning(`the ${what} ${file} is readable by others (mode ${mode}); ${remedy}`);
}

/**
 * Kubernetes hands a secret to a pod that is not root in this way: root owns the file, and the pod's `fsGroup` may read
 * it. Any narrower mode would lock the proxy out. No umask makes a file that its owner cannot write.
 */
function isLentToOurGroup({ mode, uid, gid }: fs.Stats): boolean {
  if ((mode & 0o004) !== 0 || !process.getgroups!().includes(gid)) return false;
  return (mode & 0o222) === 0 || (uid === 0 && process.geteuid!() !== 0);
}

/** From the file if one is named, else from systemd's credential if there is one. */
export function storedPassphrase(passphraseFile: string | undefined): string | undefined {
  const folder = process.env.CREDENTIALS_DIRECTORY;
  const credential = folder ? path.join(folder, CREDENTIAL) : undefined;
  const file = passphraseFile ?? (credential && fs.existsSync(credential) ? credential : undefined);
  if (file === undefined) return undefined;

  const passphrase = readUserText(file, "passphrase file").split("\n").find(Boolean);
  warnIfExposed(file, "passphrase file");
  if (passphrase === undefined) throw new UserError(`the passphrase file ${file} is empty; put the passphrase in it`);
  return checked(passphrase);
}

/** For a key that is about to be made. Undefined if it is to stay clear. */
export async function newPassphrase(passphraseFile: string | undefined, encrypt: boolean): Promise<string | undefined> {
  const stored = storedPassphrase(passphraseFile);
  if (stored !== undefined || !encrypt) return stored;

  const [first, second] = (await ask("Passphrase for the new key: ", "The same again: ")) ?? [];
  if (first === undefined) throw new UserError(`there is no terminal to ask for a passphrase; ${PASSPHRASE_SOURCES}`);
  if (first === "") throw new UserError("the passphrase is empty; type one, or leave out -encrypt");
  if (first !== second) throw new UserError("the two passphrases differ; nothing was written, so try again");
  return checked(first);
}

function checked(passphrase: string): string {
  if (Buffer.byteLength(passphrase) <= MAX_BYTES) return passphrase;
  throw new UserError(`the passphrase is over ${MAX_BYTES} bytes long; use a shorter one`);
}

/** Asks on the terminal itself, without echo, since stdin and stdout may be in other use. Undefined if there is none. */
export async function ask(...questions: string[]): Promise<string[] | undefined> {
  const terminal = openTerminal();
  if (!terminal) return undefined;
  const { input, output } = terminal;
  // With no output stream, readline edits the line but shows nothing.
  const reader = readline.createInterface({ input, terminal: true, historySize: 0 });
  let interrupted = false;
  reader.on("SIGINT", () => {
    interrupted = true;
    reader.close();
  });

  const lines = reader[Symbol.asyncIterator]();
  const answers: string[] = [];
  try {
    for (const question of questions) {
      fs.writeSync(output, question);
      const { done, value } = await lines.next();
      fs.writeSync(output, "\n");
      if (done) throw new UserError(`no passphrase was typed; try again, or ${PASSPHRASE_SOURCES}`);
      answers.push(value);
    }
    return answers;
  } finally {
    reader.close();
    input.destroy();
    fs.closeSync(output);
    // In raw mode Ctrl-C is only a character, so do what the terminal would have done.
    if (interrupted) process.kill(process.pid, "SIGINT");
  }
}

function openTerminal(): { input: tty.ReadStream; output: number } | undefined {
  const [inputName, outputName] =
    process.platform === "win32" ? ["//./CONIN$", "//./CONOUT$"] : ["/dev/tty", "/dev/tty"];
  try {
    return { input: new tty.ReadStream(fs.openSync(inputName, "r+")), output: fs.openSync(outputName, "r+") };
  } catch {
    return undefined;
  }
}
