import fs from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import { parse, stringify } from "yaml";
import { clusterOf, identitiesIn, readKubeconfig } from "../../../src/run/kube/kubeconfig.js";
import { Overlay } from "../../../src/run/kube/overlay.js";
import { missReasons } from "../../../src/run/kube/places.js";
import { localhost, originCa, proxyCa } from "../../support/certificates.js";
import { tempDir, tempFile } from "../../support/temp.js";

const base64 = (text) => Buffer.from(text).toString("base64");
const TEXT = `# Mine
current-context: a
clusters:
- name: a
  cluster:
    server: https://A.test:6443/prefix
    certificate-authority-data: ${base64(originCa.cert)}
`;
const clusterIn = (...files) => clusterOf("a", readKubeconfig(files).clusters.get("a"));
const withCluster = (cluster) => tempFile("config", stringify({ clusters: [{ name: "a", cluster }] }));

test.each([
  ["as it is", TEXT],
  ["with a BOM and CRLF", `\uFEFF${TEXT.replaceAll("\n", "\r\n")}`],
  ["in UTF-16", Buffer.from(`\uFEFF${TEXT}`, "utf16le")],
  ["as JSON with tabs", JSON.stringify(parse(TEXT), null, "\t")],
  ["with a second document", `---\n${TEXT}---\nclusters: []\n`],
])("a kubeconfig is read %s", (_, content) => {
  const expected = { target: { host: "a.test", port: 6443 }, roots: [originCa.cert], verify: true };
  expect(clusterIn(tempFile("config", content))).toMatchObject(expected);
});

test("the first file that has a name wins, and missing or empty files are left out", () => {
  const first = withCluster({ server: "https://first.test" });
  const files = [path.join(tempDir(), "missing"), tempFile("empty", ""), first, tempFile("config", TEXT)];
  expect(clusterIn(...files)).toMatchObject({ target: { host: "first.test", port: 443 }, roots: undefined });
  expect(readKubeconfig(files).currentContext).toBe("a");
});

test.each([
  [{ "certificate-authority": "missing.pem" }, /missing.pem: it does not exist/],
  [{ "certificate-authority-data": "AAAA" }, /not a PEM certificate/],
  [{ "certificate-authority": originCa.certFile, "insecure-skip-tls-verify": true }, /both/],
  [{ "proxy-url": "ftp://u:hunter2@a" }, /^(?!.*hunter2).*bad proxy-url/],
])("a cluster with %j is left to kubectl", (fields, message) => {
  expect(() => clusterIn(withCluster({ server: "https://a.test", ...fields }))).toThrow(message);
});

test.each(["token: *hunter2", "a: [hunter2", "hunter2", "users: hunter2"])(
  "the error for %j quotes none of it",
  (text) => {
    expect(() => readKubeconfig([tempFile("config", text)])).toThrow(/^(?!.*hunter2)cannot read the kubeconfig/s);
  },
);

test("only a certificate that comes with its own key is an identity", () => {
  const users = [localhost.keyFile, originCa.keyFile, "missing.key", undefined].map((key, index) => ({
    name: `u${index}`,
    user: { "client-certificate": (index === 0 ? localhost : proxyCa).certFile, "client-key": key },
  }));
  const found = identitiesIn(readKubeconfig([tempFile("config", stringify({ users }))]));
  expect([...found.values()]).toEqual([{ cert: localhost.cert, key: localhost.key }]);
});

test("changes to an overlay are carried back, and an emptied overlay is none", () => {
  const file = tempFile("config", TEXT);
  const entry = readKubeconfig([file]).clusters.get("a");
  const standIn = { name: "a", entry, proxyUrl: "http://:x@127.0.0.1:1", roots: originCa.cert + proxyCa.cert };
  const overlay = new Overlay(path.join(tempDir(), "overlay"), [file], [standIn]);
  const [ours] = parse(fs.readFileSync(overlay.file, "utf8")).clusters;
  const write = (text) => {
    fs.writeFileSync(overlay.file, text);
    overlay.carryBack();
    return fs.readFileSync(file, "utf8");
  };
  expect(write("")).toBe(TEXT);
  const renamed = write(stringify({ clusters: [{ ...ours, name: "b" }] }));
  expect(parse(renamed)).toEqual({ "current-context": "a", clusters: [{ name: "b", cluster: entry.fields }] });
  expect(renamed).toContain("# Mine");
  expect(fs.statSync(file).mode & 0o777).toBe(0o600);
});

test("a missed host is a cluster if a kubeconfig of the command names it", () => {
  const local = withCluster({ server: "https://localhost:7443" });
  const reasonFor = missReasons(
    ["sh", "-c", `kubectl --kubeconfig ${local}`],
    { KUBECONFIG: tempFile("k", TEXT) },
    false,
  );
  expect(reasonFor({ host: "a.test:6443", reason: "unknown_issuer" })).toBe("cluster");
  expect(reasonFor({ host: "127.0.0.1:7443", reason: "bypassed" })).toBe("cluster");
  expect(reasonFor({ host: "a.test", reason: "unknown_issuer" })).toBe("unknown_issuer");
  expect(reasonFor({ host: "a.test:6443", reason: "old_protocol" })).toBe("old_protocol");
});
