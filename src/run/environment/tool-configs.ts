// wget and apt read no variable that names roots, but each reads one that names its first configuration file. The
// user's other files are read after ours, and so keep their effect.
import fs from "node:fs";
import path from "node:path";
import { isReadableByAll } from "../temp-folder.js";
import { findProgram, isPlainFile } from "./command-text.js";

const HEADING = "# Written by cloudproxy.\n";
const USERS_PART = "# The file that this one stands in for:\n";

export interface ToolConfig {
  text: string;
  /** It is a copy of a file that not everybody may read, which may hold a password. */
  isPrivate: boolean;
}

/** The system wgetrc that wget would read, or nothing if wget is not installed. A wgetrc cannot include another. */
export function systemWgetrc(env: NodeJS.ProcessEnv): ToolConfig | undefined {
  const wget = findProgram("wget", env);
  if (wget === undefined) return undefined;
  const candidates = [env.SYSTEM_WGETRC ?? "", path.join(wget, "../../etc/wgetrc"), "/etc/wgetrc"];
  const file = candidates.find(isPlainFile);
  if (file === undefined) return { text: "", isPrivate: false };
  try {
    const text = fs.readFileSync(file, "latin1");
    const isPublic = text.startsWith(HEADING) ? (fs.statSync(file).mode & 0o004) !== 0 : isReadableByAll(file);
    return { text: usersPart(text), isPrivate: !isPublic };
  } catch {
    return undefined; // wget will say so itself.
  }
}

/** With both settings, one is left when the user sets the other. */
export function wgetrc(caFile: string, caFolder: string, system: string): Buffer {
  const ours = `${HEADING}ca_certificate = ${caFile}\nca_directory = ${caFolder}\n${USERS_PART}`;
  return Buffer.concat([Buffer.from(ours), Buffer.from(system, "latin1")]);
}

/** A line that includes the user's own APT_CONFIG, if any; or nothing if apt is not installed. */
export function ownAptConfig(env: NodeJS.ProcessEnv): string | undefined {
  if (findProgram("apt-get", env) === undefined) return undefined;
  if (!env.APT_CONFIG) return "";
  try {
    if (!isPlainFile(env.APT_CONFIG)) return undefined;
    const text = fs.readFileSync(env.APT_CONFIG, "utf8");
    if (text.startsWith(HEADING)) return usersPart(text);
    return canQuoteForApt(env.APT_CONFIG) ? `#include "${path.resolve(env.APT_CONFIG)}";\n` : undefined;
  } catch {
    return undefined;
  }
}

export function aptConfig(bundle: string, own: string): string | undefined {
  return canQuoteForApt(bundle) ? `${HEADING}Acquire::https::CaInfo "${bundle}";\n${USERS_PART}${own}` : undefined;
}

/** apt's syntax has no escapes. */
function canQuoteForApt(file: string): boolean {
  return !/["\n]/.test(file);
}

/** Leaves out what an earlier `run` or `env` wrote. */
function usersPart(text: string): string {
  return text.startsWith(HEADING) ? text.slice(text.indexOf(USERS_PART) + USERS_PART.length) : text;
}
