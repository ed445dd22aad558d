// Real clients get the same result through the proxy as without it, and the proxy counts what the origin counts.
import { execFileSync, spawn } from "node:child_process";
import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import fs from "node:fs";
import https from "node:https";
import path from "node:path";
import { chromium } from "playwright-core";
import { expect, test } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import { localhost, originCa, proxyCa } from "../../support/certificates.js";
import { goProgram, javaArgs } from "../../support/clients/compiled.js";
import { cleanEnv, describeWith, findProgram, runProgram } from "../../support/programs.js";
import { startProxy } from "../../support/proxy.js";
import { h2Origin, listen } from "../../support/servers/origins.js";
import { tempDir, tempFile } from "../../support/temp.js";

const source = (name) => path.join(import.meta.dirname, name);
const read = (name) => fs.readFileSync(source(name), "utf8");

const PAGE = `<link rel="icon" href="data:,"><script>
  onload = async () => {
    const results = [];
    for (const call of ["GET /text", "HEAD /text", "PUT /echo", "GET /empty", "GET /chunks", "GET /broken"]) {
      const [method, url] = call.split(" ");
      const response = await fetch(url, { method, cache: "no-store", body: method === "PUT" ? "u".repeat(200000) : undefined });
      results.push(response.status + " " + (await response.text()));
    }
    document.title = results.join("|");
  };
</script>`;

const REPLIES = {
  "/": () => [200, PAGE],
  "/text": () => [200, "some text"],
  "/echo": (body) => [201, createHash("sha1").update(body).digest("hex")],
  "/empty": () => [204],
  "/chunks": () => [200, "one ", "two ", "three"],
  "/broken": () => [503, "try later"],
};

/** `answer` resolves to the status, the headers and the pieces of the body. The origin notes each exchange as it saw it. */
async function countingOrigin(answer) {
  const origin = { seen: [], requests: [] };
  origin.port = await h2Origin(async (request, response) => {
    const body = Buffer.concat(await request.toArray());
    const [status, headers, pieces] = await answer(request, body);
    const sent = request.method === "HEAD" ? [] : pieces;
    const protocol = request.httpVersionMajor === 2 ? "HTTP/2" : "HTTP/1.1";
    const responseBytes = sent.reduce((sum, piece) => sum + piece.length, 0);
    const trackingId = request.headers["x-dasein-id"];
    origin.seen.push({
      method: request.method,
      protocol,
      status,
      trackingId,
      requestBytes: body.length,
      responseBytes,
    });
    origin.requests.push(request.rawHeaders);
    response.writeHead(status, headers);
    for (const piece of sent) response.write(piece);
    response.end();
  });
  origin.url = `https://localhost:${origin.port}`;
  return origin;
}

const apiOrigin = () =>
  countingOrigin((request, body) => {
    const [status, ...pieces] = REPLIES[request.url](body);
    return [
      status,
      { "content-type": "text/html", ...(pieces.length === 1 && { "content-length": pieces[0].length }) },
      pieces,
    ];
  });

/** Runs `visit(caFile, proxy)` without and with the proxy. Resolves to the result, and what the origin saw the second time. */
async function compare(origin, visit, { sameHeaders = true } = {}) {
  const direct = await visit(originCa.certFile, undefined);
  const [, directHeaders] = [origin.seen.splice(0), origin.requests.splice(0)];
  // Whatever else a client asks for, such as a browser's own services, stays on loopback too.
  const proxy = await startProxy([`-resolve=*:*:127.0.0.1:${origin.port}`]);
  expect(await visit(proxyCa.certFile, proxy)).toEqual(direct);
  await proxy.stop();
  const counted = (await proxy.requests(0)).filter(({ host }) => host === `localhost:${origin.port}`);
  const inOriginTerms = (line) => Object.fromEntries(Object.keys(origin.seen[0]).map((key) => [key, line[key]]));
  expect(counted.map(inOriginTerms)).toEqual(origin.seen);
  expect(counted.filter(({ error }) => error)).toEqual([]);
  if (sameHeaders) expect(origin.requests).toEqual(directHeaders);
  return { result: direct, seen: origin.seen };
}

async function output(program, args, options) {
  const { code, stdout, stderr } = await runProgram(program, args, options);
  if (code !== 0) throw new Error(`${program} failed: ${stderr}`);
  return stdout;
}

function expectAllCalls({ result, seen }, protocol) {
  expect(result).toMatch(/some text[^]*one two three[^]*try later/);
  expect(seen.slice(-6).map((each) => `${each.protocol} ${each.status}`)).toEqual(
    [200, 200, 201, 204, 200, 503].map((status) => `${protocol} ${status}`),
  );
}

describeWith(["curl"], "curl", () => {
  test.each([
    ["--http1.1", "HTTP/1.1"],
    ["--http2", "HTTP/2"],
  ])("%s", async (option, protocol) => {
    const origin = await apiOrigin();
    const upload = ["-T", tempFile("upload", "u".repeat(2_000_000))];
    const calls = [
      ["/text"],
      ["/text", "-I", "-o", "/dev/null"],
      ["/echo", ...upload],
      ["/empty"],
      ["/chunks"],
      ["/broken"],
    ];
    const visit = (caFile, proxy) => {
      const common = [
        "-sS",
        option,
        "--cacert",
        caFile,
        "-H",
        "x-dasein-id: job",
        "-w",
        " %{http_code} %{num_connects}\n",
      ];
      const args = calls.flatMap(([url, ...more]) => ["--next", ...common, ...more, origin.url + url]).slice(1);
      return output("curl", args, { env: { https_proxy: proxy?.url } });
    };
    expectAllCalls(await compare(origin, visit), protocol);
  });
});

describeWith(["java", "keytool"], "the JVM", () => {
  test.each([
    ["HttpURLConnection", "HTTP/1.1"],
    ["HttpClient", "HTTP/2"],
  ])("%s", async (api, protocol) => {
    const origin = await apiOrigin();
    const visit = async (caFile, proxy) => {
      const store = path.join(tempDir(), "trust.p12");
      await output("keytool", ["-import", "-noprompt", "-file", caFile, "-keystore", store, "-storepass", "changeit"]);
      const trust = [`-Djavax.net.ssl.trustStore=${store}`, "-Djavax.net.ssl.trustStorePassword=changeit"];
      const route = proxy
        ? ["-Dhttps.proxyHost=127.0.0.1", `-Dhttps.proxyPort=${proxy.port}`, "-Dhttp.nonProxyHosts="]
        : [];
      return output("java", [...trust, ...route, ...javaArgs(read("Client.java")), api, origin.url]);
    };
    expectAllCalls(await compare(origin, visit), protocol);
  });
});

describeWith(["/usr/lib/python3/dist-packages/requests"], "Python", () => {
  test("requests", async () => {
    const origin = await apiOrigin();
    const visit = (caFile, proxy) =>
      output("/usr/bin/python3", [source("client.py"), origin.url], {
        env: { REQUESTS_CA_BUNDLE: caFile, https_proxy: proxy?.url },
      });
    expectAllCalls(await compare(origin, visit), "HTTP/1.1");
  });
});

describeWith(["go"], "Go", () => {
  test("net/http", async () => {
    const origin = await apiOrigin();
    const visit = (caFile, proxy) =>
      output(goProgram(read("client.go")), [origin.url, ...(proxy ? [proxy.url] : [])], {
        env: { SSL_CERT_FILE: caFile },
      });
    expectAllCalls(await compare(origin, visit), "HTTP/2");
  });
});

describeWith(["git"], "git", () => {
  test("clone and push over HTTPS", async () => {
    const identity = {
      GIT_AUTHOR_NAME: "test",
      GIT_COMMITTER_NAME: "test",
      EMAIL: "test@example.test",
      GIT_AUTHOR_DATE: "1700000000 +0000",
      GIT_COMMITTER_DATE: "1700000000 +0000",
    };
    const git = (cwd, args, env) => output("git", args.split(" "), { cwd, env: { ...identity, ...env } });
    const content = randomBytes(1_500_000);
    let root;
    const origin = await countingOrigin(async (request, body) => {
      const [PATH_INFO, QUERY_STRING] = request.url.split("?");
      const {
        "content-type": CONTENT_TYPE,
        "content-encoding": HTTP_CONTENT_ENCODING,
        "git-protocol": GIT_PROTOCOL,
      } = request.headers;
      const cgi = {
        PATH_INFO,
        QUERY_STRING,
        CONTENT_TYPE,
        HTTP_CONTENT_ENCODING,
        GIT_PROTOCOL,
        REQUEST_METHOD: request.method,
      };
      const backend = spawn("git", ["http-backend"], {
        env: cleanEnv({ ...cgi, GIT_PROJECT_ROOT: root, GIT_HTTP_EXPORT_ALL: "1", REMOTE_USER: "test" }),
      });
      backend.stdin.on("error", () => {}).end(body);
      const reply = Buffer.concat(await backend.stdout.toArray());
      const type = /Content-Type: (.*)\r/.exec(reply.toString("latin1", 0, 500))[1];
      return [200, { "content-type": type }, [reply.subarray(reply.indexOf("\r\n\r\n") + 4)]];
    });
    const visit = async (caFile, proxy) => {
      root = tempDir();
      const env = { GIT_SSL_CAINFO: caFile, https_proxy: proxy?.url };
      // Over HTTP/2, Debian 12's libcurl sometimes never sends the end of a large push, with or without a proxy.
      await git(root, "config --global http.version HTTP/1.1");
      await git(root, "init -q --bare -b main repo.git");
      await git(root, "init -q -b main work");
      fs.writeFileSync(path.join(root, "work/data"), content);
      for (const args of ["add data", "commit -qm data", `push -q ${origin.url}/repo.git main`])
        await git(path.join(root, "work"), args, env);
      await git(root, `clone -q ${origin.url}/repo.git copy`, env);
      expect(fs.readFileSync(path.join(root, "copy/data")).equals(content)).toBe(true);
      return git(path.join(root, "copy"), "rev-parse HEAD");
    };
    const { seen } = await compare(origin, visit, { sameHeaders: false });
    expect(Math.max(...seen.map(({ requestBytes }) => requestBytes))).toBeGreaterThan(content.length);
  });
});

describeWith(["chromium", "certutil"], "Chromium", () => {
  test("loads a page and fetches, with the CA in its NSS database", async () => {
    const origin = await apiOrigin();
    const visit = async (caFile, proxy) => {
      const HOME = tempDir();
      const database = path.join(HOME, ".pki/nssdb");
      fs.mkdirSync(database, { recursive: true });
      execFileSync("certutil", ["-d", `sql:${database}`, "-N", "--empty-password"]);
      execFileSync("certutil", ["-d", `sql:${database}`, "-A", "-t", "C,,", "-n", "test CA", "-i", caFile]);
      const route = proxy ? [`--proxy-server=${proxy.url}`, "--proxy-bypass-list=<-loopback>"] : ["--no-proxy-server"];
      const offline = [
        "--disable-gpu",
        "--disable-quic",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1",
      ];
      const browser = await chromium.launch({
        executablePath: findProgram("chromium"),
        args: [...route, ...offline],
        env: cleanEnv({ HOME }),
      });
      try {
        const page = await browser.newPage();
        await page.goto(origin.url);
        await page.waitForFunction(() => document.title);
        return await page.title();
      } finally {
        await browser.close();
      }
    };
    expectAllCalls(await compare(origin, visit), "HTTP/2");
  }, 120_000);
});

test("ws keeps its subprotocol, compression and messages", async () => {
  const server = https.createServer(localhost);
  let originBytes;
  new WebSocketServer({ server, perMessageDeflate: true, handleProtocols: (offered) => [...offered][1] }).on(
    "connection",
    (peer, { socket }) => {
      const handshakeBytes = socket.bytesRead;
      peer.on("message", (data, binary) => peer.send(data, { binary }));
      originBytes = once(peer, "close").then(() => socket.bytesRead - handshakeBytes);
    },
  );
  const port = await listen(server);
  const messages = [Buffer.from("text ".repeat(10_000)), randomBytes(300_000)];
  const visit = async (options) => {
    const client = new WebSocket(`wss://localhost:${port}/`, ["first", "second"], options);
    await once(client, "open");
    const echoes = [];
    for (const message of messages) {
      client.send(message);
      echoes.push((await once(client, "message"))[0].equals(message));
    }
    client.close(4000);
    return [client.protocol, client.extensions, echoes, (await once(client, "close"))[0]];
  };
  const direct = await visit({ ca: originCa.cert });
  expect(direct).toEqual(["second", "permessage-deflate", [true, true], 4000]);
  const proxy = await startProxy();
  const socket = await proxy.tls(port);
  expect(await visit({ createConnection: () => socket })).toEqual(direct);
  expect(await proxy.requests(1)).toMatchObject([{ status: 101, failed: false }]);
  expect(await proxy.tunnels(1)).toMatchObject([{ kind: "upgraded", sentBytes: await originBytes }]);
});
