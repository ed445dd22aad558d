// A proxy that stops uses up the open time slot. If its successor starts within that slot and uses it too, Whisper
// keeps only the second one's figures. A note in the user's cache folder tells the successor to take the next slot.
import { createHash } from "node:crypto";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { logger } from "../../log/logger.js";
import { makeFolder } from "../../files/make-folder.js";
import type { CarbonAddress } from "./carbon-connection.js";

const log = logger("graphite");

/** A note is an empty file, so it is never half written. Its name holds the writer and the end of the slot. */
const NOTE = /^([0-9a-f]{16})-(\d+)$/;

export class Handover {
  readonly #writer: string;

  constructor({ host, port }: CarbonAddress, prefix: string) {
    this.#writer = createHash("sha256").update(`${host} ${port} ${prefix}`).digest("hex").slice(0, 16);
  }

  /** The end, in epoch milliseconds, of the last slot that was used for these names on this server; else zero. */
  read(): number {
    let takenUntil = 0;
    attempt("read", (folder) => {
      for (const name of fs.existsSync(folder) ? fs.readdirSync(folder) : []) {
        const [, writer, until] = NOTE.exec(name) ?? [];
        if (writer === this.#writer) takenUntil = Math.max(takenUntil, Number(until));
        if (Number(until) <= Date.now()) fs.rmSync(path.join(folder, name), { force: true });
      }
    });
    return takenUntil;
  }

  write(takenUntil: number): void {
    attempt("write", (folder) => {
      makeFolder(folder, 0o700);
      fs.writeFileSync(path.join(folder, `${this.#writer}-${takenUntil}`), "");
    });
  }
}

/** A home that is missing or read-only costs at most part of one interval's figures, so it stops nothing. */
function attempt(verb: string, action: (folder: string) => void): void {
  try {
    action(path.join(process.env.XDG_CACHE_HOME || path.join(os.homedir(), ".cache"), "cloudproxy", "slots"));
  } catch (error) {
    log.v(1)?.info(`cannot ${verb} the note of the last time slot used: ${(error as Error).message}`);
  }
}
