import { X509Certificate } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { describe, expect, test } from "vitest";
import { foreignCa, openssl, read, withChain } from "../../ca/rig.js";
import { describeWith, startProgram } from "../../support/programs.js";
import { BIN, cloudproxy } from "../../support/proxy.js";
import { tempDir, tempFile } from "../../support/temp.js";
import { until } from "../../support/wait.js";

const [CERT, KEY] = ["pki/CA/certs/ca.cert.pem", "pki/CA/private/ca.key.pem.clear"];
const MAKE_CA = ["create", `-pemfile=${CERT}`, `-keyfile=${KEY}`];

/** A working folder and a home folder, both empty. */
function place() {
  const [cwd, home] = [tempDir(), tempDir()];
  const options = { cwd, env: { HOME: home, XDG_DATA_HOME: home } };
  const at = (file) => path.join(cwd, file);
  const files = (folder = cwd) =>
    Object.fromEntries(
      fs
        .readdirSync(folder, { recursive: true })
        .filter((name) => fs.statSync(path.join(folder, name)).isFile())
        .map((name) => [name, read(path.join(folder, name))]),
    );
  return { home, options, at, files, ca: (...args) => cloudproxy(["ca", ...args], options) };
}

describe("ca create", () => {
  test("asks nothing, writes the key 0600, and leaves an existing CA alone", async () => {
    const { ca, at, files } = place();
    expect(await ca(...MAKE_CA)).toMatchObject({ code: 0, stderr: "" });
    expect(fs.statSync(at(KEY)).mode & 0o777).toBe(0o600);
    expect(openssl("verify", "-x509_strict", "-check_ss_sig", "-CAfile", at(CERT), at(CERT))).toMatch(/OK/);
    const before = files();
    expect(Object.keys(before).sort()).toEqual([CERT, KEY]);

    expect(await ca(...MAKE_CA)).toMatchObject({ code: 0, stdout: expect.stringMatching(/already exists/) });
    expect(await ca("create", "-permit=a.test")).toMatchObject({
      code: 0,
      stderr: expect.stringMatching(/not applied/),
    });
    expect(files()).toEqual(before);
  });

  test.each([
    ["no certificate", (at) => fs.rmSync(at(CERT)), /ca.cert.pem does not exist.*move/],
    ["no key", (at) => fs.rmSync(at(KEY)), /clear does not exist.*move/],
    ["an empty key", (at) => fs.truncateSync(at(KEY)), /no private key/],
    ["another CA's key", (at) => fs.copyFileSync(foreignCa().keyFile, at(KEY)), /does not match/],
  ])("fails and touches nothing where a CA has %s", async (_, damage, message) => {
    const { ca, at, files } = place();
    await ca(...MAKE_CA);
    damage(at);
    const before = files();
    expect(await ca(...MAKE_CA)).toMatchObject({ code: 1, stderr: expect.stringMatching(message) });
    expect(files()).toEqual(before);
  });

  test("uses the data folder, unless the working folder has pki/CA", async () => {
    const { ca, at, files, home } = place();
    await ca("create");
    expect(files()).toEqual({});
    expect(Object.keys(files(home)).sort()).toEqual([CERT, KEY].map((file) => file.replace("pki", "cloudproxy")));
    fs.mkdirSync(at("pki/CA"), { recursive: true });
    await ca("create");
    expect(files()[CERT]).toMatch(/BEGIN CERTIFICATE/);
    expect(Object.values(files(home))).not.toContain(files()[KEY]);
  });

  test("encrypts the key with a passphrase from a file, and never shows it", async () => {
    const { ca, at, files } = place();
    fs.mkdirSync(at("pki/CA"), { recursive: true });
    const result = await ca("create", `-passphrase_file=${tempFile("passphrase", "\uFEFFopen sesame\r\n")}`);
    expect(result.stdout + result.stderr).not.toMatch(/sesame/);
    expect(Object.keys(files()).sort()).toEqual([CERT, "pki/CA/private/ca.key.pem"]);
    const open = (passphrase) =>
      openssl("pkey", "-in", at("pki/CA/private/ca.key.pem"), "-passin", `pass:${passphrase}`);
    expect(open("open sesame")).toMatch(/BEGIN PRIVATE KEY/);
    expect(() => open("")).toThrow();
    expect(await ca(...MAKE_CA)).toMatchObject({ code: 0, stdout: expect.stringMatching(/already exists/) });
  });
});

test.each([
  [[], 2, /needs a command/],
  [["make"], 2, /unknown ca command "make"/],
  [["create", "-passphrase=sesame"], 2, /unknown flag -passphrase;/],
  [["create", "-pemfile=ca.pem"], 2, /both -pemfile and -keyfile/],
  [["create", "-permit=https://a.test"], 2, /-permit/],
  [["create", "-permit="], 2, /-permit/],
  [["create", `-name=${"n".repeat(65)}`], 2, /-name/],
  [["create", "-encrypt"], 1, /no terminal.*-passphrase_file/],
  [["create", `-passphrase_file=${tempFile("empty", "\n")}`], 1, /is empty/],
  [["info"], 1, /does not exist.*ca create/],
  [["export", "-format=jks"], 2, /-format/],
  [["export", "-format=der", "-system_roots"], 2, /one certificate/],
  [["request"], 2, /-keyfile/],
  [["issue"], 2, /-request/],
])("ca %j exits %i with one line and writes nothing", async (args, code, message) => {
  const { ca, files, home } = place();
  const result = await ca(...args);
  expect(result).toMatchObject({ code, stdout: "", stderr: expect.stringMatching(message) });
  expect(result.stderr).toMatch(/^[^\n]+\n$/);
  expect([files(), files(home)]).toEqual([{}, {}]);
});

test("ca info shows fingerprint, expiry and constraints, without the key", async () => {
  const { ca, at } = place();
  await ca(...MAKE_CA, "-name=Team CA", "-key_type=rsa", "-valid_for=90d", "-permit=amazonaws.com", "-permit=a.test");
  fs.rmSync(at(KEY));
  const { code, stdout } = await ca("info");
  expect(code).toBe(0);
  expect(stdout).toContain(openssl("x509", "-noout", "-fingerprint", "-sha256", "-in", at(CERT)).split("=")[1]);
  expect(stdout).toContain(new Date(new X509Certificate(read(at(CERT))).validTo).toISOString().slice(0, 10));
  expect(stdout).toMatch(/CN=Team CA[^]*RSA 2048[^]*in 90 days/);
  expect(stdout).toContain("permits amazonaws.com, a.test; excludes 0.0.0.0/0, ::/0");
});

describe("ca export", () => {
  const root = foreignCa();
  const signer = foreignCa({ issuer: root });
  const pemfile = `-pemfile=${tempFile("all.pem", signer.key + read(withChain(signer, root).certFile))}`;

  test("writes the root alone, as PEM, DER or PKCS#12", async () => {
    const { ca, at } = place();
    expect(await ca("export", pemfile)).toMatchObject({ code: 0, stdout: root.cert });
    await ca("export", pemfile, "-format=der", "-out=root.cer");
    expect(fs.readFileSync(at("root.cer"))).toEqual(new X509Certificate(root.cert).raw);
    await ca("export", pemfile, "-out=trust.P12");
    const listed = openssl("pkcs12", "-in", at("trust.P12"), "-passin", "pass:changeit");
    expect(listed.slice(listed.indexOf("-----BEGIN"))).toBe(root.cert);
  });

  test("adds the system's roots if asked", async () => {
    const other = foreignCa();
    const { stdout } = await cloudproxy(["ca", "export", pemfile, "-system_roots"], {
      env: { SSL_CERT_FILE: other.certFile },
    });
    expect(stdout).toBe(root.cert + other.cert);
  });

  test("never writes over the CA or any other key", async () => {
    const { ca, at, files } = place();
    await ca(...MAKE_CA);
    fs.writeFileSync(at("other.key"), root.key);
    const before = files();
    for (const file of [CERT, KEY, "other.key"]) expect(await ca("export", `-out=${file}`)).toMatchObject({ code: 1 });
    expect(files()).toEqual(before);
  });
});

describeWith(["script"], "on a terminal", () => {
  /** Types each answer once its prompt is showing. */
  async function converse({ options }, args, answers) {
    const command = `exec '${process.execPath}' '${BIN}' ca ${args}`;
    const running = startProgram("script", ["-qec", command, "/dev/null"], options);
    for (const [index, answer] of answers.entries()) {
      const prompts = () => running.stdout.match(/(Passphrase for \S.*|again): /g)?.length;
      await until(
        () => prompts() > index,
        () => `a prompt in ${running.stdout}`,
      );
      running.child.stdin.write(answer);
    }
    return running.exited;
  }

  test("the passphrase is asked for without echo, twice when new and again when wrong", async () => {
    const here = place();
    const made = await converse(here, "create -encrypt -pemfile=c -keyfile=k", ["sésamX\x7fe\r", "sésame\r"]);
    expect(openssl("pkey", "-in", here.at("k"), "-passin", "pass:sésame")).toMatch(/PRIVATE KEY/);
    const opened = await converse(here, "request -keyfile=k", ["samovar\r", "sésame\r"]);
    expect(opened).toMatchObject({ code: 0, stdout: expect.stringMatching(/wrong[^]*CERTIFICATE REQUEST/) });
    expect(made.stdout + opened.stdout).not.toMatch(/sésam|samovar/);
  });

  test.each([
    ["two passphrases that differ", ["one\r", "two\r"], 1],
    ["Ctrl-D", ["\x04"], 1],
    ["Ctrl-C", ["\x03"], 130],
  ])("%s: no CA is made", async (_, answers, code) => {
    const here = place();
    expect(await converse(here, "create -encrypt", answers)).toMatchObject({ code });
    expect(here.files(here.home)).toEqual({});
  });
});
