// Certificates made by openssl, so that they owe nothing to the code under test.
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import net from "node:net";
import path from "node:path";
import { tempDir } from "./temp.js";

function make(subject, issuer, extensions, keyType) {
  const folder = tempDir();
  const [certFile, keyFile] = [path.join(folder, "cert.pem"), path.join(folder, "key.pem")];
  const key = [
    "-newkey",
    ...(keyType ? [keyType] : ["ec", "-pkeyopt", "ec_paramgen_curve:P-256"]),
    "-nodes",
    "-keyout",
    keyFile,
  ];
  const signer = issuer ? ["-CA", issuer.certFile, "-CAkey", issuer.keyFile] : [];
  const more = [...signer, ...extensions.flatMap((extension) => ["-addext", extension])];
  execFileSync("openssl", ["req", "-x509", ...key, "-days", "400", "-subj", subject, "-out", certFile, ...more], {
    stdio: "pipe",
  });
  return { certFile, keyFile, cert: fs.readFileSync(certFile, "utf8"), key: fs.readFileSync(keyFile, "utf8") };
}

export const makeCa = (name, issuer) => make(`/CN=${name}`, issuer, ["keyUsage=critical,keyCertSign,cRLSign"]);

/** A certificate for these names and addresses, signed by `issuer`, or by itself if that is null. */
export function makeIdentity(names, issuer = originCa, { key, extensions = [] } = {}) {
  const altNames = names.map((name) => `${net.isIP(name) ? "IP" : "DNS"}:${name}`).join(",");
  const all = [`subjectAltName=${altNames}`, "basicConstraints=CA:FALSE", ...extensions];
  return make("/CN=test identity", issuer, all, key);
}

export const proxyCa = makeCa("test proxy CA");
export const originCa = makeCa("test origin CA");
export const localhost = makeIdentity(["localhost", "127.0.0.1", "::1", "*.example.test"]);
