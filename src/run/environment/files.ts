// The files that the variables name. They hold certificates and code, never a key, and every user may read them: a
// command may change its user, as apt does.
import { createHash } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { fileURLToPath } from "node:url";
import { certificatesAsDer } from "../../ca/x509/pem.js";
import { trustStore } from "../../ca/x509/pkcs12.js";
import { subjectHash } from "../../ca/x509/subject-hash.js";
import { makeFolder } from "../../files/make-folder.js";
import { remedyIn } from "../../files/write.js";
import { messageOf, UserError } from "../../user-error.js";
import { isReadableByAll } from "../temp-folder.js";
import { PHP_FOLDER, phpIni } from "./php.js";
import { aptConfig, ownAptConfig, systemWgetrc, wgetrc } from "./tool-configs.js";
import { bundleOf } from "./trust.js";
import type { Roots } from "./trust.js";
import type { ClientFiles } from "./variables.js";

const NODE_PRELOAD = fileURLToPath(new URL("../preload/main.cjs", import.meta.url));
const PYTHON_PRELOAD = fileURLToPath(new URL("../preload/sitecustomize.py", import.meta.url));
const PYTHON_NOTES = fileURLToPath(new URL("../preload/notes.py", import.meta.url));

/**
 * Writes the files into a folder under `parent` that is named after their content, so that the same settings give the
 * same paths and other settings never change a file that some shell is using.
 */
export function writeClientFiles(parent: string, caPem: string, roots: Roots, env: NodeJS.ProcessEnv): ClientFiles {
  const caFirst = (others: string[]): string[] => [caPem, ...bundleOf(others).filter((root) => root !== caPem)];
  const bundleBytes = Buffer.from(caFirst([...roots.all, ...roots.assigned]).join(""), "latin1");
  const nodeText = caFirst(roots.node).join("");
  // An old JDK's roots are no business of other clients.
  const forJava = trustStore([...caFirst(roots.all), ...roots.java.jdk]);
  const [ownWgetrc, ownApt] = [systemWgetrc(env), ownAptConfig(env)];

  // Anybody can see the name, and could test guesses at a password against it.
  const settings = [nodeText, ownWgetrc?.isPrivate || ownWgetrc?.text, ownApt, roots.outrankPhp].join("\0");
  const digest = createHash("sha256").update(bundleBytes).update(forJava).update(settings).digest("hex");
  const folder = path.join(parent, digest.slice(0, 16));
  const write = (name: string, text: string | Buffer, mode?: number): string =>
    writeShared(parent, path.join(folder, name), text, mode);

  const bundle = write("bundle.pem", bundleBytes);
  const nodeExtras = write("node-extras.pem", nodeText);
  // OpenSSL opens only the file with this name, and GnuTLS every file. Both then take all that it holds.
  const caFolder = path.dirname(write(`certs/${subjectHash(certificatesAsDer(caPem)[0]!)}.0`, bundleBytes));
  const aptText = ownApt === undefined ? undefined : aptConfig(bundle, ownApt);
  write("cloudproxy-python/_cloudproxy_notes.py", fs.readFileSync(PYTHON_NOTES));
  // Node does not start without its preload. The installed one outlasts a run, so it is used where it can be.
  const needsCopy = !isReadableByAll(NODE_PRELOAD) && isReadableByAll(bundle);
  return {
    bundle,
    nodeExtras,
    caFolder,
    trustStore: write("truststore.p12", forJava),
    wgetrc:
      ownWgetrc && write("wgetrc", wgetrc(nodeExtras, caFolder, ownWgetrc.text), ownWgetrc.isPrivate ? 0o600 : 0o644),
    aptConfig: aptText && write("apt.conf", aptText),
    nodePreload: needsCopy ? write("cloudproxy-preload.cjs", fs.readFileSync(NODE_PRELOAD)) : NODE_PRELOAD,
    pythonFolder: path.dirname(write("cloudproxy-python/sitecustomize.py", fs.readFileSync(PYTHON_PRELOAD))),
    phpFolder: path.dirname(write(`${PHP_FOLDER}/cloudproxy.ini`, phpIni(roots.outrankPhp))),
  };
}

/** Folders from `top` down are opened to all, whatever the umask. Those above it may come to hold a key. */
export function writeShared(top: string, file: string, content: string | Buffer, mode = 0o644): string {
  const draft = `${file}.${process.pid}.tmp`;
  try {
    makeFolder(path.dirname(file), 0o700);
    for (let folder = path.dirname(file); folder.length >= top.length; folder = path.dirname(folder)) {
      fs.chmodSync(folder, 0o755);
    }
    // A client may be reading an earlier copy. Nothing waits for the disk, since each start writes the files anew.
    fs.writeFileSync(draft, content, { mode });
    fs.chmodSync(draft, mode);
    fs.renameSync(draft, file);
    return file;
  } catch (error) {
    throw new UserError(`cannot write the clients' files (${messageOf(error)}); ${remedyIn(top, error)}`, {
      cause: error,
    });
  }
}
