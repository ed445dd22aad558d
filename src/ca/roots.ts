// The certificates that origins are verified against.
import fs from "node:fs";
import path from "node:path";
import tls from "node:tls";
import { readUserFile } from "../files/read.js";
import { logger } from "../log/logger.js";
import { messageOf } from "../user-error.js";
import {
  isCertificate,
  parseCertificate,
  pemBlocks,
  readCertificateFile,
  tidyCertificates,
  toPem,
} from "./x509/pem.js";

const log = logger("ca");

export const BUNDLES: readonly string[] = [
  "/etc/ssl/certs/ca-certificates.crt", // Debian, Ubuntu, Alpine, Arch
  "/etc/pki/ca-trust/extracted/pem/tls-ca-bundle.pem", // Fedora, RHEL
  "/etc/pki/tls/certs/ca-bundle.crt", // Amazon Linux, older RHEL
  "/etc/ssl/ca-bundle.pem", // SUSE
  "/etc/ssl/cert.pem", // OpenBSD
  "/usr/local/etc/ssl/cert.pem", // FreeBSD
  "/etc/openssl/certs/ca-certificates.crt", // NetBSD
];

/** The roots that this machine trusts, as PEM, each once. They are not parsed: that is most of a TLS context's cost. */
export function systemRoots(env: NodeJS.ProcessEnv = process.env): string[] {
  const named = env.SSL_CERT_FILE ? rootsNamedBy("SSL_CERT_FILE", env.SSL_CERT_FILE) : [];
  const inFolders = (env.SSL_CERT_DIR ?? "").split(path.delimiter).filter(Boolean).flatMap(rootsInFolder);
  const extra = env.NODE_EXTRA_CA_CERTS ? rootsNamedBy("NODE_EXTRA_CA_CERTS", env.NODE_EXTRA_CA_CERTS) : [];
  return [...new Set([...(named.length > 0 ? named : defaultRoots()), ...inFolders, ...extra])];
}

/** Every certificate in a file that the user named, as PEM. `what` says what the file is for. */
export function readCertificates(file: string, what: string): string[] {
  const bytes = readUserFile(file, what);
  // Most such files are the system's roots and a few more. Only those few need the costly check.
  const [tidy, known] = [tidyCertificates(bytes.toString("latin1")), new Set(defaultRoots())];
  if (tidy?.every((pem) => known.has(pem) || parseCertificate(Buffer.from(pem))?.toString() === pem)) return tidy;
  return readCertificateFile(file, what, bytes).map((certificate) => certificate.toString());
}

/** macOS's own bundle lacks current roots, and Homebrew's programs read Homebrew's. */
const MACOS_BUNDLES = [
  "/etc/ssl/cert.pem",
  "/opt/homebrew/etc/ca-certificates/cert.pem",
  "/usr/local/etc/ca-certificates/cert.pem",
];

/** The roots of a machine whose variables name none. Tests stand in for another system's files and store. */
export function defaultRoots(
  platform: NodeJS.Platform = process.platform,
  inFile: (file: string) => string[] = rootsIfReadable,
  inStore: () => string[] = rootsInSystemStore,
): string[] {
  // These systems' stores give Node what an administrator added, and Windows fetches other roots only on demand.
  if (platform === "darwin") return [...MACOS_BUNDLES.flatMap(inFile), ...asRoots(tls.rootCertificates), ...inStore()];
  if (platform === "win32") return [...asRoots(tls.rootCertificates), ...inStore()];
  // Elsewhere, Node's "system" store is the same bundle again, read slowly.
  for (const file of BUNDLES) {
    const roots = inFile(file);
    if (roots.length > 0) return roots;
  }
  return asRoots(tls.rootCertificates);
}

/** Empty before Node 22.15. */
function rootsInSystemStore(): string[] {
  const { getCACertificates } = tls as { getCACertificates?: (store: string) => string[] };
  return asRoots(getCACertificates?.("system") ?? []);
}

function asRoots(pems: readonly string[]): string[] {
  return rootsIn(Buffer.from(pems.join("\n")));
}

function rootsIn(bytes: Buffer): string[] {
  const tidy = tidyCertificates(bytes.toString("latin1"));
  if (tidy !== undefined) return tidy;
  return pemBlocks(bytes)
    .filter((block) => isCertificate(block) && block.der.length > 0)
    .flatMap(({ label, der }) => {
      // OpenSSL's "trusted" form has trust settings after the certificate.
      if (label === "TRUSTED CERTIFICATE") return parseCertificate(der)?.toString() ?? [];
      return toPem("CERTIFICATE", der);
    });
}

/** A stale variable is common and is not ours, so it does not stop the start. */
function rootsNamedBy(variable: string, file: string): string[] {
  try {
    const roots = rootsIn(readUserFile(file, `${variable} file`));
    return roots.length > 0 ? roots : readCertificates(file, `${variable} file`);
  } catch (error) {
    log.every(3_600_000, variable)?.warning(`going on without ${variable}: ${messageOf(error)}`);
    return [];
  }
}

/** A start asks for the system's bundle several times. */
let lastRead = { version: "", roots: [] as string[] };

export function rootsIfReadable(file: string): string[] {
  try {
    const stats = fs.statSync(file);
    if (!stats.isFile()) return [];
    const version = `${file} ${stats.ino} ${stats.size} ${stats.ctimeMs}`;
    if (version !== lastRead.version) lastRead = { version, roots: rootsIn(fs.readFileSync(file)) };
    return [...lastRead.roots];
  } catch {
    return [];
  }
}

/** A folder made by `openssl rehash` has each root under two names; OpenSSL reads only the hashed ones. */
export function rootsInFolder(folder: string): string[] {
  let names: string[];
  try {
    names = fs.readdirSync(folder);
  } catch (error) {
    log.every(3_600_000, folder)?.warning(`skipping a folder of certificates: ${messageOf(error)}`);
    return [];
  }
  const hashed = names.filter((name) => /^[\da-f]{8}\.\d+$/.test(name));
  return (hashed.length > 0 ? hashed : names).flatMap((name) => rootsIfReadable(path.join(folder, name)));
}
