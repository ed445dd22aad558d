// CAs as openssl makes them, and the smallest server that shows their leaves.
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import net from "node:net";
import path from "node:path";
import tls from "node:tls";
import { onTestFinished, vi } from "vitest";
import { readCaCertificates } from "../../src/ca/chain.js";
import { readKeyFile, unlockKey } from "../../src/ca/keys.js";
import { checkedAuthority } from "../../src/ca/load.js";
import { listen, ok } from "../support/servers/origins.js";
import { tempDir, tempFile } from "../support/temp.js";

export const DAY = 86_400_000;
export const read = (file) => fs.readFileSync(file, "utf8");
export const opensslBytes = (...args) => execFileSync("openssl", args, { stdio: "pipe" });
export const openssl = (...args) => opensslBytes(...args).toString();

export const ec = (curve) => ["-newkey", "ec", "-pkeyopt", `ec_paramgen_curve:${curve}`];
export const RSA = ["-newkey", "rsa:2048"];
const CA_EXTENSIONS = {
  basicConstraints: "critical,CA:TRUE",
  keyUsage: "critical,keyCertSign,cRLSign",
  subjectKeyIdentifier: "hash",
  authorityKeyIdentifier: "keyid",
};

let made = 0;

/** An extension that is given as null is left out. `config` is added to openssl's configuration. */
export function foreignCa(options = {}) {
  const { key = ec("P-256"), subject = `/CN=foreign CA ${++made}`, days = 400, issuer, mask = "utf8only" } = options;
  const extensions = Object.entries({ ...CA_EXTENSIONS, ...options.extensions }).filter(([, value]) => value !== null);
  const config = tempFile(
    "openssl.cnf",
    `[req]\ndistinguished_name=dn\nx509_extensions=v3\nstring_mask=${mask}\n[dn]\n[v3]\n` +
      `${extensions.map((pair) => pair.join("=")).join("\n")}\n${options.config ?? ""}`,
  );
  const folder = tempDir();
  const [certFile, keyFile] = [path.join(folder, "ca.pem"), path.join(folder, "ca.key")];
  const signer = issuer ? ["-CA", issuer.certFile, "-CAkey", issuer.keyFile] : [];
  const output = ["-nodes", "-keyout", keyFile, "-out", certFile];
  openssl(
    "req",
    "-x509",
    "-config",
    config,
    ...key,
    ...signer,
    "-utf8",
    "-subj",
    subject,
    "-days",
    `${days}`,
    ...output,
  );
  return { certFile, keyFile, cert: read(certFile), key: read(keyFile) };
}

/** The same CA with a certificate file that holds these others too. */
export const withChain = (ca, ...others) => ({
  ...ca,
  certFile: tempFile("chain.pem", [ca, ...others].map(({ cert }) => cert).join("")),
});

export function load(files, passphrase) {
  const certificates = readCaCertificates(files.certFile);
  return checkedAuthority(certificates, unlockKey(readKeyFile(files.keyFile, "CA key"), passphrase), files);
}

/** Answers CONNECT, then ends TLS itself with the target's leaf and says "hello". It dials nothing. */
export function serveLeaves(leaves) {
  const server = net.createServer((socket) =>
    socket.once("data", (head) => {
      const [, host] = /^CONNECT \[?(\S+?)\]?:\d+ /.exec(head.toString());
      socket.write("HTTP/1.1 200 OK\r\n\r\n");
      const secure = new tls.TLSSocket(socket, { isServer: true, secureContext: leaves.contextFor(host) });
      secure.on("error", () => {}).once("data", () => secure.end(ok("hello")));
    }),
  );
  return listen(server);
}

/** A finished handshake with the leaf for this host, which is not judged. */
export async function handshake(leaves, host, options = {}) {
  const serve = (socket) =>
    new tls.TLSSocket(socket, { isServer: true, secureContext: leaves.contextFor(host) }).on("error", () => {});
  const port = await listen(net.createServer(serve));
  const client = tls.connect({ port, host: "127.0.0.1", ca: [], rejectUnauthorized: false, ...options });
  client.ticket = new Promise((resolve) => client.once("session", resolve));
  await once(client, "secureConnect");
  return client.on("error", () => {}).resume();
}

export const leafFor = async (leaves, host) => (await handshake(leaves, host)).getPeerX509Certificate();

/** Throws with openssl's reason unless the leaf passes its strictest checks. */
export function verifyStrictly(leaf, { trustPem, chainPem }, host) {
  const trust = ["-CAfile", tempFile("root.pem", trustPem), "-untrusted", tempFile("chain.pem", chainPem.join(""))];
  const name = [net.isIP(host) ? "-verify_ip" : "-verify_hostname", host];
  return openssl("verify", "-x509_strict", "-purpose", "sslserver", ...trust, ...name, tempFile("leaf.pem", `${leaf}`));
}

/** Moves the wall clock for the rest of the test. */
export function setClock(epochMs) {
  vi.useFakeTimers({ toFake: ["Date"], now: epochMs });
  onTestFinished(() => vi.useRealTimers());
}
