// The owner's list of enrolled machines and allowed PCR values.
import { UserError } from "../../user-error.js";
import { DIGEST, PCR_INDEX } from "./pcrs.js";
import type { Pcrs } from "./pcrs.js";

const MAX_LINES = 100_000;

const MACHINE_NAME = /^[\w.-]{1,64}$/;

export interface Machines {
  file: string;
  /** By the digest of the machine's attestation key. */
  names: Map<string, string>;
  /** A machine must match one of these as a whole. */
  states: Pcrs[];
}

export function machineLines(name: string, id: string, pcrs: Pcrs): string {
  if (!MACHINE_NAME.test(name)) {
    throw new UserError(
      "a machine's name has up to 64 letters, digits, dots, hyphens and underscores; give such a -name",
    );
  }
  const values = Object.entries(pcrs).map(([index, value]) => `${index}=${value}`);
  return `machine ${name} ${id}\npcrs ${values.join(" ")}\n`;
}

/** Takes lines without the signature and the expiry. A line may repeat, so that `ca machine` can be appended twice. */
export function parseMachines(lines: string[], file: string): Machines {
  if (lines.length > MAX_LINES) throw new UserError(`${file} has over ${MAX_LINES} lines; split the fleet`);
  const machines: Machines = { file, names: new Map(), states: [] };
  const ids = new Map<string, string>();

  for (const [index, line] of lines.entries()) {
    const refuse = (why: string): UserError => new UserError(`${file}:${index + 1}: ${why}`);
    const [verb = "", ...words] = line.split("#", 1)[0]!.trim().split(/\s+/);
    if (verb.toLowerCase() === "machine") {
      const [name = "", id = ""] = [words[0], words[1]?.toLowerCase()];
      if (words.length !== 2 || !MACHINE_NAME.test(name) || !DIGEST.test(id)) {
        throw refuse('expected "machine NAME ID", as `cloudproxy ca machine` prints it');
      }
      // Otherwise removing a machine's line could leave it enrolled.
      if ((ids.get(name) ?? id) !== id || (machines.names.get(id) ?? name) !== name) {
        throw refuse(`an earlier line gives ${name} another id, or its id another name; keep one`);
      }
      ids.set(name, id);
      machines.names.set(id, name);
    } else if (verb.toLowerCase() === "pcrs") {
      const pcrs = readPcrs(words);
      if (!pcrs) throw refuse('expected "pcrs INDEX=SHA256 ...", with indexes from 0 to 15, each once');
      machines.states.push(pcrs);
    } else if (verb !== "") throw refuse("expected a line to start with machine, pcrs or expires");
  }
  if (machines.states.length > 0) return machines;
  throw new UserError(`${file} allows no PCR values; add the pcrs line that \`cloudproxy ca machine\` prints`);
}

function readPcrs(words: string[]): Pcrs | undefined {
  const pcrs: Pcrs = {};
  for (const word of words) {
    // tpm2_pcrread prints capitals, after 0x.
    const [, index = "", value = ""] = /^(\d+)=(?:0x)?(.*)$/.exec(word.toLowerCase()) ?? [];
    if (!PCR_INDEX.test(index) || !DIGEST.test(value) || index in pcrs) return undefined;
    pcrs[index] = value;
  }
  return words.length > 0 ? pcrs : undefined;
}
