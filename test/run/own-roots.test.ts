// Finding the roots that a command trusts by settings of its own.
import { X509Certificate } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { describe, expect, test } from "vitest";
import { trustStore } from "../../src/ca/x509/pkcs12.js";
import { commandText } from "../../src/run/environment/command-text.js";
import { configuredRoots } from "../../src/run/environment/configured-roots.js";
import { certificatesIn, readJavaRoots } from "../../src/run/environment/java-stores.js";
import { originCa, proxyCa } from "../support/certificates.js";
import { tempDir, tempFile } from "../support/temp.js";

function folderWith(files) {
  const folder = tempDir();
  for (const [name, content] of Object.entries(files)) {
    fs.mkdirSync(path.dirname(path.join(folder, name)), { recursive: true });
    fs.writeFileSync(path.join(folder, name), content);
  }
  return folder;
}

describe("configuration files", () => {
  const AWS = "[default]\nca_bundle = /a b.pem\n# ca_bundle = /old\n[profile work]\nCA_Bundle=~/w.pem ; ours\n";

  test.each([
    ["plain", AWS],
    ["with a BOM and CRLF", `\uFEFF${AWS.replaceAll("\n", "\r\n\r\n")}`],
    ["as UTF-16", Buffer.from(`\uFEFF${AWS}`, "utf16le")],
  ])("only the AWS profiles in use count, in a file saved %s", (_, content) => {
    const HOME = folderWith({ ".aws/config": content });
    const aws = (env, text) => configuredRoots({ HOME, ...env }, text, "/").aws;
    expect(aws({}, "")).toEqual(["/a b.pem"]);
    expect(aws({ AWS_PROFILE: "work" }, "")).toEqual([`${HOME}/w.pem`]);
    expect(aws({ AWS_PROFILE: "other" }, "")).toEqual([]);
    const named = commandText(["aws", "--profile", "work"], {});
    expect(aws({ AWS_PROFILE: "other" }, named)).toEqual([`${HOME}/w.pem`]);
  });

  test("gcloud's, Cargo's and git's are read, and npm's for npm alone", () => {
    const HOME = folderWith({
      ".config/gcloud/active_config": "work\n",
      ".config/gcloud/configurations/config_work": "[core]\ncustom_ca_certs_file = /gcloud.pem\n",
      "project/.cargo/config.toml": 'http.cainfo = "/cargo #1.pem" # ours\n',
      ".gitconfig": '[http "https://a.test"]\n\tsslCAPath = /git\n',
      ".npmrc": "cafile=/npm.pem\n",
    });
    const found = (text) => configuredRoots({ HOME }, text, `${HOME}/project/crate`);
    expect(found("")).toEqual({
      aws: [],
      others: ["/gcloud.pem", "/cargo #1.pem"],
      folders: ["/git"],
      outrankPhp: false,
    });
    expect(found("npm ci").others).toContain("/npm.pem");
  });

  test("PHP's are read from its installation, its variables and its command line", () => {
    const prefix = folderWith({
      "bin/php": "",
      "etc/php/8.3/cli/php.ini": '[curl]\r\n;curl.cainfo = /off.pem\r\ncurl.cainfo = "/a b.pem" ; ours\r\n',
      "etc/php/conf.d/ca.ini": "curl.cainfo=${ROOTS}/c.pem\nopenssl.cafile=\n",
      "own/ssl.ini": "openssl.capath = /folder ; ours\n",
    });
    const found = (env, ...command) =>
      configuredRoots({ PATH: `${prefix}/bin`, ROOTS: "/r", ...env }, commandText(command, {}), "/");
    expect(found({})).toMatchObject({ others: ["/a b.pem", "/r/c.pem"], outrankPhp: false });
    const inOwn = { folders: ["/folder"], outrankPhp: true };
    expect(found({ PHP_INI_SCAN_DIR: `:${prefix}/own` })).toMatchObject(inOwn);
    expect(found({ PHPRC: `${prefix}/own/ssl.ini` })).toMatchObject(inOwn);
    expect(found({}, "php", "-c", `${prefix}/own/ssl.ini`)).toMatchObject(inOwn);
    expect(found({}, "php", "-dcurl.cainfo=/d.pem").others).toContain("/d.pem");
  });
});

describe("a JVM's trust stores", () => {
  const store = tempFile("own store.p12", trustStore([originCa.cert], "sesame"));
  const option = `-Djavax.net.ssl.trustStore=${store}`;
  const read = (command, env = {}) => readJavaRoots(env, command, commandText(command, env));

  test("give their certificates and nothing of a key", () => {
    const key = Buffer.from(originCa.key.replace(/-----.*-----/g, ""), "base64");
    const [first, second] = [originCa, proxyCa].map(({ cert }) => new X509Certificate(cert).raw);
    expect(certificatesIn(Buffer.concat([key, first, key, second, first.subarray(0, 99)]))).toEqual([first, second]);
  });

  test.each([
    ["its command line", ["java", option], {}],
    ["a shell's command", ["sh", "-c", `true && java "${option}" Main`], {}],
    ["a script", ["sh", tempFile("start.sh", `java \\\n  '${option}' \\\n  Main\n`)], {}],
    ["a launcher's variable", ["mvn"], { MAVEN_OPTS: `-Xmx1g "${option}"` }],
  ])("are outranked when named in %s", (_, command, env) => {
    expect(read(command, env)).toMatchObject({ named: [originCa.cert], outranked: true });
  });

  test("are left in force if one of them cannot be read", () => {
    expect(read(["sh", "-c", `java "${option}"; java -Djavax.net.ssl.trustStore=$X`]).outranked).toBe(false);
  });

  test("include the JDK's own, unless the user replaced it", () => {
    const JAVA_HOME = folderWith({ "lib/security/cacerts": trustStore([proxyCa.cert]) });
    expect(read(["job"], { JAVA_HOME })).toEqual({
      named: [],
      jdk: [new X509Certificate(proxyCa.cert).raw],
      outranked: false,
    });
    expect(read(["job"], { JAVA_HOME, JAVA_TOOL_OPTIONS: `"${option}"` })).toEqual({
      named: [originCa.cert],
      jdk: [],
      outranked: false,
    });
  });
});
