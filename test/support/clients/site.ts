// The origins that the table of clients talks to. Each answers as just enough of S3, npm, apt, git and Kubernetes.
import fs from "node:fs";
import http2 from "node:http2";
import path from "node:path";
import { makeCa, makeIdentity, originCa } from "../certificates.js";
import { listen } from "../servers/origins.js";
import { sharedDir } from "../temp.js";

export const HOST = "api.example.test";
/** `originCa` stands for a public CA, which the proxy is to be told of. Only single clients know this one. */
export const privateCa = makeCa("private CA");
export const user = makeIdentity(["user.example.test"], privateCa);
export const selfSigned = makeIdentity([HOST], null);

const ofPrivateCa = makeIdentity([HOST], privateCa);
const ORIGINS = {
  public: makeIdentity([HOST]),
  private: ofPrivateCa,
  mutual: { ...ofPrivateCa, ca: privateCa.cert, requestCert: true, rejectUnauthorized: true },
  selfSigned,
};

const ANSWERS = [
  [/^\/(\?x-id=\w+)?$/, "<ListAllMyBucketsResult><Buckets></Buckets></ListAllMyBucketsResult>"],
  [/^\/git\/info\/refs/, `${"a".repeat(40)}\trefs/heads/main\n`],
  [/^\/git\/HEAD/, "ref: refs/heads/main\n"],
  [/^\/npm\//, JSON.stringify({ name: "a", "dist-tags": { latest: "1.0.0" }, versions: { "1.0.0": { name: "a" } } })],
  [/^\/pip\//, '<!DOCTYPE html><a href="a-1.0.tar.gz">a-1.0.tar.gz</a>', "text/html"],
  [/^\/apt\/.*Packages$/, "Package: a\nVersion: 1\nArchitecture: all\n"],
  [/^\/hello/, "hello"],
];

/**
 * Starts the origins for one test, on `address` and on any `ports` given by their names. The site has the URL of each
 * origin, the `requests` that they got, and a `folder` to run in. The test makes `HOST` lead to the address.
 */
export async function startSite({ address = "127.0.0.1", ports = {}, listenWith = listen } = {}) {
  const site = {
    requests: [],
    folder: sharedDir(),
    /** Writes a file that every user can read, and returns its path. */
    file(name, content) {
      const file = path.join(site.folder, name);
      fs.mkdirSync(path.dirname(file), { recursive: true });
      fs.writeFileSync(file, content);
      fs.chmodSync(file, 0o644);
      return file;
    },
  };
  const answer = (request, response) => {
    site.requests.push({ url: request.url, headers: request.headers });
    const [, body, type = "text/plain"] = ANSWERS.find(([pattern]) => pattern.test(request.url)) ?? [];
    response.writeHead(body ? 200 : 404, { "content-type": type, "content-length": body?.length ?? 0 }).end(body);
  };
  for (const [name, identity] of Object.entries(ORIGINS)) {
    const server = http2.createSecureServer({ ...identity, allowHTTP1: true }, answer);
    site[name] = `https://${HOST}:${await listenWith(server, ports[name], address)}`;
  }
  site.publicRoots = site.file("public.pem", originCa.cert);
  site.privateRoots = site.file("private.pem", privateCa.cert);
  return site;
}
