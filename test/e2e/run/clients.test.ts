// Real clients under `cloudproxy run`, with no set-up of their own.
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import http from "node:http";
import path from "node:path";
import * as grpc from "@grpc/grpc-js";
import esbuild from "esbuild";
import { expect, onTestFinished, test } from "vitest";
import { localhost, makeCa, makeIdentity, originCa } from "../../support/certificates.js";
import { goProgram, javaArgs } from "../../support/clients/compiled.js";
import { cleanEnv, describeWith, runProgram } from "../../support/programs.js";
import { run } from "../../support/run.js";
import { h2Origin, httpsOrigin, listen } from "../../support/servers/origins.js";
import { tempDir } from "../../support/temp.js";

const ROOT = path.join(import.meta.dirname, "../../..");
const PYTHON = "/usr/bin/python3";
const CREDENTIALS = { AWS_ACCESS_KEY_ID: "test", AWS_SECRET_ACCESS_KEY: "test", AWS_DEFAULT_REGION: "us-east-1" };
const hello = (_request, response) => response.end("hello\n");
const calls = ({ summary }) => Object.fromEntries(summary.rows.map((row) => [row.name, row.calls]));
const flagsFor = (...mappings) => [`-upstream_ca=${originCa.certFile}`, ...mappings.map((each) => `-resolve=${each}`)];

/** Runs a client that fetches its arguments in turn: HTTPS and HTTP, on loopback and by a mapped name. */
async function expectAllMeasured(command, { loopback = "localhost", repeats = 1, ...options } = {}) {
  const [secure, plain] = [await h2Origin(hello), await listen(http.createServer(hello))];
  const urls = [`https://${loopback}:${secure}`, `http://${loopback}:${plain}`, `https://api.example.test:${secure}`];
  const flags = flagsFor(`api.example.test:${secure}:127.0.0.1`, "localhost:*:127.0.0.1");
  const result = await run([...command, ...urls.map((url) => `${url}/users/42`)], { flags, ...options });
  expect(result, result.stderr).toMatchObject({ code: 0, stdout: "hello\n".repeat(3 * repeats) });
  expect(result.summary.rows.map((row) => [row.route, row.calls])).toEqual(Array(3).fill(["GET /users/:id", repeats]));
  expect(result.stderr).not.toMatch(/^W\d{4}/m);
}

/** An S3 that throttles its first request. */
async function throttlingS3() {
  let seen = 0;
  const port = await httpsOrigin((request, response) => {
    request.resume().on("end", () => {
      if (seen++ > 0) return response.end();
      response.writeHead(503).end("<Error><Code>SlowDown</Code><Message>Slow down.</Message></Error>");
    });
  });
  return `https://localhost:${port}`;
}

function expectThrottledPut(result) {
  expect(result.code, result.stderr).toBe(0);
  expect(result.summary.rows).toMatchObject([{ name: "s3 PutObject", calls: 2, errors: 1, throttles: 1 }]);
  expect(result.stderr).toContain("1 call failed: 503");
}

describeWith(["curl"], "curl", () => {
  test("is measured", () => expectAllMeasured(["curl", "-sS"]));
});

describeWith(["git"], "git", () => {
  test("clones", async () => {
    const served = tempDir();
    const git = (...args) => execFileSync("git", ["-C", served, ...args], { env: cleanEnv(), stdio: "pipe" });
    git("init");
    git("-c", "user.name=test", "-c", "user.email=test@example.test", "commit", "--allow-empty", "-m", "First");
    git("update-server-info");
    let requests = 0;
    const port = await httpsOrigin((request, response) => {
      requests++;
      fs.readFile(path.join(served, request.url.split("?")[0]), (error, data) =>
        response.writeHead(error ? 404 : 200).end(data),
      );
    });
    const result = await run(["git", "clone", "-q", `https://localhost:${port}/.git`, tempDir()]);
    expect(result.code, result.stderr).toBe(0);
    expect(requests).toBeGreaterThan(2);
    expect(result.summary.total.calls).toBe(requests);
  });
});

describeWith(
  [PYTHON, "/usr/lib/python3/dist-packages/requests", "/usr/lib/python3/dist-packages/boto3"],
  "Python",
  () => {
    test("requests and urllib are measured", () => {
      const script = `import requests, sys, urllib.request
for url in sys.argv[1:]: print(requests.get(url).text + urllib.request.urlopen(url).read().decode(), end="")`;
      return expectAllMeasured([PYTHON, "-c", script], { repeats: 2 });
    });

    test("boto3's calls are named", async () => {
      const script = `import boto3; boto3.client("s3", endpoint_url="${await throttlingS3()}").put_object(Bucket="b", Key="k", Body=b"x")`;
      expectThrottledPut(await run([PYTHON, "-c", script], { env: CREDENTIALS }));
    });
  },
);

describeWith(["/usr/bin/aws"], "the AWS CLI", () => {
  test("deploys a site in the README's demonstration", async () => {
    const outfile = path.join(ROOT, "build/demo.mjs");
    await esbuild.build({ entryPoints: [path.join(ROOT, "scripts/demo.ts")], outfile });
    const result = await runProgram(process.execPath, [outfile], {
      env: { PATH: "/usr/bin:/bin" },
    });
    expect(result.code, result.stderr).toBe(0);
    expect(result.stderr).toMatch(/^s3 PutObject +128 +3 +\d+ +3 /m);
    expect(result.stderr).toMatch(/^s3 ListObjectsV2 +1 +0 /m);
  });
});

describeWith(["go"], "Go", () => {
  test("is measured, on loopback too under the name `localhost.`", async () => {
    const program = goProgram(
      `package main
import ("io"; "net/http"; "os")
func main() {
  for _, url := range os.Args[1:] { reply, err := http.Get(url); if err != nil { panic(err) }; io.Copy(os.Stdout, reply.Body) }
}`,
    );
    await expectAllMeasured([program], { loopback: "localhost." });
  });
});

describeWith(["java", "keytool"], "the JVM", () => {
  const program = () =>
    javaArgs(
      `import java.net.*; import java.net.http.*;
class Get { public static void main(String[] urls) throws Exception {
  System.err.println("kept=" + System.getProperty("kept"));
  for (String url : urls) {
    new URL(url).openStream().transferTo(System.out);
    var request = HttpRequest.newBuilder(URI.create(url)).build();
    System.out.print(HttpClient.newHttpClient().send(request, HttpResponse.BodyHandlers.ofString()).body());
} } }`,
    );

  test("HttpURLConnection and HttpClient are measured", () =>
    expectAllMeasured(["java", ...program()], { repeats: 2 }));

  test("a no_proxy without loopback leaves loopback measured, and its own hosts undecrypted", async () => {
    const port = await httpsOrigin(hello);
    const result = await run(
      ["java", ...program(), `https://api.example.test:${port}/`, `https://localhost:${port}/`],
      {
        flags: [`-resolve=api.example.test:${port}:127.0.0.1`],
        env: { SSL_CERT_FILE: originCa.certFile, no_proxy: "example.test" },
      },
    );
    expect(result, result.stderr).toMatchObject({ code: 0, stdout: "hello\n".repeat(4) });
    expect(calls(result)).toEqual({ [`localhost:${port} GET /`]: 2 });
    expect(result.summary.tunnels).toMatchObject([{ name: `api.example.test:${port} (passthrough)` }]);
  });

  test("the user's options, trust store and no_proxy still hold", async () => {
    const ca = makeCa("company CA");
    const port = await httpsOrigin(hello, makeIdentity(["localhost", "api.example.test"], ca));
    const store = path.join(tempDir(), "own store.jks");
    const keystore = ["-keystore", store, "-storetype", "JKS", "-storepass", "hunter2"];
    await runProgram("keytool", ["-importcert", "-noprompt", "-file", ca.certFile, ...keystore]);
    const options = `-Dkept=yes -Djavax.net.ssl.trustStore="${store}" -Djavax.net.ssl.trustStorePassword=hunter2`;
    const result = await run(
      ["java", ...program(), `https://api.example.test:${port}/`, `https://localhost:${port}/`],
      {
        flags: [`-resolve=api.example.test:${port}:127.0.0.1`],
        env: { JAVA_TOOL_OPTIONS: options, no_proxy: "localhost" },
      },
    );
    expect(result, result.stderr).toMatchObject({ code: 0, stdout: "hello\n".repeat(4) });
    expect(result.stderr).toContain("kept=yes");
    expect(calls(result)).toEqual({ [`api.example.test:${port} GET /`]: 2 });
  });
});

const node = (script) => [process.execPath, "--input-type=module", "-e", script];

test("Node's https, http, fetch and axios are measured once each", () => {
  const script = `import { once } from "node:events"; import { text } from "node:stream/consumers"; import axios from "axios";
    for (const url of process.argv.slice(1)) {
      const [reply] = await once((await import(url.split(":")[0])).get(url), "response");
      process.stdout.write(await text(reply) + await (await fetch(url)).text() + (await axios.get(url)).data);
    }`;
  return expectAllMeasured(node(script), { repeats: 3, cwd: ROOT });
});

test("the AWS SDK v3's calls are named, and the user's NODE_OPTIONS are kept", async () => {
  const script = `import { S3 } from "@aws-sdk/client-s3";
    const s3 = new S3({ endpoint: "${await throttlingS3()}", region: "us-east-1", forcePathStyle: true });
    await s3.putObject({ Bucket: "b", Key: "k", Body: "x" }); console.log(process.title);`;
  const result = await run(node(script), { cwd: ROOT, env: { ...CREDENTIALS, NODE_OPTIONS: "--title=kept" } });
  expectThrottledPut(result);
  expect(result).toMatchObject({ stdout: "kept\n", summary: { total: { retries: 1, connections: 1 } } });
});

test("grpc-js is measured once", async () => {
  const server = new grpc.Server();
  const same = (bytes) => bytes;
  server.register("/demo.Echo/Say", (call, reply) => reply(null, call.request), same, same, "unary");
  const identity = { private_key: Buffer.from(localhost.key), cert_chain: Buffer.from(localhost.cert) };
  const credentials = grpc.ServerCredentials.createSsl(null, [identity]);
  const port = await new Promise((resolve) =>
    server.bindAsync("127.0.0.1:0", credentials, (_, bound) => resolve(bound)),
  );
  onTestFinished(() => server.forceShutdown());
  const script = `import grpc from "@grpc/grpc-js";
    const client = new grpc.Client("localhost:${port}", grpc.credentials.createSsl());
    client.makeUnaryRequest("/demo.Echo/Say", Buffer.from, String, "hello", (error, reply) => console.log(error ?? reply));`;
  const result = await run(node(script), { cwd: ROOT });
  expect(result.stdout).toBe("hello\n");
  expect(result.summary).toMatchObject({ rows: [{ operation: "Say", calls: 1, errors: 0 }], tunnels: [] });
});
