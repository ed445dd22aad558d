// Runs tpm2-tools. They choose the TPM themselves, by TPM2TOOLS_TCTI or their default.
import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { buffer } from "node:stream/consumers";
import { printable } from "../../text/printable.js";
import { remedyIn } from "../../files/write.js";
import { messageOf, UserError } from "../../user-error.js";
import type { Pcrs } from "./pcrs.js";

const TIMEOUT_S = 60;
const MEMORY_FOLDER = "/dev/shm";
const FIRST_FREE_DESCRIPTOR = 3;

/** The tools pass TPM objects to each other in files. */
const FILES = ["primary", "session", "object", "public", "private", "data", "signature"] as const;
type FileName = (typeof FILES)[number];
export const FILE = Object.fromEntries(
  FILES.map((name, index) => [name, `/dev/fd/${FIRST_FREE_DESCRIPTOR + index}`]),
) as Record<FileName, string>;

/** Made inside this TPM, and never to leave it. With `noda`, power cuts do not count towards a lockout. */
const PRIMARY_ATTRIBUTES = "fixedtpm|fixedparent|sensitivedataorigin|userwithauth|noda|restricted";
const PRIMARIES = {
  storage: ["-C", "o", "-G", "ecc256:aes128cfb", "-a", `${PRIMARY_ATTRIBUTES}|decrypt`],
  attestation: ["-C", "e", "-G", "ecc256:ecdsa-sha256:null", "-a", `${PRIMARY_ATTRIBUTES}|sign`],
};

const REMEDIES: [RegExp, string][] = [
  [/tcti/i, "check that this user may open /dev/tpmrm0 (group tss), or set TPM2TOOLS_TCTI"],
  [/authorization/i, "the TPM's owner and endorsement hierarchies must have no password"],
  [/out of memory|handle for the|not loaded/i, "if another program uses the TPM, go through /dev/tpmrm0"],
];

export class Tpm {
  readonly #descriptors: number[] = [];
  #hasSession = false;

  static async use<T>(work: (tpm: Tpm) => Promise<T>): Promise<T> {
    const tpm = new Tpm();
    try {
      while (tpm.#descriptors.length < FILES.length) tpm.#descriptors.push(namelessFile());
      return await work(tpm);
    } finally {
      // No resource manager ends a saved session. A failure here must not hide the outcome of the work.
      if (tpm.#hasSession) await tpm.#spawn("flushcontext", [FILE.session]).catch(() => {});
      for (const descriptor of tpm.#descriptors) fs.closeSync(descriptor);
    }
  }

  read(name: FileName): Buffer {
    return fs.readFileSync(this.#pathOf(name));
  }

  write(name: FileName, content: Buffer): void {
    fs.writeFileSync(this.#pathOf(name), content);
  }

  /** Runs a tool that loads objects, and gives its stdout. */
  async run(tool: string, args: string[], input?: Buffer): Promise<Buffer> {
    try {
      return await this.#spawn(tool, args, input);
    } finally {
      // With no resource manager each tool leaves its objects loaded, and a TPM may have room for only three.
      await this.#spawn("flushcontext", ["--transient-object"]).catch(() => {});
    }
  }

  async readPcrs(indexes: string): Promise<Pcrs> {
    await this.#spawn("pcrread", [`sha256:${indexes}`, "-o", FILE.data]);
    const values = this.read("data").toString("hex").match(/.{64}/g) ?? [];
    const wanted = indexes.split(",");
    if (values.length === wanted.length) return Object.fromEntries(wanted.map((index, at) => [index, values[at]!]));
    throw new UserError(`the TPM has no SHA-256 values for PCRs ${indexes}; turn that bank on in the firmware's setup`);
  }

  /** Gives the key's TPMT_PUBLIC. A TPM derives the same key each time, so nothing is stored in it. */
  async createPrimary(kind: keyof typeof PRIMARIES): Promise<Buffer> {
    await this.run("createprimary", [...PRIMARIES[kind], "-g", "sha256", "-c", FILE.primary, "-o", FILE.data]);
    return this.read("data").subarray(2);
  }

  /** The session is salted to the primary key, and encrypts a secret on its way to or from the TPM. */
  async startSession(): Promise<void> {
    await this.run("startauthsession", ["--hmac-session", "-c", FILE.primary, "-S", FILE.session]);
    this.#hasSession = true;
  }

  #pathOf(name: FileName): string {
    return `/dev/fd/${this.#descriptors[FILES.indexOf(name)]}`;
  }

  async #spawn(tool: string, args: string[], input?: Buffer): Promise<Buffer> {
    const program = `tpm2_${tool}`;
    const child = spawn(program, args, {
      stdio: ["pipe", "pipe", "pipe", ...this.#descriptors],
      // At its higher levels, the TPM library logs secrets.
      env: { ...process.env, TSS2_LOG: "all+none" },
      signal: AbortSignal.timeout(TIMEOUT_S * 1000),
      killSignal: "SIGKILL",
    });
    child.stdin?.on("error", () => {}).end(input);
    const [[code], stdout, stderr] = await Promise.all([
      once(child, "close"),
      buffer(child.stdout!),
      buffer(child.stderr!),
    ]).catch((error: NodeJS.ErrnoException) => {
      if (error.code === "ENOENT") throw new UserError(`${program} is not on the PATH; install the package tpm2-tools`);
      if (error.code === "ABORT_ERR") throw new UserError(`${program} got no answer in ${TIMEOUT_S} s; check the TPM`);
      throw new UserError(`cannot run ${program} (${error.message}); check the installation of tpm2-tools`);
    });
    if (code === 0) return stdout;
    const cause = /^ERROR: *(.*)/m.exec(stderr.toString())?.[1] ?? (stderr.toString().trim() || "no message");
    const remedy = REMEDIES.find(([pattern]) => pattern.test(cause))?.[1] ?? "check the TPM with `tpm2_selftest`";
    throw new UserError(`${program} failed (${printable(cause, 200)}); ${remedy}`);
  }
}

/** A saved session holds its key, so the files are in memory, and have no name that could be opened or left behind. */
function namelessFile(): number {
  const folder = fs.existsSync(MEMORY_FOLDER) ? MEMORY_FOLDER : os.tmpdir();
  const file = path.join(folder, `cloudproxy-${randomBytes(8).toString("hex")}`);
  try {
    const descriptor = fs.openSync(file, "wx+", 0o600);
    fs.unlinkSync(file);
    return descriptor;
  } catch (error) {
    throw new UserError(`tpm2-tools need working files (${messageOf(error)}); ${remedyIn(folder, error)}`);
  }
}
