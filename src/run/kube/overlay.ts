// A kubeconfig of ours that goes first in KUBECONFIG. It holds clusters only, so no credential is copied.
//
// A program that changes its kubeconfig writes new values to the first file. kubectl and helm get an overlay only for
// commands that write none, but what they start inherits it. Whatever is written here is carried to the user's files.
import fs from "node:fs";
import { isDeepStrictEqual } from "node:util";
import { replaceFile } from "../../files/write.js";
import { readDocument, readKubeconfig, SECTIONS, textIn } from "./kubeconfig.js";
import type { Entry, Fields, Kubeconfig, Section } from "./kubeconfig.js";
import { isMap, isSeq, parseDocument } from "./yaml.js";

const [CA_FILE, CA_DATA, PROXY] = ["certificate-authority", "certificate-authority-data", "proxy-url"];

/** One of the user's clusters, and what we put in it. */
export interface StandIn {
  name: string;
  entry: Entry;
  /** Undefined if a variable names the proxy. */
  proxyUrl: string | undefined;
  /** The cluster's CA and ours, as PEM. Undefined if the cluster names none. */
  roots: string | undefined;
}

type Document = ReturnType<typeof readDocument>;

export class Overlay {
  #last: Kubeconfig;
  readonly #text: string;

  /** `files` are the user's. */
  constructor(
    readonly file: string,
    readonly files: string[],
    private readonly standIns: StandIn[],
  ) {
    const clusters = standIns.map(({ name, entry, proxyUrl, roots }) => ({
      name,
      cluster: { ...entry.fields, [PROXY]: proxyUrl, [CA_FILE]: undefined, [CA_DATA]: roots && base64(roots) },
    }));
    this.#text = JSON.stringify({ apiVersion: "v1", kind: "Config", clusters });
    fs.writeFileSync(file, this.#text, { mode: 0o600 });
    this.#last = readKubeconfig([file]);
  }

  get isUntouched(): boolean {
    return fs.existsSync(this.file) && fs.readFileSync(this.file, "utf8") === this.#text;
  }

  /** kubectl holds these while it writes. */
  get isLocked(): boolean {
    return [this.file, ...this.files].some((file) => fs.existsSync(`${file}.lock`));
  }

  /** Makes the changes since the last call in the user's files. */
  carryBack(): void {
    // A writer empties the file first.
    if (!fs.statSync(this.file, { throwIfNoEntry: false })?.size) return;
    const [last, now] = [this.#last, readKubeconfig([this.file])];
    if (isDeepStrictEqual(last, now)) return;
    const theirs = readKubeconfig(this.files);
    const first = this.files.find((file) => fs.existsSync(file)) ?? this.files.at(-1)!;
    const documents = new Map<string, Document>();
    const open = (file: string): Document => {
      if (!documents.has(file)) documents.set(file, documentToEdit(file));
      return documents.get(file)!;
    };

    if (now.currentContext !== last.currentContext) open(first).set("current-context", now.currentContext ?? "");
    for (const section of Object.keys(SECTIONS) as Section[]) {
      for (const name of new Set([...last[section].keys(), ...now[section].keys()])) {
        const fields = now[section].get(name)?.fields;
        if (isDeepStrictEqual(fields, last[section].get(name)?.fields)) continue;
        const own = fields && section === "clusters" ? this.#withoutOurs(fields) : fields;
        setEntry(open(theirs[section].get(name)?.file ?? first), section, name, own);
      }
    }
    for (const [file, document] of documents) {
      if (!fs.existsSync(file)) fs.writeFileSync(file, "", { mode: 0o600 });
      replaceFile(file, document.toString({ lineWidth: 0 }));
    }
    this.#last = now;
  }

  /** It goes by the values, since an entry may have been copied under another name. */
  #withoutOurs(written: Fields): Fields {
    const fields = { ...written };
    const restore = (from: StandIn | undefined, keys: string[]): void => {
      if (from === undefined) return;
      for (const key of keys) {
        if (key in from.entry.fields) fields[key] = from.entry.fields[key];
        else delete fields[key];
      }
    };
    const ca = Buffer.from(textIn(written, CA_DATA) ?? "", "base64").toString();
    const byProxy = this.standIns.find(({ proxyUrl }) => proxyUrl === written[PROXY]);
    const byRoots = [byProxy, ...this.standIns].find((each) => each?.roots !== undefined && ca.includes(each.roots));
    restore(byProxy, [PROXY]);
    restore(byRoots, [CA_FILE, CA_DATA]);
    return fields;
  }
}

function base64(text: string): string {
  return Buffer.from(text).toString("base64");
}

function documentToEdit(file: string): Document {
  const document = fs.existsSync(file) ? readDocument(file) : undefined;
  return isMap(document?.contents) ? document : parseDocument("apiVersion: v1\nkind: Config\n", { version: "1.1" });
}

/** Without `fields`, the entry is removed. */
function setEntry(document: Document, section: Section, name: string, fields: Fields | undefined): void {
  if (!isSeq(document.get(section))) document.set(section, document.createNode([]));
  const list = document.get(section);
  if (!isSeq(list)) return;
  const at = list.items.findIndex((item) => isMap(item) && String(item.get("name")) === name);
  const entries = fields === undefined ? [] : [document.createNode({ name, [SECTIONS[section]]: fields })];
  list.items.splice(at < 0 ? list.items.length : at, 1, ...entries);
}
