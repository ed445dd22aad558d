// Servers on loopback that last as long as one test.
import { once } from "node:events";
import http2 from "node:http2";
import https from "node:https";
import net from "node:net";
import tls from "node:tls";
import { onTestFinished } from "vitest";
import { localhost } from "../certificates.js";
import { until } from "../wait.js";

/** Resolves to the port. */
export async function listen(server, port = 0, host = "127.0.0.1") {
  const sockets = new Set();
  server.on("connection", (socket) => sockets.add(socket));
  await once(server.listen(port, host), "listening");
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return server.address().port;
}

let nextPort = 0;

/** A port with no listener, for programs that cannot pick their own. It is below the range that the system hands out. */
export async function freePort() {
  for (let tries = 0; tries < 100; tries++) {
    const port = 10_000 + (process.pid % 200) * 100 + (nextPort++ % 100);
    const server = net.createServer().listen(port, "127.0.0.1");
    const free = await once(server, "listening").then(
      () => true,
      () => false,
    );
    await new Promise((resolve) => server.close(resolve));
    if (free) return port;
  }
  throw new Error("no free port");
}

/** Collects what a socket receives in `.text`. `.sees(text)` waits for some of it, and `.over` for the close. */
export function record(socket) {
  socket.text = "";
  socket.on("data", (chunk) => (socket.text += chunk.toString("latin1")));
  socket.on("error", (error) => (socket.failure = error));
  socket.over = new Promise((resolve) => socket.on("close", resolve));
  socket.sees = (text) =>
    until(
      () => socket.text.includes(text),
      () => `${JSON.stringify(text)} in ${JSON.stringify(socket.text.slice(0, 500))}`,
    );
  return socket;
}

export const httpsOrigin = (handler, identity = localhost) => listen(https.createServer(identity, handler));

/** Speaks HTTP/2 and HTTP/1.1. */
export const h2Origin = (handler, options = {}) =>
  listen(http2.createSecureServer({ ...localhost, allowHTTP1: true, ...options }, handler));

/** An origin that speaks bytes: `reply(socket, n)` runs after a connection's n-th blank line. */
export async function rawOrigin(reply, { plain = false, host, ...options } = {}) {
  const origin = { sockets: [], received: () => origin.sockets.map((socket) => socket.text).join("") };
  const serve = (socket) => {
    let answered = 0;
    origin.sockets.push(record(socket));
    socket.on("data", () => {
      while (socket.text.split("\r\n\r\n").length - 1 > answered) reply(socket, ++answered);
    });
  };
  const server = plain ? net.createServer(options, serve) : tls.createServer({ ...localhost, ...options }, serve);
  origin.port = await listen(server, 0, host);
  return origin;
}

export const head = (line, port, headers = "") => `${line} HTTP/1.1\r\nHost: localhost:${port}\r\n${headers}\r\n`;
export const ok = (body) => `HTTP/1.1 200 OK\r\nContent-Length: ${body.length}\r\n\r\n${body}`;

/** Stands in for Carbon where a test needs the lines as they were sent. */
export async function lineSink(port = 0) {
  const sockets = [];
  const sink = {
    sockets,
    lines: () => sockets.flatMap((socket) => socket.text.split("\n").slice(0, -1)),
    values: (name) =>
      sink
        .lines()
        .filter((line) => line.startsWith(`${name} `))
        .map((line) => Number(line.split(" ")[1])),
    reaches: (name, value) =>
      until(
        () => sink.values(name).at(-1) === value,
        () => `${name} = ${value}, not ${sink.values(name)}`,
      ),
  };
  sink.port = await listen(
    net.createServer((socket) => sockets.push(record(socket))),
    port,
  );
  sink.flags = [`-graphite_server=127.0.0.1:${sink.port}`, "-flush_interval=1s"];
  return sink;
}
