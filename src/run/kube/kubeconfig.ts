// Reads kubeconfigs as kubectl does. A kubeconfig holds credentials, so no message quotes any of its text.
import { createPrivateKey } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import tls from "node:tls";
import { isCertificate, parseCertificate, pemBlocks } from "../../ca/x509/pem.js";
import { readUserFile, readUserText } from "../../files/read.js";
import type { Target } from "../../net/target.js";
import { parseParent } from "../../proxy/origin/routes.js";
import type { Parent } from "../../proxy/origin/routes.js";
import type { Identity } from "../../proxy/origin/tls.js";
import { messageOf, UserError } from "../../user-error.js";
import { isPlainFile } from "../environment/command-text.js";
import { targetOf } from "./places.js";
import { parseDocument } from "./yaml.js";

export type Fields = Record<string, unknown>;

/** Each list, with the key under which its entries hold their fields. */
export const SECTIONS = { clusters: "cluster", contexts: "context", users: "user" } as const;
export type Section = keyof typeof SECTIONS;

export interface Entry {
  fields: Fields;
  /** The kubeconfig that it came from. */
  file: string;
}

export interface Kubeconfig extends Record<Section, Map<string, Entry>> {
  currentContext: string | undefined;
}

export interface Cluster {
  target: Target;
  /** As PEM. Undefined for the system's. */
  roots: string[] | undefined;
  verify: boolean;
  serverName: string | undefined;
  proxy: { url: string; parent: Parent } | undefined;
}

/** The first file that gives a name or the current context wins. Files that do not exist are left out. */
export function readKubeconfig(files: string[]): Kubeconfig {
  const merged: Kubeconfig = { currentContext: undefined, clusters: new Map(), contexts: new Map(), users: new Map() };
  for (const file of files.filter((each) => fs.existsSync(each) && each !== "/dev/null")) {
    const top = readTop(file);
    merged.currentContext ??= textIn(top, "current-context");
    for (const [section, key] of Object.entries(SECTIONS) as [Section, string][]) {
      const list = top[section] ?? [];
      if (!Array.isArray(list) || !list.every(isFields))
        throw unreadable(file, `its "${section}" is not a list of entries`);
      for (const entry of list) {
        const [name, fields] = [String(entry.name ?? ""), entry[key]];
        if (!merged[section].has(name)) merged[section].set(name, { fields: isFields(fields) ? fields : {}, file });
      }
    }
  }
  return merged;
}

function readTop(file: string): Fields {
  const top: unknown = explained(file, () => readDocument(file).toJS()) ?? {};
  if (!isFields(top)) throw unreadable(file, "it is not a YAML mapping");
  return top;
}

export function readDocument(file: string): ReturnType<typeof parseDocument> {
  if (!isPlainFile(file)) throw unreadable(file, "it is not a regular file, and can perhaps be read only once");
  // kubectl reads YAML 1.1, in which `yes` is true and `<<` merges.
  const options = { version: "1.1", uniqueKeys: false, logLevel: "silent" } as const;
  const document = parseDocument(readUserText(file, "kubeconfig"), options);
  // It also reads only the first document.
  const error = document.errors.find(({ code }) => code !== "MULTIPLE_DOCS");
  if (error !== undefined) throw unreadable(file, `line ${error.linePos?.[0].line ?? 1} is not valid YAML`);
  return document;
}

function explained<T>(file: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw error instanceof UserError ? error : unreadable(file, "it is not valid YAML");
  }
}

function unreadable(file: string, cause: string): UserError {
  return new UserError(`cannot read the kubeconfig ${file}: ${cause}`);
}

/** Undefined for a cluster without TLS. Throws where kubectl would refuse the entry, which it should then do itself. */
export function clusterOf(name: string, entry: Entry): Cluster | undefined {
  const { fields, file } = entry;
  const fault = (cause: string): UserError => unreadable(file, `cluster ${JSON.stringify(name)} ${cause}`);
  const server = textIn(fields, "server") ?? "";
  const hasCa = ["certificate-authority", "certificate-authority-data"].filter((key) => textIn(fields, key));
  const verify = fields["insecure-skip-tls-verify"] !== true;
  // With no scheme, kubectl chooses by whether there are TLS settings.
  const target = targetOf(server.includes("://") || (hasCa.length === 0 && verify) ? server : `https://${server}`);
  if (target === undefined) return undefined;
  if (hasCa.length > 1) throw fault("has both certificate-authority and certificate-authority-data");
  if (hasCa.length > 0 && !verify) throw fault("has both a CA and insecure-skip-tls-verify");

  const ca = contentOf(entry, "certificate-authority");
  const roots = ca && certificatesIn(ca).map(String);
  if (roots?.length === 0) throw fault("has a CA that is not a PEM certificate");
  const url = textIn(fields, "proxy-url");
  try {
    // Go leaves names to a SOCKS proxy.
    const proxy = url === undefined ? undefined : { url, parent: parseParent(url.replace(/^socks5:/, "socks5h:")) };
    return { target, roots, verify, serverName: textIn(fields, "tls-server-name"), proxy };
  } catch (error) {
    throw fault(`has a bad proxy-url: ${messageOf(error)}`);
  }
}

/** The users' certificates whose keys are there too, by the base64 of each one's DER. */
export function identitiesIn({ users }: Kubeconfig): Map<string, Identity> {
  const identities = new Map<string, Identity>();
  for (const user of users.values()) {
    try {
      const [chain, keyPem] = [contentOf(user, "client-certificate"), contentOf(user, "client-key")];
      if (chain === undefined || keyPem === undefined) continue;
      const [certificates, key] = [certificatesIn(chain), createPrivateKey({ key: keyPem, passphrase: "" })];
      if (!certificates[0]?.checkPrivateKey(key)) continue;
      const identity = { cert: certificates.join(""), key: key.export({ type: "pkcs8", format: "pem" }).toString() };
      tls.createSecureContext({ ...identity, ca: [] });
      identities.set(certificates[0].raw.toString("base64"), identity);
    } catch {
      // A client that can use what we cannot is passed through.
    }
  }
  return identities;
}

function certificatesIn(pem: Buffer): NonNullable<ReturnType<typeof parseCertificate>>[] {
  return pemBlocks(pem)
    .filter(isCertificate)
    .flatMap(({ der }) => parseCertificate(der) ?? []);
}

/** What `KEY-data` holds, or else the file that `KEY` names, counted from the kubeconfig's folder. */
function contentOf({ fields, file }: Entry, key: string): Buffer | undefined {
  const [data, name] = [textIn(fields, `${key}-data`), textIn(fields, key)];
  if (data !== undefined) return Buffer.from(data, "base64");
  if (name === undefined) return undefined;
  const named = path.resolve(path.dirname(file), name);
  if (fs.existsSync(named) && !isPlainFile(named)) throw unreadable(file, `its ${key} is not a regular file`);
  return readUserFile(named, `${key} file`);
}

export function textIn(fields: Fields | undefined, key: string): string | undefined {
  const value = fields?.[key];
  return typeof value === "string" && value !== "" ? value : undefined;
}

function isFields(value: unknown): value is Fields {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}
