// Everything that the command's clients trusted before, which they must go on trusting beside the proxy's CA.
import path from "node:path";
import { readCertificates, rootsIfReadable, rootsInFolder, systemRoots } from "../../ca/roots.js";
import { logger } from "../../log/logger.js";
import { UserError } from "../../user-error.js";
import { isPlainFile, splitWords } from "./command-text.js";
import { configuredRoots } from "./configured-roots.js";
import { readJavaRoots } from "./java-stores.js";
import type { JavaRoots } from "./java-stores.js";
import { isBundleVariable } from "./variables.js";

const log = logger("run");

/** Each list holds certificates as PEM. */
export interface Roots {
  /** The system's, and those that the environment, the command and programs' configuration files name. */
  all: string[];
  /** Those in `NODE_EXTRA_CA_CERTS`. */
  node: string[];
  java: JavaRoots;
  /**
   * Those that the command itself puts in a variable, which another of ours may outrank. The proxy must not trust
   * them: a client that does heed that variable would refuse its certificates.
   */
  assigned: string[];
  /** Whether the AWS configuration names some. */
  inAwsConfig: boolean;
  outrankPhp: boolean;
}

/** A file that cannot be read draws a warning only: the command may have no use for it. */
export function readRoots(env: NodeJS.ProcessEnv, command: string[], commandText: string): Roots {
  const byFile = new Map<string | undefined, string[]>();
  const read = (file: string, what: string): string[] => {
    if (!byFile.has(file)) byFile.set(file, readOrWarn(file, what));
    return byFile.get(file)!;
  };
  for (const [name, file] of Object.entries(env)) if (file && isBundleVariable(name)) read(file, `${name} file`);

  const configured = configuredRoots(env, commandText, workingFolder());
  const aws = configured.aws.filter(isPlainFile).flatMap((file) => read(file, "AWS ca_bundle file"));
  for (const file of configured.others.filter(isPlainFile)) read(file, "configured CA file");
  const folders = [...configured.folders, ...(env.GIT_SSL_CAPATH ? [env.GIT_SSL_CAPATH] : [])];
  const java = readJavaRoots(env, command, commandText);
  // The variables add to the system's roots here, because each client heeds only some of them.
  const system = systemRoots({ SSL_CERT_DIR: env.SSL_CERT_DIR });
  return {
    all: [...system, ...[...byFile.values()].flat(), ...folders.flatMap(rootsInFolder), ...java.named],
    node: byFile.get(env.NODE_EXTRA_CA_CERTS) ?? [],
    java,
    assigned: assignedFiles([...command, ...splitWords(commandText)]).flatMap(rootsIfReadable),
    inAwsConfig: aws.length > 0,
    outrankPhp: configured.outrankPhp,
  };
}

/** The command reached its origins with these roots, so the proxy must too. Returns those that it would not have. */
export function unknownToProxy(roots: Roots): string[] {
  const known = new Set(systemRoots());
  return bundleOf(roots.all.filter((root) => !known.has(root)));
}

/** Each once and in one order, so that the same certificates always give the same text. All our readers spell PEM alike. */
export function bundleOf(certificates: string[]): string[] {
  return [...new Set(certificates)].sort();
}

function assignedFiles(words: string[]): string[] {
  const files = words.flatMap((word) => {
    const [, name, file] = /^(\w+)=(.+?);?$/.exec(word) ?? [];
    return name !== undefined && isBundleVariable(name) && isPlainFile(file!) ? file! : [];
  });
  return [...new Set(files)];
}

function readOrWarn(file: string, what: string): string[] {
  try {
    return readCertificates(file, what);
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    log.warning(`going on without it: ${error.message}`);
    return [];
  }
}

/** A shell can be left in a folder that was deleted. */
function workingFolder(): string {
  try {
    return process.cwd();
  } catch {
    return path.sep;
  }
}
