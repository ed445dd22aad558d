import fs from "node:fs";
import path from "node:path";
import { describe, expect, test } from "vitest";
import { foreignCa, openssl, read } from "../../ca/rig.js";
import { localhost, originCa, proxyCa } from "../../support/certificates.js";
import { describeWith, startProgram } from "../../support/programs.js";
import { attach, BIN, cloudproxy, startProxy } from "../../support/proxy.js";
import { httpsOrigin } from "../../support/servers/origins.js";
import { tempDir, tempFile } from "../../support/temp.js";
import { VERIFIERS } from "../../support/verifiers.js";

const hello = (_request, response) => response.end("hello");
const FLAGS = ["-port=0", "-log_format=json", `-upstream_ca=${originCa.certFile}`];
const start = (flags, options) => attach(startProgram(process.execPath, [BIN, ...FLAGS, ...flags], options));
const expectServes = async (proxy, port, certFile) =>
  expect(await proxy.send(port, {}, { ca: read(certFile) })).toMatch(/hello$/);

function pkiFolder() {
  const cwd = tempDir();
  for (const folder of ["certs", "private"]) fs.mkdirSync(path.join(cwd, "pki/CA", folder), { recursive: true });
  const at = (file) => path.join(cwd, "pki/CA", file);
  return { cwd, certFile: at("certs/ca.cert.pem"), encryptedFile: at("private/ca.key.pem") };
}

describe("a first start", () => {
  test("makes one CA in the data folder, even when several start at once, and none in the working folder", async () => {
    const [cwd, data] = [tempDir(), tempDir()];
    const proxies = await Promise.all([1, 2, 3].map(() => start([], { cwd, env: { XDG_DATA_HOME: data } })));
    const port = await httpsOrigin(hello);
    for (const proxy of proxies) await expectServes(proxy, port, path.join(data, "cloudproxy/CA/certs/ca.cert.pem"));
    expect(proxies.filter(({ stderr }) => /created a CA/.test(stderr))).toHaveLength(1);
    expect(fs.readdirSync(cwd)).toEqual([]);
  });

  test("encrypts the new key if it is given a passphrase", async () => {
    const data = tempDir();
    await start([`-passphrase_file=${tempFile("passphrase", "sesame")}`], {
      cwd: tempDir(),
      env: { XDG_DATA_HOME: data },
    });
    const folder = path.join(data, "cloudproxy/CA/private");
    expect(fs.readdirSync(folder).map((name) => read(path.join(folder, name)))).toEqual([
      expect.stringMatching(/^-----BEGIN ENCRYPTED/),
    ]);
  });
});

test.each([
  ["an empty pki/CA", [], /certificate pki\/CA\/certs\/ca.cert.pem does not exist.*ca create/],
  ["a missing key", [`-pemfile=${proxyCa.certFile}`, "-keyfile=gone.key"], /key gone.key does not exist.*-keyfile/],
  ["swapped files", [`-pemfile=${proxyCa.keyFile}`, `-keyfile=${proxyCa.certFile}`], /swapped/],
  ["another CA's key", [`-pemfile=${proxyCa.certFile}`, `-keyfile=${originCa.keyFile}`], /does not match/],
  ["a server's certificate", [`-pemfile=${localhost.certFile}`, `-keyfile=${localhost.keyFile}`], /not a CA/],
])("%s stops the start with one line, and no CA is made", async (_, flags, message) => {
  const data = tempDir();
  const result = await cloudproxy([...FLAGS, ...flags], { cwd: pkiFolder().cwd, env: { XDG_DATA_HOME: data } });
  expect(result).toMatchObject({ code: 1, stderr: expect.stringMatching(message) });
  expect(result.stderr).toMatch(/^[^\n]+\n$/);
  expect(fs.readdirSync(data)).toEqual([]);
});

test("-pemfile alone is enough when that file holds the key too", async () => {
  const proxy = await start([`-pemfile=${tempFile("both.pem", proxyCa.key + proxyCa.cert)}`], { cwd: tempDir() });
  await expectServes(proxy, await httpsOrigin(hello), proxyCa.certFile);
});

test("a key that others can read and a CA near its end each draw a warning; a sound CA draws none", async () => {
  const ca = foreignCa({ days: 10 });
  fs.chmodSync(ca.keyFile, 0o644);
  const [warned, quiet] = await Promise.all([startProxy([], { ca }), startProxy()]);
  expect(warned.stderr).toMatch(/readable by others \(mode 0644\)[^]*expires on .* in 10 days/);
  expect(quiet.stderr).not.toMatch(/readable by others|expires/);
});

test("the Go program's RSA-4096 CA loads from its encrypted key, by file or by systemd credential", async () => {
  const { cwd, certFile, encryptedFile } = pkiFolder();
  const [passIn, passOut] = ["-passin", "-passout"].map((flag) => [flag, "pass:sesame"]);
  openssl("genrsa", "-aes256", ...passOut, "-out", encryptedFile, "4096");
  const names = ["-subj", "/C=AU/ST=Some-State/O=Example", "-extensions", "v3_ca"];
  openssl("req", "-new", "-x509", "-days", "3650", "-key", encryptedFile, ...passIn, ...names, "-out", certFile);
  const port = await httpsOrigin(hello);
  const passphraseFile = tempFile("ca-passphrase", "sesame\n");

  const locked = await cloudproxy(FLAGS, { cwd });
  expect(locked).toMatchObject({ code: 1, stderr: expect.stringMatching(/is encrypted.*-passphrase_file/) });
  const wrong = await cloudproxy([...FLAGS, `-passphrase_file=${tempFile("wrong", "samovar")}`], { cwd });
  expect(wrong).toMatchObject({ code: 1, stderr: expect.stringMatching(/passphrase does not decrypt/) });
  await expectServes(await start([`-passphrase_file=${passphraseFile}`], { cwd }), port, certFile);

  // The form that OpenSSL wrote before version 3.
  fs.writeFileSync(
    encryptedFile,
    openssl("rsa", "-traditional", "-aes256", "-in", encryptedFile, ...passIn, ...passOut),
  );
  const env = { CREDENTIALS_DIRECTORY: path.dirname(passphraseFile) };
  await expectServes(await start([], { cwd, env }), port, certFile);
}, 180_000);

test("hosts outside the CA's constraints pass through undecrypted", async () => {
  const folder = tempDir();
  const ca = { certFile: path.join(folder, "ca.pem"), keyFile: path.join(folder, "ca.key") };
  await cloudproxy(["ca", "create", `-pemfile=${ca.certFile}`, `-keyfile=${ca.keyFile}`, "-permit=example.test"]);
  const port = await httpsOrigin(hello);
  const proxy = await startProxy([`-resolve=api.example.test:${port}:127.0.0.1`], { ca });

  // Each handshake succeeds only if the certificate comes from the CA that is named.
  for (const host of ["localhost", "127.0.0.1"]) {
    expect(await proxy.send(port, {}, { host, ca: originCa.cert })).toMatch(/hello$/);
  }
  expect(await proxy.send(port, {}, { host: "api.example.test", ca: read(ca.certFile) })).toMatch(/hello$/);
  expect(await proxy.tunnels(2)).toHaveLength(2);
  expect(await proxy.requests(1)).toHaveLength(1);
});

describeWith(["curl", "java", "go"], "with the root offline", () => {
  test.each([1, 2])(
    "SIGHUP swaps in a renewed intermediate and keeps open connections (%i workers)",
    async (workers) => {
      const [vault, cwd] = [tempDir(), tempDir()];
      const [rootFile, chainFile] = [path.join(vault, "root.pem"), path.join(cwd, "chain.pem")];
      const root = [`-pemfile=${rootFile}`, `-keyfile=${path.join(vault, "root.key")}`];
      const passphraseFile = tempFile("passphrase", "sesame");
      const own = ["-keyfile=proxy.key", `-passphrase_file=${passphraseFile}`];
      const ca = async (...args) => expect(await cloudproxy(["ca", ...args], { cwd })).toMatchObject({ code: 0 });
      const renew = async () => {
        await ca("request", ...own, "-out=proxy.csr");
        await ca("issue", ...root, "-request=proxy.csr", "-valid_for=1d", "-out=chain.pem");
      };
      await ca("create", ...root, "-permit=localhost");
      await renew();

      const port = await httpsOrigin(hello);
      const proxy = await start(["-pemfile=chain.pem", ...own, `-workers=${workers}`], { cwd });
      const connect = () => proxy.raw(port, { ca: read(rootFile) });
      const issuerOf = (socket) => socket.getPeerCertificate(true).issuerCertificate.fingerprint256;
      const inFile = () => openssl("x509", "-noout", "-fingerprint", "-sha256", "-in", chainFile).split("=")[1].trim();
      const open = await connect();
      const first = inFile();
      expect(issuerOf(open)).toBe(first);
      expect(proxy.stderr).not.toMatch(/expires/);

      await renew();
      // Encrypted anew, and with its source gone, the key opens only if the passphrase was kept.
      const keyFile = path.join(cwd, "proxy.key");
      const reseal = ["-aes256", "-passin", "pass:sesame", "-passout", "pass:sesame"];
      fs.writeFileSync(keyFile, openssl("pkey", "-in", keyFile, ...reseal));
      fs.rmSync(passphraseFile);
      proxy.child.kill("SIGHUP");
      await proxy.says(/reloaded the CA/);
      const second = inFile();
      expect(second).not.toBe(first);
      await expect.poll(async () => issuerOf(await connect()), { timeout: 20_000 }).toBe(second);

      fs.writeFileSync(chainFile, "not a certificate");
      proxy.child.kill("SIGHUP");
      await proxy.says(/holds no certificate/);
      expect(issuerOf(await connect())).toBe(second);
      for (const fetchAll of workers === 1 ? Object.values(VERIFIERS) : []) {
        const visit = { port: proxy.port, url: `https://localhost:${port}/`, caFile: rootFile };
        expect(await fetchAll([visit])).toEqual(["hello"]);
      }
      open.write(`GET / HTTP/1.1\r\nHost: localhost:${port}\r\n\r\n`);
      await open.sees("hello");
    },
    180_000,
  );
});
