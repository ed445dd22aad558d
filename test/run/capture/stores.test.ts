import { execFileSync } from "node:child_process";
import { X509Certificate } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import { trustStore } from "../../../src/ca/x509/pkcs12.js";
import { pythonBundles } from "../../../src/run/capture/python.js";
import { copyStores, mountTable, SYSTEM_STORES } from "../../../src/run/capture/stores.js";
import { certificatesIn } from "../../../src/run/environment/java-stores.js";
import { originCa, proxyCa } from "../../support/certificates.js";
import { describeWith } from "../../support/programs.js";
import { tempDir } from "../../support/temp.js";

const HASH = execFileSync("openssl", ["x509", "-noout", "-hash", "-in", proxyCa.certFile], { encoding: "utf8" }).trim();
const [PEM, JAVA] = [Buffer.from(originCa.cert), trustStore([originCa.cert])];
const EXTRACTED = "/etc/pki/ca-trust/extracted";

/** Each file with its content, or with the file that it links to. */
const LAYOUTS = {
  Debian: { "/etc/ssl/certs/ca-certificates.crt": PEM, "/etc/ssl/certs/java/cacerts": JAVA },
  Alpine: {
    "/etc/ssl/certs/ca-certificates.crt": PEM,
    "/etc/ssl/cert.pem": "/etc/ssl/certs/ca-certificates.crt",
    "/etc/ssl/certs/java/cacerts": JAVA,
  },
  Fedora: {
    [`${EXTRACTED}/pem/tls-ca-bundle.pem`]: PEM,
    [`${EXTRACTED}/openssl/ca-bundle.trust.crt`]: PEM,
    [`${EXTRACTED}/java/cacerts`]: JAVA,
    "/etc/pki/tls/certs/ca-bundle.crt": `${EXTRACTED}/pem/tls-ca-bundle.pem`,
    "/etc/pki/tls/cert.pem": `${EXTRACTED}/pem/tls-ca-bundle.pem`,
    "/etc/pki/java/cacerts": `${EXTRACTED}/java/cacerts`,
    "/etc/ssl/certs": "/etc/pki/tls/certs",
  },
};

function lay(files) {
  const root = fs.realpathSync(tempDir());
  for (const [file, content] of Object.entries(files)) {
    fs.mkdirSync(path.dirname(root + file), { recursive: true });
    if (typeof content === "string") fs.symlinkSync(root + content, root + file);
    else fs.writeFileSync(root + file, content);
  }
  execFileSync("chmod", ["-R", "a+rX", root]);
  return root;
}

/** Returns a function that gives the file which the mounts would show at a path. */
function mountedIn(root, folder = tempDir()) {
  const stores = Object.entries(SYSTEM_STORES).map(([kind, files]) => [kind, files.map((file) => root + file)]);
  const mounts = copyStores(folder, proxyCa.cert, Object.fromEntries(stores));
  return (file) => {
    const real = fs.realpathSync(root + file);
    const mount = mounts.findLast(({ over }) => `${real}/`.startsWith(`${over}/`));
    return mount ? mount.copy + real.slice(mount.over.length) : real;
  };
}

function subjectsIn(file) {
  const bytes = fs.readFileSync(file);
  const pems = bytes.toString().match(/-----BEGIN[^]+?END CERTIFICATE-----/g) ?? certificatesIn(bytes);
  return pems.map((pem) => new X509Certificate(pem).subject);
}

test.each(Object.entries(LAYOUTS))("every store of %s gains the CA, and the originals do not", (_, layout) => {
  const root = lay(layout);
  const inside = mountedIn(root);
  for (const file of Object.keys(layout).filter((each) => each !== "/etc/ssl/certs")) {
    expect(subjectsIn(inside(file)), file).toEqual(["CN=test origin CA", "CN=test proxy CA"]);
    expect(subjectsIn(root + file), file).toEqual(["CN=test origin CA"]);
  }
  expect(subjectsIn(`${inside("/etc/ssl/certs")}/${HASH}.0`)).toEqual(["CN=test proxy CA"]);
});

test("a CA with the same hash keeps its place", () => {
  const folder = mountedIn(lay({ [`/etc/ssl/certs/${HASH}.0`]: PEM }))("/etc/ssl/certs");
  expect([0, 1].flatMap((number) => subjectsIn(`${folder}/${HASH}.${number}`))).toEqual([
    "CN=test origin CA",
    "CN=test proxy CA",
  ]);
});

test("a private file is neither copied nor hidden, and the bundle beside it still gains the CA", () => {
  const root = lay({ ...LAYOUTS.Debian, "/etc/ssl/certs/server.key": Buffer.from("secret") });
  fs.chmodSync(`${root}/etc/ssl/certs/server.key`, 0o600);
  const copies = tempDir();
  const inside = mountedIn(root, copies);
  expect(inside("/etc/ssl/certs/server.key")).toBe(`${root}/etc/ssl/certs/server.key`);
  expect(fs.readdirSync(copies, { recursive: true }).join()).not.toContain("server.key");
  expect(subjectsIn(inside("/etc/ssl/certs/ca-certificates.crt"))).toHaveLength(2);
});

describeWith(["keytool"], "a JKS store", () => {
  test("keeps its aliases and its password", () => {
    const keytool = (file, ...args) =>
      execFileSync("keytool", [...args, "-keystore", file, "-storetype", "JKS", "-storepass", "changeit"], {
        encoding: "utf8",
        stdio: "pipe",
      });
    const own = path.join(tempDir(), "cacerts");
    keytool(own, "-importcert", "-noprompt", "-alias", "their-alias", "-file", originCa.certFile);
    const inside = mountedIn(lay({ "/etc/pki/java/cacerts": fs.readFileSync(own) }));
    const listing = keytool(inside("/etc/pki/java/cacerts"), "-list");
    expect(listing).toContain("their-alias");
    expect(listing).toContain(new X509Certificate(proxyCa.cert).fingerprint256);
  });
});

test("a Java store that cannot be read stays as it is", () => {
  const inside = mountedIn(lay({ "/etc/pki/java/cacerts": Buffer.from("encrypted") }));
  expect(fs.readFileSync(inside("/etc/pki/java/cacerts"), "utf8")).toBe("encrypted");
});

test("a path cannot split a line of the mount table", () => {
  expect(mountTable([{ copy: "/a b\n", over: "/c\\" }])).toBe("/a\\040b\\012 /c\\134 none bind\n");
});

test.each([
  ["a virtual environment and its base", "/venv/bin", ["/venv/lib/python3.12", "/base/lib64/python3.12"]],
  ["pyenv", "/pyenv/shims", ["/pyenv/versions/3.9/lib/python3.9"]],
])("certifi is found in %s", (_, folder, libraries) => {
  const bundle = (library) => `${library}/site-packages/certifi/cacert.pem`;
  const root = lay({
    "/base/bin/python3": PEM,
    "/venv/bin/python3": "/base/bin/python3",
    "/pyenv/shims/python": PEM,
    [bundle("/elsewhere/lib/python3.12")]: PEM,
    ...Object.fromEntries(libraries.map((library) => [bundle(library), PEM])),
  });
  expect(pythonBundles({ PATH: root + folder }, ["job"])).toEqual(libraries.map((library) => root + bundle(library)));
});
