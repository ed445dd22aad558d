// Sockets that reach an origin through CONNECT. Each is returned at once, as `net.connect` returns one: an agent counts
// a socket against `maxSockets` only when it has it, so a late one would change how many the program opens.
import net = require("node:net");
import querystring = require("node:querystring");
import stream = require("node:stream");
import tls = require("node:tls");
import refusal = require("./refusal.cjs");
import routing = require("./route.cjs");

type Options = Parameters<typeof routing.routeFor>[0];
type Route = NonNullable<ReturnType<typeof routing.routeFor>>;
type Control = (typeof CONTROLS)[number];

const CONTROLS = ["ref", "unref", "setKeepAlive", "setNoDelay"] as const;
const MAX_REPLY_BYTES = 64 * 1024;
const tunnels = new WeakSet<object>();

function openPlain({ proxy, authority }: Route, options: Options): net.Socket {
  const socket = net.connect({
    ...options,
    host: routing.bare(proxy.hostname),
    port: routing.portOf(proxy),
    family: 0,
  });
  const user = querystring.unescape(`${proxy.username}:${proxy.password}`);
  const credentials = user === ":" ? "" : `Proxy-Authorization: Basic ${Buffer.from(user).toString("base64")}\r\n`;
  // Without the last header, `run` would reset the connection to say that the origin cannot be reached.
  socket.write(`CONNECT ${authority} HTTP/1.1\r\nHost: ${authority}\r\n${credentials}Cloudproxy-Explain: 1\r\n\r\n`);
  hideReply(socket, authority, holdConnect(socket));
  tunnels.add(socket);
  return socket;
}

/**
 * To the program, "connect" means that the origin was reached: `fetch` loses an error that comes right after it. Returns
 * a function that emits it. The listeners so far are Node's own, which start the reading and the writing.
 */
function holdConnect(socket: net.Socket): () => void {
  socket.read(0);
  const nodes = socket.rawListeners("connect");
  const emit = socket.removeAllListeners("connect").emit.bind(socket) as (...args: unknown[]) => boolean;
  socket.emit = (event: string | symbol, ...args: unknown[]): boolean => {
    if (event === "connect") for (const listener of nodes) listener.call(socket);
    return event === "connect" || event === "ready" || emit(event, ...args);
  };
  return () => {
    Reflect.deleteProperty(socket, "emit");
    socket.emit("connect");
    socket.emit("ready");
  };
}

/** Takes the proxy's answer to CONNECT out of what the socket's reader gets. */
function hideReply(socket: net.Socket, authority: string, onAccepted: () => void): void {
  let reply = Buffer.alloc(0);
  socket.push = (chunk: Buffer | null): boolean => {
    if (chunk !== null) reply = Buffer.concat([reply, chunk]);
    const end = reply.indexOf("\r\n\r\n");
    if (end < 0 && chunk !== null && reply.length <= MAX_REPLY_BYTES) return true;

    Reflect.deleteProperty(socket, "push");
    const status = /^HTTP\/1\.[01] (\d{3}[ -~]{0,100})/.exec(reply.toString("latin1", 0, 200))?.[1];
    if (end >= 0 && status?.startsWith("2")) {
      onAccepted();
      return end + 4 === reply.length || socket.push(reply.subarray(end + 4));
    }
    socket.destroy(refusal.errorFor(authority, status, reply.toString("latin1", 0, Math.max(end, 0))));
    return false;
  };
}

/** The tunnel for a TLS connection with these options. */
function openBeneath(route: Route, { keepAlive, keepAliveInitialDelay, noDelay }: Options): net.Socket {
  return openPlain(route, { keepAlive, keepAliveInitialDelay, noDelay, allowHalfOpen: true });
}

function openSecure(route: Route, options: Options): tls.TLSSocket {
  const tunnel = openBeneath(route, options);
  const secure = tls.connect({ ...options, socket: asStream(tunnel) });
  forward(secure, tunnel);
  for (const name of ["localAddress", "localPort", "remoteAddress", "remoteFamily", "remotePort"] as const) {
    Object.defineProperty(secure, name, { configurable: true, get: () => tunnel[name] });
  }
  // `tls.connect` leaves this option to the owner of the socket that it is given.
  if (options.timeout) secure.setTimeout(options.timeout);
  return secure;
}

/** TLS and HTTP/2 read a `net.Socket`'s descriptor themselves, and so would meet the reply to CONNECT. */
function asStream(tunnel: net.Socket): stream.Duplex {
  const duplex = new stream.Duplex({
    // Its user closes it, having read everything.
    autoDestroy: false,
    read: () => tunnel.resume(),
    // A failed write also comes as the socket's error.
    write: (chunk, _encoding, done) => tunnel.write(chunk, () => done()),
    final: (done) => tunnel.end(() => done()),
    destroy: (error, done) => {
      tunnel.destroy();
      done(error);
    },
  });
  tunnel.on("data", (chunk) => duplex.push(chunk) || tunnel.pause());
  tunnel.on("end", () => duplex.push(null));
  tunnel.on("error", (error) => duplex.destroy(error));
  return duplex;
}

/** Passes calls on to the real socket. Without `unref`, an idle kept-alive connection would keep the program running. */
function forward(outer: object, tunnel: net.Socket, names: readonly Control[] = CONTROLS): void {
  for (const name of names) {
    Reflect.set(outer, name, (...args: unknown[]) => {
      Reflect.apply(tunnel[name], tunnel, args);
      return outer;
    });
  }
}

function isTunnel(socket: object): socket is net.Socket {
  return tunnels.has(socket);
}

export = { openPlain, openBeneath, openSecure, asStream, forward, isTunnel };
