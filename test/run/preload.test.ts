// The built preload in real Node processes, against a bare CONNECT proxy that notes what it is asked for.
import http from "node:http";
import http2 from "node:http2";
import https from "node:https";
import net from "node:net";
import path from "node:path";
import tls from "node:tls";
import { once } from "node:events";
import { describe, expect, onTestFinished, test } from "vitest";
import { WebSocketServer } from "ws";
import { localhost, makeCa, makeIdentity, originCa } from "../support/certificates.js";
import { runProgram } from "../support/programs.js";
import { freePort, h2Origin, httpsOrigin, listen, ok, rawOrigin } from "../support/servers/origins.js";
import { tempDir } from "../support/temp.js";

const ROOT = path.join(import.meta.dirname, "../..");
const PRELOAD = path.join(ROOT, "dist/run/preload/main.cjs");
const hello = (_request, response) => response.end("hello");

async function bareProxy(reply = ["HTTP/1.1 200 OK\r\n\r\n"]) {
  const proxy = { asked: [], authorization: [] };
  const server = http.createServer((request, response) => {
    proxy.asked.push(request.url);
    response.end("hello");
  });
  server.on("connect", async (request, client, early) => {
    proxy.asked.push(request.url);
    proxy.authorization.push(request.headers["proxy-authorization"]);
    client.on("error", () => {});
    for (const piece of reply) await new Promise((resolve) => client.write(piece, () => setTimeout(resolve, 5)));
    if (!reply[0].includes("200")) return client.end();
    const origin = net.connect(request.url.split(":").at(-1), "127.0.0.1").on("error", () => client.destroy());
    origin.write(early);
    client.pipe(origin).pipe(client);
  });
  proxy.url = `http://127.0.0.1:${await listen(server)}`;
  return proxy;
}

const PRELUDE = `
  import http from "node:http"; import https from "node:https"; import http2 from "node:http2";
  import net from "node:net"; import tls from "node:tls"; import fs from "node:fs";
  import { once } from "node:events"; import { text } from "node:stream/consumers";
  const get = (url, options = {}) => new Promise((resolve, reject) =>
    (url.startsWith("https") ? https : http).get(url, options, (r) => resolve(text(r))).on("error", reject));
  const getH2 = (url) => { const session = http2.connect(url); return text(session.request()).finally(() => session.unref()); };
`;

/** Resolves to the script's output, after checking that it ended well and by itself. */
async function node(proxy, script, env = {}) {
  const settings = proxy && { NODE_OPTIONS: `--require "${PRELOAD}"`, http_proxy: proxy.url, https_proxy: proxy.url };
  const result = await runProgram(process.execPath, ["--input-type=module", "-e", PRELUDE + script], {
    cwd: ROOT,
    env: { ...settings, NODE_EXTRA_CA_CERTS: originCa.certFile, ...env },
  });
  expect(result.code, result.stderr).toBe(0);
  return { stdout: result.stdout.trim(), stderr: result.stderr };
}

const CLIENTS = {
  "the global agent": "await get(URL)",
  "an agent of its own":
    "await get(URL, { agent: new (URL.startsWith('https') ? https : http).Agent({ keepAlive: true }) })",
  "no agent": "await get(URL, { agent: false })",
  fetch: "await (await fetch(URL)).text()",
  "undici's own pool":
    "await (await new (await import('undici')).Pool(URL).request({ path: '/', method: 'GET' })).body.text()",
  "undici's proxy agent":
    "await import('undici').then(async (u) => (await u.request(URL, { dispatcher: new u.ProxyAgent(process.env.https_proxy) })).body.text())",
  gaxios: "(await (await import('gaxios')).request({ url: URL })).data",
  axios: "(await (await import('axios')).default.get(URL)).data",
};

describe.each(["http", "https"])("over %s", (scheme) => {
  const origin = () => (scheme === "https" ? h2Origin(hello) : listen(http.createServer(hello)));

  test.each(Object.entries(CLIENTS))("%s asks the proxy exactly once, and lets the process end", async (_, call) => {
    const [proxy, port] = [await bareProxy(), await origin()];
    const { stdout, stderr } = await node(proxy, `const URL = "${scheme}://localhost:${port}"; console.log(${call})`);
    expect(stdout).toBe("hello");
    expect(stderr).not.toContain("cloudproxy");
    expect(proxy.asked).toEqual([expect.stringContaining(`localhost:${port}`)]);
  });

  test("http2.connect goes through the proxy, and an unref'd session lets the process end", async () => {
    const proxy = await bareProxy();
    const port = await (scheme === "https" ? h2Origin(hello) : listen(http2.createServer(hello)));
    expect((await node(proxy, `console.log(await getH2("${scheme}://localhost:${port}"))`)).stdout).toBe("hello");
    expect(proxy.asked).toEqual([`localhost:${port}`]);
  });

  const h2 = async (onStream) => {
    const server = scheme === "https" ? http2.createSecureServer(localhost) : http2.createServer();
    server.on("stream", (stream) => onStream(stream.on("error", () => {})));
    return `${scheme}://localhost:${await listen(server)}`;
  };
  const atOnce = (stream) => {
    stream.respond();
    stream.end("hello");
  };

  test("a program that awaits an HTTP/2 head resumes before the body, as it does without the preload", async () => {
    const script = `const session = http2.connect("${await h2(atOnce)}"); const stream = session.request();
      await once(stream, "response"); session.close();
      console.log(stream.readableLength, stream.closed); for await (const chunk of stream) console.log(String(chunk));`;
    const proxy = await bareProxy();
    expect((await node(undefined, script)).stdout).toBe("0 false\nhello");
    expect((await node(proxy, script)).stdout).toBe("0 false\nhello");
    expect(proxy.asked).toHaveLength(1);
  });

  test("large HTTP/2 bodies cross in both directions", async () => {
    const url = await h2((stream) => (stream.respond(), stream.pipe(stream)));
    const script = `const body = (await import("node:crypto")).randomBytes(2e6).toString("hex");
      const session = http2.connect("${url}");
      console.log(await text(session.request({ ":method": "PUT" }).end(body)) === body); session.close();`;
    expect((await node(await bareProxy(), script)).stdout).toBe("true");
  });

  test("an HTTP/2 session may end, fail or be refused before its tunnel is open", async () => {
    const url = await h2(atOnce);
    const ending = `http2.connect("${url}").destroy(); http2.connect("${url}").close(); http2.connect("${url}").unref();
      const stop = new AbortController(); const session = http2.connect("${url}", { signal: stop.signal }); stop.abort();
      console.log((await once(session, "error"))[0].code);`;
    expect((await node(await bareProxy(), ending)).stdout).toBe("ABORT_ERR");
    const refused = `console.log((await once(http2.connect("${url}"), "error"))[0].message)`;
    expect((await node(await bareProxy(["HTTP/1.1 403 Forbidden\r\n\r\n"]), refused)).stdout).toMatch(/refused.*403/);
    expect((await node({ url: `http://127.0.0.1:${await freePort()}` }, refused)).stdout).toContain("ECONNREFUSED");
  });

  test("HTTP/2 works on a socket of the program's own", async () => {
    const url = await h2(atOnce);
    const script = `const createConnection = ({ hostname, port }) =>
        ${scheme === "https" ? "tls" : "net"}.connect({ host: hostname, port: +port, ALPNProtocols: ["h2"] });
      const session = http2.connect("${url}", { createConnection });
      console.log(await text(session.request())); session.unref();`;
    const proxy = await bareProxy();
    expect((await node(proxy, script)).stdout).toBe("hello");
    expect(proxy.asked).toHaveLength(1);
  });

  test("a WebSocket goes through the proxy", async () => {
    const server = scheme === "https" ? https.createServer(localhost) : http.createServer();
    new WebSocketServer({ server }).on("connection", (socket) => socket.send("hello"));
    const [proxy, port] = [await bareProxy(), await listen(server)];
    const script = `const socket = new (await import("ws")).WebSocket("${scheme}://localhost:${port}");
      console.log(String((await once(socket, "message"))[0])); socket.close();`;
    expect((await node(proxy, script)).stdout).toBe("hello");
    expect(proxy.asked).toEqual([`localhost:${port}`]);
  });

  test("the origin gets the same bytes on the same number of connections as without the preload", async () => {
    const raw = await rawOrigin((socket) => socket.write(ok("hi")), { plain: scheme === "http" });
    const script = `const url = "${scheme}://localhost:${raw.port}/a%2fb?c=d";
      const agent = new ${scheme}.Agent({ keepAlive: true, maxSockets: 2 });
      await Promise.all(Array.from({ length: 8 }, () => get(url, { agent, headers: { "X-MiXed": "1" } })));
      await (await fetch(url)).text();`;
    await node(undefined, script);
    const direct = { bytes: raw.received(), connections: raw.sockets.splice(0).length };
    const proxy = await bareProxy();
    await node(proxy, script);
    expect({ bytes: raw.received(), connections: raw.sockets.length }).toEqual(direct);
    expect(proxy.asked).toHaveLength(3);
  });

  test("large bodies cross in both directions", async () => {
    const echo = (request, response) => request.pipe(response);
    const port = await (scheme === "https" ? httpsOrigin(echo) : listen(http.createServer(echo)));
    const script = `const body = (await import("node:crypto")).randomBytes(6e6).toString("hex");
      const request = ${scheme}.request("${scheme}://localhost:${port}", { method: "PUT" }).end(body);
      console.log(await text((await once(request, "response"))[0]) === body);`;
    expect((await node(await bareProxy(), script)).stdout).toBe("true");
  });

  test("a slow reader gets all of a body that ends with the connection", async () => {
    const reply = (socket) => socket.end(`HTTP/1.1 200 OK\r\n\r\n${"x".repeat(300_000)}`);
    const { port } = await rawOrigin(reply, { plain: scheme === "http" });
    const script = `const [reply] = await once(${scheme}.get("${scheme}://localhost:${port}"), "response"); let length = 0;
      for await (const chunk of reply) { length += chunk.length; await new Promise((go) => setTimeout(go, 20)); }
      console.log(length);`;
    expect((await node(await bareProxy(), script)).stdout).toBe("300000");
  });

  test("aborting a request closes its connection", async () => {
    const reply = (socket) => socket.write("HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\n");
    const { port } = await rawOrigin(reply, { plain: scheme === "http" });
    const script = `const url = "${scheme}://localhost:${port}"; ${scheme}.get(url).on("error", () => {}).destroy();
      (await once(${scheme}.get(url), "response"))[0].destroy(); await (await fetch(url)).body.cancel(); console.log("ended");`;
    expect((await node(await bareProxy(), script)).stdout).toBe("ended");
  });

  test("a timeout still fires", async () => {
    const { port } = await rawOrigin(() => {}, { plain: scheme === "http" });
    const script = `const request = ${scheme}.get("${scheme}://localhost:${port}", { timeout: 50 }).on("error", () => {});
      await once(request, "timeout"); request.destroy(); console.log("timed out");`;
    expect((await node(await bareProxy(), script)).stdout).toBe("timed out");
  });

  test("a reply to CONNECT may come in pieces", async () => {
    const proxy = await bareProxy(["HTTP/1.1 200", " OK\r\nVia: x\r\n\r", "\n"]);
    expect((await node(proxy, `console.log(await get("${scheme}://localhost:${await origin()}"))`)).stdout).toBe(
      "hello",
    );
  });

  test("a refusal or an absent proxy is the request's error", async () => {
    const script = `console.log(await get("${scheme}://localhost:${await origin()}").catch((error) => error.message))`;
    expect((await node(await bareProxy(["HTTP/1.1 403 Forbidden\r\n\r\n"]), script)).stdout).toMatch(/refused.*403/);
    expect((await node({ url: `http://127.0.0.1:${await freePort()}` }, script)).stdout).toContain("ECONNREFUSED");
  });
});

test.each([
  ["origin_dns: no such host", "ENOTFOUND getaddrinfo ENOTFOUND localhost"],
  ["origin_dns: the look-up failed (EAI_AGAIN)", "EAI_AGAIN getaddrinfo EAI_AGAIN localhost"],
  ["origin_refused: EXAMPLE refused", "ECONNREFUSED connect ECONNREFUSED localhost:1"],
  ["origin_unreachable: ENETUNREACH", "ENETUNREACH connect ENETUNREACH localhost:1"],
  ["origin_connect_timeout: no answer", "ETIMEDOUT connect ETIMEDOUT localhost:1"],
  ["parent_refused: ECONNREFUSED", "ERR_PROXY_TUNNEL the proxy refused a tunnel to localhost:1: 502 Bad Gateway"],
])("the proxy's %j is the error %j", async (details, error) => {
  const proxy = await bareProxy([`HTTP/1.1 502 Bad Gateway\r\nProxy-Status: p; error=e; details="${details}"\r\n\r\n`]);
  const script = `await get("https://localhost:1").catch((error) => console.log(error.code, error.message))`;
  expect((await node(proxy, script)).stdout).toBe(error);
});

test("an HTTP/2 server's first frame is not lost when it comes with the reply to CONNECT", async () => {
  // SETTINGS, with at most 7 streams.
  const frame = Buffer.from("000006040000000000000300000007", "hex");
  const reply = Buffer.concat([Buffer.from("HTTP/1.1 200 OK\r\n\r\n"), frame]);
  const { port } = await rawOrigin((socket, n) => n === 1 && socket.write(reply), { plain: true });
  const script = `const session = http2.connect("http://localhost:1");
    console.log((await once(session, "remoteSettings"))[0].maxConcurrentStreams); process.exit();`;
  expect((await node({ url: `http://127.0.0.1:${port}` }, script)).stdout).toBe("7");
});

test("a socket that offers HTTP/2 has the events and facts that it has without the preload", async () => {
  const script = `const socket = new https.Agent().createConnection(
      { host: "localhost", servername: "localhost", port: ${await h2Origin(hello)}, ALPNProtocols: ["h2"] });
    const seen = new Set([socket.connecting]);
    for (const name of ["connect", "ready", "keylog", "secureConnect", "session"]) socket.on(name, () => seen.add(name));
    await once(socket.resume(), "session");
    console.log([...seen].join(), socket.alpnProtocol, socket.servername, socket.authorized); socket.destroy();`;
  const proxy = await bareProxy();
  expect(await node(proxy, script)).toEqual(await node(undefined, script));
  expect(proxy.asked).toHaveLength(1);
});

test.each([
  ["200 OK", "connect,ready"],
  ["403 Forbidden", "error"],
])("a socket whose CONNECT gets %s emits %s", async (status, events) => {
  const [proxy, port] = [await bareProxy([`HTTP/1.1 ${status}\r\n\r\n`]), await listen(http.createServer(hello))];
  const script = `const socket = new http.Agent().createConnection({ host: "localhost", port: ${port} }); const seen = [];
    for (const name of ["connect", "ready", "error"]) socket.on(name, () => seen.push(name));
    socket.resume().on("ready", () => socket.destroy()).on("close", () => console.log(seen.join()));`;
  expect((await node(proxy, script)).stdout).toBe(events);
});

test("TLS may be laid over an agent's socket while that is still connecting", async () => {
  const script = `for (const wait of [(go) => go(), setImmediate]) {
      const socket = new http.Agent().createConnection({ host: "127.0.0.1", port: ${await httpsOrigin(hello)} });
      const createConnection = (_, done) => void wait(() => done(null, tls.connect({ socket, servername: "localhost" })));
      console.log(await get("https://localhost", { createConnection }));
    }`;
  expect((await node(await bareProxy(), script)).stdout).toBe("hello\nhello");
});

test("the proxy URL's user and password are decoded and sent to the proxy", async () => {
  const proxy = await bareProxy();
  await node(
    { url: proxy.url.replace("//", "//job%201:p%40ss@") },
    `await get("https://localhost:${await httpsOrigin(hello)}")`,
  );
  expect(proxy.authorization).toEqual([`Basic ${btoa("job 1:p@ss")}`]);
});

test("no_proxy is honoured by name, suffix, port and network", async () => {
  const [proxy, port] = [await bareProxy(), await httpsOrigin(hello)];
  const cases = [
    ["localhost", "LOCALHOST", false],
    ["localhost", "a.example, .localhost", false],
    ["localhost", `localhost:${port}`, false],
    ["localhost", "*", false],
    ["127.0.0.1", "127.0.0.0/8", false],
    ["127.0.0.1", "127.0.0.1", false],
    ["localhost", "host", true],
    ["localhost", "localhost:1", true],
    ["127.0.0.1", "0.0.1,10.0.0.0/8,127.0.0.0/99,::1,,", true],
  ];
  const script = `for (const [index, [host, list]] of ${JSON.stringify(cases)}.entries()) {
    process.env.no_proxy = list; process.env.https_proxy = "${proxy.url}".replace("//", "//" + index + "@");
    await get("https://" + host + ":${port}", { agent: false }); }`;
  await node(proxy, script);
  const proxied = proxy.authorization.map((header) => parseInt(atob(header.slice(6))));
  expect(proxied).toEqual(cases.flatMap(([, , through], index) => (through ? [index] : [])));
});

test("Unix sockets and sockets that are not HTTP are left alone", async () => {
  const socketPath = path.join(tempDir(), "s");
  const unix = http.createServer(hello).listen(socketPath);
  onTestFinished(() => void unix.close());
  await once(unix, "listening");
  const greet = (socket) => socket.end("hello");
  const [plain, secure] = [await listen(net.createServer(greet)), await listen(tls.createServer(localhost, greet))];
  const proxy = await bareProxy();
  const script = `console.log(await get("http://localhost/", { socketPath: "${socketPath}" }),
    await text(net.connect(${plain}, "localhost")), await text(tls.connect(${secure}, "localhost")))`;
  expect((await node(proxy, script)).stdout).toBe("hello hello hello");
  expect(proxy.asked).toEqual([]);
});

test("the origin's certificate is still checked", async () => {
  const [stranger, misnamed] = [makeIdentity(["localhost"], null), makeIdentity(["other.test"])];
  const script = `for (const port of [${await h2Origin(hello, stranger)}, ${await h2Origin(hello, misnamed)}])
    console.log(await get("https://localhost:" + port).catch((error) => error.code),
      (await once(http2.connect("https://localhost:" + port), "error"))[0].code)`;
  expect((await node(await bareProxy(), script)).stdout).toBe(
    "DEPTH_ZERO_SELF_SIGNED_CERT DEPTH_ZERO_SELF_SIGNED_CERT\nERR_TLS_CERT_ALTNAME_INVALID ERR_TLS_CERT_ALTNAME_INVALID",
  );
});

test("a connection that the proxy would break is made directly, with one warning", async () => {
  const ca = makeCa("private CA");
  const [proxy, port] = [await bareProxy(), await httpsOrigin(hello, makeIdentity(["localhost"], ca))];
  const script = `const options = { ca: fs.readFileSync("${ca.certFile}"), agent: false };
    console.log(await get("https://localhost:${port}", options), await get("https://localhost:${port}", options))`;
  const { stdout, stderr } = await node(proxy, script);
  expect(stdout).toBe("hello hello");
  expect(stderr.match(/not measuring connections that have their own list of CAs/g)).toHaveLength(1);
  expect(proxy.asked).toEqual([]);
});

test("a list of CAs that holds the proxy's goes through the proxy", async () => {
  const [proxy, port] = [await bareProxy(), await httpsOrigin(hello)];
  await node(
    proxy,
    `await get("https://localhost:${port}", { ca: [fs.readFileSync(process.env.NODE_EXTRA_CA_CERTS)] })`,
  );
  expect(proxy.asked).toHaveLength(1);
});

test.each(["http", "https"])("Node's own proxy support is not proxied twice over %s", async (scheme) => {
  const proxy = await bareProxy();
  const port = await (scheme === "https" ? httpsOrigin(hello) : listen(http.createServer(hello)));
  const script = `const url = "${scheme}://localhost:${port}"; console.log(await get(url), await (await fetch(url)).text())`;
  expect((await node(proxy, script, { NODE_USE_ENV_PROXY: "1" })).stdout).toBe("hello hello");
  expect(proxy.asked).toEqual(Array(2).fill(expect.stringContaining(`localhost:${port}`)));
});
