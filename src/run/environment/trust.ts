// The files that make clients trust the proxy's CA as well as everything that they trusted before.
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { trustStore } from "../../ca/x509/pkcs12.js";
import { readCertificates, systemRoots } from "../../ca/roots.js";
import { replaceFile } from "../../files/write.js";
import { logger } from "../../log/logger.js";
import { makeFolder } from "../../files/make-folder.js";
import { messageOf, UserError } from "../../user-error.js";
import { ownJavaProperties, TRUST_STORE_PASSWORD } from "./java-options.js";
import { bundleVariablesIn } from "./variables.js";
import type { TrustFiles } from "./variables.js";

const log = logger("run");
const KEYTOOL_TIMEOUT_MS = 30_000;

/** Each list holds certificates as PEM. */
export interface Roots {
  /** The system's, and those of every file of roots that the environment names. */
  all: string[];
  /** Those in `NODE_EXTRA_CA_CERTS`. */
  node: string[];
}

/** A file that cannot be read draws a warning only: the command may have no use for it. */
export function readRoots(env: NodeJS.ProcessEnv): Roots {
  const byFile = new Map<string | undefined, string[]>();
  for (const name of bundleVariablesIn(env)) {
    const file = env[name]!;
    if (byFile.has(file)) continue;
    try {
      byFile.set(file, readCertificates(file, `${name} file`));
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      byFile.set(file, []);
      log.warning(`going on without it: ${error.message}`);
    }
  }
  // The variables add to the system's roots here, because each client heeds only some of them.
  const system = systemRoots({ SSL_CERT_DIR: env.SSL_CERT_DIR });
  return {
    all: [...system, ...[...byFile.values()].flat(), ...javaRoots(env)],
    node: byFile.get(env.NODE_EXTRA_CA_CERTS) ?? [],
  };
}

/** The JDK's own tool reads every kind of store that the JDK does. */
function javaRoots(env: NodeJS.ProcessEnv): string[] {
  const properties = ownJavaProperties(env);
  const store = properties.get("javax.net.ssl.trustStore");
  if (!store || store === "NONE") return [];
  const password = properties.get("javax.net.ssl.trustStorePassword");
  const type = properties.get("javax.net.ssl.trustStoreType");
  const options = [...(password ? ["-storepass:env", "STORE_PASSWORD"] : []), ...(type ? ["-storetype", type] : [])];
  const inJavaHome = env.JAVA_HOME && path.join(env.JAVA_HOME, "bin", "keytool");
  try {
    const listing = execFileSync(
      inJavaHome && fs.existsSync(inJavaHome) ? inJavaHome : "keytool",
      ["-list", "-rfc", "-keystore", store, ...options],
      {
        env: { ...env, JAVA_TOOL_OPTIONS: undefined, STORE_PASSWORD: password },
        stdio: "pipe",
        encoding: "latin1",
        timeout: KEYTOOL_TIMEOUT_MS,
        maxBuffer: 16 * 1024 * 1024,
      },
    );
    return listing.match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g) ?? [];
  } catch {
    log.warning(`going on without the trust store ${store}: keytool cannot list it; check its path and password`);
    return [];
  }
}

/** One spelling and one order, so that the same certificates always give the same text. */
function bundleOf(certificates: string[]): string[] {
  const bodies = new Set(certificates.map((pem) => pem.replace(/-----[A-Z ]+-----|\s/g, "")));
  return [...bodies]
    .sort()
    .map((body) => `-----BEGIN CERTIFICATE-----\n${body.replace(/.{1,64}/g, "$&\n")}-----END CERTIFICATE-----\n`);
}

/**
 * Writes the files into a folder under `parent` that is named after their content, so that the same settings give the
 * same paths and other settings never change a file that some shell is using.
 */
export function writeTrustFiles(parent: string, caPem: string, roots: Roots): TrustFiles {
  const [ca] = bundleOf([caPem]) as [string];
  const caFirst = (others: string[]): string[] => [...new Set([ca, ...bundleOf(others)])];
  const bundle = caFirst(roots.all);
  const [bundleText, nodeText] = [bundle.join(""), caFirst(roots.node).join("")];
  const folder = path.join(
    parent,
    createHash("sha256").update(`${bundleText}\n${nodeText}`).digest("hex").slice(0, 16),
  );
  return {
    bundle: writePrivately(folder, "bundle.pem", bundleText),
    nodeExtras: writePrivately(folder, "node-extras.pem", nodeText),
    trustStore: writePrivately(folder, "truststore.p12", trustStore(bundle, TRUST_STORE_PASSWORD)),
  };
}

/**
 * The command reached its origins with these roots, so the proxy must too. Returns the files to add to `-upstream_ca`:
 * one of the roots that the proxy would not have by itself, if there are any.
 */
export function writeOriginRoots(folder: string, roots: Roots): string[] {
  const known = new Set(bundleOf(systemRoots()));
  const missing = bundleOf(roots.all).filter((root) => !known.has(root));
  return missing.length === 0 ? [] : [writePrivately(folder, "origin-roots.pem", missing.join(""))];
}

/** Atomically, since a client may be reading an earlier copy. Returns the file's path. */
function writePrivately(folder: string, name: string, content: string | Buffer): string {
  const file = path.join(folder, name);
  try {
    makeFolder(folder, 0o700);
  } catch (error) {
    throw new UserError(`cannot make the folder ${folder} (${messageOf(error)}); let this user write there`);
  }
  replaceFile(file, content);
  return file;
}
