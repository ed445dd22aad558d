// The README's example: a deploy script under `cloudproxy run`, with the real AWS CLI and a stand-in for S3 on loopback.
// The stand-in waits 20 ms before each answer and throttles three uploads. `make demo` runs it; it needs `aws` and `openssl`.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import type { IncomingMessage, ServerResponse } from "node:http";
import https from "node:https";
import type { AddressInfo } from "node:net";
import os from "node:os";
import path from "node:path";

const BIN = path.join(import.meta.dirname, "../bin/cloudproxy");
const NAMES = "DNS:bucket.s3.amazonaws.com,DNS:bucket.s3.us-east-1.amazonaws.com";
const DELAY_MS = 20;

const DEPLOY = `aws s3 sync site s3://bucket --quiet
for file in config/*; do aws s3 cp "$file" s3://bucket/config/ --quiet; done
`;

function makeFiles(home: string): void {
  for (const [folder, count] of Object.entries({ site: 120, config: 5 })) {
    fs.mkdirSync(path.join(home, folder));
    for (let n = 0; n < count; n++) fs.writeFileSync(path.join(home, folder, `page-${n}.html`), Buffer.alloc(20_000));
  }
  fs.writeFileSync(path.join(home, "deploy.sh"), DEPLOY);
}

function makeIdentity(folder: string): { certFile: string; cert: Buffer; key: Buffer } {
  const [keyFile, certFile] = [path.join(folder, "key.pem"), path.join(folder, "cert.pem")];
  const key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", keyFile];
  const names = ["-subj", "/CN=S3 stand-in", "-addext", `subjectAltName=${NAMES}`];
  execFileSync("openssl", ["req", "-x509", ...key, ...names, "-days", "1", "-out", certFile], { stdio: "pipe" });
  return { certFile, cert: fs.readFileSync(certFile), key: fs.readFileSync(keyFile) };
}

const toThrottle = new Set(["/page-17.html", "/page-58.html", "/page-90.html"]);

function answer({ method, url = "" }: IncomingMessage): [status: number, body: string] {
  if (toThrottle.delete(url)) return [503, "<Error><Code>SlowDown</Code><Message>Slow down.</Message></Error>"];
  return [200, method === "GET" ? "<ListBucketResult><IsTruncated>false</IsTruncated></ListBucketResult>" : ""];
}

function serve(request: IncomingMessage, response: ServerResponse): void {
  const [status, body] = answer(request);
  request.resume().on("end", () => setTimeout(() => response.writeHead(status, { etag: '"0"' }).end(body), DELAY_MS));
}

const home = fs.mkdtempSync(path.join(os.tmpdir(), "cloudproxy-demo-"));
try {
  makeFiles(home);
  const identity = makeIdentity(home);
  const s3 = https.createServer(identity, serve).listen(0, "127.0.0.1").unref();
  await once(s3, "listening");
  fs.writeFileSync(path.join(home, "aws.ini"), "[default]\nregion = us-east-1\nretry_mode = standard\n");

  // None of the user's own settings or credentials, and every name leads to the stand-in: nothing can reach AWS.
  const env = {
    PATH: process.env.PATH,
    HOME: home,
    AWS_CONFIG_FILE: path.join(home, "aws.ini"),
    AWS_ACCESS_KEY_ID: "demo",
    AWS_SECRET_ACCESS_KEY: "demo",
    AWS_EC2_METADATA_DISABLED: "true",
    CLOUDPROXY_RESOLVE: `*:*:127.0.0.1:${(s3.address() as AddressInfo).port}`,
    CLOUDPROXY_UPSTREAM_CA: identity.certFile,
  };
  const args = ["run", ...process.argv.slice(2), "--", "sh", "deploy.sh"];
  console.log(`$ cloudproxy ${args.join(" ")}`);
  const [code] = await once(spawn(process.execPath, [BIN, ...args], { cwd: home, env, stdio: "inherit" }), "exit");
  process.exitCode = code ?? 1;
} finally {
  fs.rmSync(home, { recursive: true, force: true });
}
