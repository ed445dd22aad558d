// The built program, started as users start it.
import { once } from "node:events";
import http2 from "node:http2";
import net from "node:net";
import path from "node:path";
import tls from "node:tls";
import { onTestFinished } from "vitest";
import { makeCa, originCa, proxyCa } from "./certificates.js";
import { runProgram, startProgram } from "./programs.js";
import { head, record } from "./servers/origins.js";
import { until } from "./wait.js";

export const BIN = path.join(import.meta.dirname, "../../bin/cloudproxy");

/** Runs `cloudproxy ARGS` to its end. */
export const cloudproxy = (args, options) => runProgram(process.execPath, [BIN, ...args], options);

export const caFlags = (ca = proxyCa) => [
  `-pemfile=${ca.certFile}`,
  `-keyfile=${ca.keyFile}`,
  `-upstream_ca=${originCa.certFile}`,
];

/** Stands in for the system's roots, whose parsing is a quarter of a start. `run` is tested with the real ones. */
let systemCa;

/** Starts a proxy on a free port, with JSON output unless `flags` say otherwise. */
export async function startProxy(flags = [], { ca = proxyCa, ...options } = {}) {
  options.env = { SSL_CERT_FILE: (systemCa ??= makeCa("test system CA")).certFile, ...options.env };
  return attach(
    startProgram(process.execPath, [BIN, "-port=0", "-log_format=json", ...caFlags(ca), ...flags], options),
    ca,
  );
}

/** Waits for a started proxy to listen, and adds ways to talk to it. */
export async function attach(proxy, ca = proxyCa) {
  const [, port] = await until(() => {
    if (proxy.child.exitCode !== null) throw new Error(`the proxy exited: ${proxy.stderr}`);
    return /listening on \S+?:(\d+)\b(?!:)/.exec(proxy.stderr);
  }, "the proxy to listen");
  proxy.port = Number(port);
  proxy.url = `http://127.0.0.1:${port}`;

  const lines = () =>
    proxy.stdout
      .split("\n")
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  const logged = (type) => (count) =>
    until(
      () => {
        const found = lines().filter((line) => line.type === type);
        return found.length >= count && found;
      },
      () => `${count} of ${type} in ${proxy.stdout.slice(0, 2000)}${proxy.stderr}`,
    );
  /** Resolve to all the request or tunnel lines so far, once there are at least `count`. */
  proxy.requests = logged("request");
  proxy.tunnels = logged("tunnel");
  proxy.says = (pattern) =>
    until(
      () => pattern.test(proxy.stderr),
      () => `${pattern} in ${proxy.stderr}`,
    );
  proxy.stop = (signal = "SIGTERM") => {
    proxy.child.kill(signal);
    return proxy.exited;
  };

  let trust;
  proxy.dial = (options) => {
    const socket = net.connect({ port: proxy.port, host: "127.0.0.1", ...options }).on("error", () => {});
    onTestFinished(() => void socket.destroy());
    return socket;
  };
  /** Resolves to the socket once CONNECT is answered with 200; any other answer is the error's message. */
  proxy.connect = async (authority, { headers = "", ...options } = {}) => {
    const socket = proxy.dial(options);
    socket.write(`CONNECT ${authority} HTTP/1.1\r\nHost: ${authority}\r\n${headers}\r\n`);
    const [answer] = await once(socket, "data");
    if (!answer.toString().startsWith("HTTP/1.1 200")) throw new Error(answer.toString());
    return socket;
  };
  proxy.tls = async (port, { host = "localhost", headers, allowHalfOpen, tunnel, ...options } = {}) => {
    const authority = `${net.isIPv6(host) ? `[${host}]` : host}:${port}`;
    const socket = tunnel ?? (await proxy.connect(authority, { headers, allowHalfOpen }));
    const secure = tls.connect({
      socket,
      host,
      servername: net.isIP(host) ? undefined : host,
      ...(options.ca ? {} : { secureContext: (trust ??= tls.createSecureContext({ ca: ca.cert })) }),
      ...options,
    });
    await once(secure, "secureConnect");
    return Object.assign(secure, { tcp: socket }).on("error", () => {});
  };
  proxy.raw = async (port, options) => record(await proxy.tls(port, options));
  proxy.h2 = async (port, options) => {
    const socket = await proxy.tls(port, { ALPNProtocols: ["h2"], ...options });
    return http2.connect(`https://localhost:${port}`, { createConnection: () => socket }).on("error", () => {});
  };
  /** One request on a connection of its own. Resolves to the raw response. */
  proxy.send = async (port, { line = "GET /", headers = "", body = "" } = {}, options = {}) => {
    const socket = await proxy.raw(port, options);
    const length = body ? `Content-Length: ${body.length}\r\n` : "";
    socket.write(head(line, port, `${headers}${length}Connection: close\r\n`) + body, "latin1");
    await socket.over;
    return socket.text;
  };
  return proxy;
}
