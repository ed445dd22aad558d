// An origin that behaves as each request's path tells it to: `/calls/<step>/<behaviour>/<size>`.
import { once } from "node:events";
import http from "node:http";
import http2 from "node:http2";
import https from "node:https";
import net from "node:net";
import { localhost } from "../certificates.js";
import { listen } from "../servers/origins.js";

const head = (response, size) => response.writeHead(200, { "content-length": size, etag: '"1"' });
const whole = (response, size) => head(response, size).end(Buffer.alloc(size, "x"));
const half = (response, size) => head(response, 2 * size).write(Buffer.alloc(size, "x"));

/**
 * `link` can `close` or `reset` the connection. `cue()` resolves when the client says that it has got as far as it can,
 * so no outcome depends on a race.
 */
export const BEHAVIOURS = {
  ok: ({ response, size }) => whole(response, size),
  "last-answer": ({ response, size, isHttp2 }) => {
    if (!isHttp2) response.setHeader("connection", "close");
    whole(response, size);
  },
  "idle-close": ({ response, size, link, cue }) => (whole(response, size), cue().then(link.close)),
  "idle-reset": ({ response, size, link, cue }) => (whole(response, size), cue().then(link.reset)),
  "close-unanswered": ({ link }) => link.close(),
  "reset-unanswered": ({ link }) => link.reset(),
  "half-close-in-body": ({ response, size, link, cue }) => (half(response, size), cue().then(link.close)),
  "reset-in-body": ({ response, size, link, cue }) => (half(response, size), cue().then(link.reset)),
  // The client does the rest.
  "slow-read": ({ response, size }) => whole(response, size),
  upload: ({ response }) => response.writeHead(201).end(),
  abort: ({ response, size }) => half(response, size),
  timeout: ({ arrived }) => arrived(),
};

const SERVERS = {
  http: () => http.createServer({ keepAliveTimeout: 0 }),
  https: () => https.createServer({ ...localhost, keepAliveTimeout: 0 }),
  h2c: () => http2.createServer(),
  h2: () => http2.createSecureServer(localhost),
};

/** Resolves to its `url`, the port for `cues`, and `requests`: what came, and on which connection. */
export async function startScriptedOrigin(kind) {
  const [links, used, cues, requests] = [new Map(), new Set(), new Map(), []];
  const cueFor = (key) => {
    const cue = cues.get(key) ?? {};
    cue.given ??= new Promise((resolve) => (cue.give = resolve));
    return cues.set(key, cue).get(key);
  };

  const server = SERVERS[kind]();
  server.prependListener("connection", (tcp) =>
    links.set(tcp.remotePort, { close: () => tcp.end(), reset: () => tcp.resetAndDestroy() }),
  );
  server.prependListener("secureConnection", (socket) => (links.get(socket.remotePort).close = () => socket.end()));
  server.on("request", async (request, response) => {
    const [, , step, behaviour, size] = request.url.split("?")[0].split("/");
    const link = links.get(request.socket.remotePort);
    let received = 0;
    request.on("data", (chunk) => (received += chunk.length));
    await once(request, "end");
    requests.push(`step ${step}, ${received} bytes, on connection ${[...used.add(link)].indexOf(link)}`);
    const [cue, arrived] = [() => cueFor(step).given, () => cueFor(step).give()];
    BEHAVIOURS[behaviour]({ response, size: Number(size), link, cue, arrived, isHttp2: !!request.stream });
  });

  // Cues come over plain TCP, which is never diverted. "<step>" gives one, and "?<step>" waits for one.
  const onCue = (socket) =>
    socket.once("data", async (bytes) => {
      const line = String(bytes);
      await (line.startsWith("?") ? cueFor(line.slice(1)).given : cueFor(line).give());
      socket.end();
    });
  const url = `${kind === "http" || kind === "h2c" ? "http" : "https"}://localhost:${await listen(server)}`;
  return { url, cues: await listen(net.createServer({ allowHalfOpen: true }, onCue)), requests };
}
