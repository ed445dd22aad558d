// Copies of the machine's trust stores with the proxy's CA added, to be mounted over the real ones inside.
import fs from "node:fs";
import path from "node:path";
import { readIfReadable } from "../../files/read.js";
import { BUNDLES } from "../../ca/roots.js";
import { certificatesAsDer } from "../../ca/x509/pem.js";
import { trustStore } from "../../ca/x509/pkcs12.js";
import { subjectHash } from "../../ca/x509/subject-hash.js";
import { isPlainFile } from "../environment/command-text.js";
import { certificatesIn } from "../environment/java-stores.js";
import { addToJks } from "./jks.js";

export interface Stores {
  /** PEM files. */
  bundles: string[];
  /** Folders in which OpenSSL finds a CA by the hash of its name. */
  folders: string[];
  java: string[];
}

/** The places of Debian, Fedora, Alpine and SUSE. */
export const SYSTEM_STORES: Stores = {
  bundles: [...BUNDLES, "/etc/pki/tls/cert.pem", "/etc/pki/ca-trust/extracted/openssl/ca-bundle.trust.crt"],
  folders: ["/etc/ssl/certs", "/etc/pki/tls/certs", "/etc/pki/ca-trust/extracted/pem/directory-hash"],
  java: ["/etc/ssl/certs/java/cacerts", "/etc/pki/java/cacerts", "/var/lib/ca-certificates/java-cacerts"],
};

export interface Mount {
  copy: string;
  over: string;
}

const MAX_FOLDER_ENTRIES = 10_000;

/** Writes the copies under `folder`. Stores that this machine lacks are left out. Mount them in the order given. */
export function copyStores(folder: string, caPem: string, stores: Stores): Mount[] {
  const mounts: Mount[] = [];
  let copies = 0;
  const nextCopy = (): string => path.join(folder, `store-${++copies}`);
  const real = (files: string[]): Set<string> =>
    new Set(files.filter(fs.existsSync).map((file) => fs.realpathSync.native(file)));

  const hash = subjectHash(certificatesAsDer(caPem)[0]!);
  for (const over of real(stores.folders)) {
    const copy = nextCopy();
    if (!copyFolder(over, copy, { entries: MAX_FOLDER_ENTRIES })) continue;
    const taken = new Set(fs.readdirSync(copy));
    let number = 0;
    while (taken.has(`${hash}.${number}`)) number++;
    write(path.join(copy, `${hash}.${number}`), caPem);
    mounts.push({ copy, over });
  }

  const replace = (over: string, change: (content: Buffer) => Buffer | undefined): void => {
    const content = isPlainFile(over) ? readIfReadable(over) : undefined;
    const changed = content && change(content);
    if (changed === undefined) return;
    const around = mounts.find((mount) => over.startsWith(`${mount.over}/`));
    const copy = around ? around.copy + over.slice(around.over.length) : nextCopy();
    write(copy, changed);
    if (around === undefined) mounts.push({ copy, over });
  };
  for (const file of real(stores.bundles)) replace(file, (own) => Buffer.concat([own, Buffer.from(`\n${caPem}`)]));
  for (const file of real(stores.java)) {
    replace(file, (own) => {
      const jks = addToJks(own, caPem);
      if (jks !== undefined) return jks;
      // An encrypted store shows none, and would lose them all.
      const roots = certificatesIn(own);
      return roots.length === 0 ? undefined : trustStore([...roots, caPem]);
    });
  }
  return mounts;
}

/** In the form of fstab(5), so that one start of `mount` does them all. */
export function mountTable(mounts: Mount[]): string {
  const field = (file: string): string =>
    file.replace(/[ \t\n\\]/g, (character) => `\\${character.charCodeAt(0).toString(8).padStart(3, "0")}`);
  return mounts.map(({ copy, over }) => `${field(copy)} ${field(over)} none bind\n`).join("");
}

/** False if the folder is too large, or holds what not everybody may read: that may be a key, and is never copied. */
function copyFolder(from: string, to: string, room: { entries: number }): boolean {
  const isPublic = (file: string): boolean => (fs.statSync(file).mode & fs.constants.S_IROTH) !== 0;
  if (!isPublic(from) || !fs.statSync(from).isDirectory()) return false;
  fs.mkdirSync(to);
  fs.chmodSync(to, 0o755);
  return fs.readdirSync(from, { withFileTypes: true }).every((entry) => {
    const [source, target] = [`${from}/${entry.name}`, `${to}/${entry.name}`];
    if (--room.entries < 0) return false;
    if (entry.isDirectory()) return copyFolder(source, target, room);
    if (entry.isSymbolicLink()) fs.symlinkSync(fs.readlinkSync(source), target);
    else if (entry.isFile() && isPublic(source)) write(target, fs.readFileSync(source));
    else return false;
    return true;
  });
}

function write(file: string, content: string | Buffer): void {
  fs.writeFileSync(file, content);
  fs.chmodSync(file, 0o644);
}
