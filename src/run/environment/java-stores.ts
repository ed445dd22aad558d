// The trust stores that a JVM would have used in place of ours.
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { isCertificate, pemBlocks, toPem } from "../../ca/x509/pem.js";
import { readUserFile } from "../../files/read.js";
import { logger } from "../../log/logger.js";
import { findProgram, isPlainFile } from "./command-text.js";
import { ownOptions, propertiesIn } from "./java-options.js";

const log = logger("run");
const KEYTOOL_TIMEOUT_MS = 30_000;
const STORE = "javax.net.ssl.trustStore";

/** The JVM, or a launcher script, puts these after JAVA_TOOL_OPTIONS, so they outrank it. */
const LATER_OPTIONS = /^(_JAVA_OPTIONS|JDK_JAVA_OPTIONS|(\w+_)?(JAVA|JVM|MAVEN|GRADLE|ANT|SBT)_OPTS)$/;

interface Store {
  file: string;
  password: string | undefined;
  type: string | undefined;
}

export interface JavaRoots {
  /** Of the stores that the user named. */
  named: string[];
  /** Of the JDK's own `cacerts`, to which a company's CA is often added. As DER: only a JVM gets them. */
  jdk: Buffer[];
  /** A store is named where it outranks JAVA_TOOL_OPTIONS, and `named` has the roots of every such store. */
  outranked: boolean;
}

export function readJavaRoots(env: NodeJS.ProcessEnv, command: string[], commandText: string): JavaRoots {
  const inVariable = storesIn(ownOptions(env.JAVA_TOOL_OPTIONS)).slice(-1);
  const named = inVariable.flatMap((store) => {
    const roots = rootsOf(store, env);
    if (roots.length === 0) {
      log.warning(
        `going on without the trust store ${store.file}: keytool cannot list it; check its path and password`,
      );
    }
    return roots;
  });
  // A script may build the path, or change its folder first. Then the JVM keeps the store that it was given.
  const laterOptions = Object.keys(env).flatMap((name) => (LATER_OPTIONS.test(name) ? ownOptions(env[name]) : []));
  const later = [...laterOptions, commandText].flatMap(storesIn).map((store) => rootsOf(store, env));
  return {
    named: [...named, ...later.flat()],
    jdk: inVariable.length > 0 ? [] : jdkStores(env, command).flatMap(certificatesInFile),
    outranked: later.length > 0 && later.every((roots) => roots.length > 0),
  };
}

function storesIn(options: string): Store[] {
  if (!options.includes(STORE)) return [];
  const properties = propertiesIn(options);
  const last = new Map(properties);
  const files = new Set(properties.flatMap(([name, value]) => (name === STORE && value ? value : [])));
  files.delete("NONE");
  return [...files].map((file) => ({ file, password: last.get(`${STORE}Password`), type: last.get(`${STORE}Type`) }));
}

export function jdkStores(env: NodeJS.ProcessEnv, [program = ""]: string[]): string[] {
  const java = findProgram(path.basename(program) === "java" ? program : "java", env);
  const homes = [env.JAVA_HOME, java && path.join(fs.realpathSync(java), "../..")];
  const places = ["lib/security", "jre/lib/security"].flatMap((folder) => [
    `${folder}/jssecacerts`,
    `${folder}/cacerts`,
  ]);
  const stores = homes.flatMap((home) => (home && places.map((each) => path.join(home, each)).find(isPlainFile)) || []);
  return [...new Set(stores)];
}

/** keytool reads every kind of store, but takes half a second to start, so it is left the encrypted ones. */
function rootsOf(store: Store, env: NodeJS.ProcessEnv): string[] {
  if (!isPlainFile(store.file)) return [];
  const inClear = certificatesInFile(store.file).map((der) => toPem("CERTIFICATE", der));
  return inClear.length > 0 ? inClear : listWithKeytool(store, env);
}

function certificatesInFile(file: string): Buffer[] {
  try {
    return certificatesIn(readUserFile(file, "trust store"));
  } catch {
    return [];
  }
}

/** JKS, JCEKS and PKCS#12 without a password all hold their certificates as plain DER. No key has that shape. */
export function certificatesIn(bytes: Buffer): Buffer[] {
  const [SEQUENCE, BIT_STRING] = [0x30, 0x03];
  /** The bounds of the content of the value at `at`, if it has this tag. */
  const content = (at: number | undefined, tag: number): { start: number; end: number } | undefined => {
    if (at === undefined || bytes[at] !== tag || at + 4 > bytes.length) return undefined;
    const first = bytes[at + 1]!;
    if (first < 0x80) return { start: at + 2, end: at + 2 + first };
    const size = first - 0x80;
    if (size !== 1 && size !== 2) return undefined;
    return { start: at + 2 + size, end: at + 2 + size + bytes.readUIntBE(at + 2, size) };
  };
  const found: Buffer[] = [];
  for (let at = bytes.indexOf(SEQUENCE); at >= 0; at = bytes.indexOf(SEQUENCE, at + 1)) {
    const whole = content(at, SEQUENCE);
    const algorithm = content(content(whole?.start, SEQUENCE)?.end, SEQUENCE);
    if (!whole || whole.end > bytes.length || content(algorithm?.end, BIT_STRING)?.end !== whole.end) continue;
    found.push(bytes.subarray(at, whole.end));
    at = whole.end - 1;
  }
  return found;
}

function listWithKeytool({ file, password, type }: Store, env: NodeJS.ProcessEnv): string[] {
  const options = [...(password ? ["-storepass:env", "STORE_PASSWORD"] : []), ...(type ? ["-storetype", type] : [])];
  const inJavaHome = env.JAVA_HOME && path.join(env.JAVA_HOME, "bin", "keytool");
  try {
    const listing = execFileSync(
      inJavaHome && fs.existsSync(inJavaHome) ? inJavaHome : "keytool",
      ["-list", "-rfc", "-keystore", file, ...options],
      {
        env: { ...env, JAVA_TOOL_OPTIONS: undefined, _JAVA_OPTIONS: undefined, STORE_PASSWORD: password },
        stdio: "pipe",
        encoding: "latin1",
        timeout: KEYTOOL_TIMEOUT_MS,
        maxBuffer: 16 * 1024 * 1024,
      },
    );
    return pemBlocks(Buffer.from(listing))
      .filter(isCertificate)
      .map(({ der }) => toPem("CERTIFICATE", der));
  } catch {
    return [];
  }
}
