// Tunnels for HTTP/2, which gets the socket's descriptor once the reply to CONNECT has been read from it. On a descriptor,
// Node lets promises run after each frame; on a JavaScript stream, only after all that arrived together. Programs rely
// on the first: in Node 26, `for await` fails on an answer that ended before the loop began.
import type net = require("node:net");
import tls = require("node:tls");
import routing = require("./route.cjs");
import trust = require("./trust.cjs");
import tunnels = require("./tunnel.cjs");

type Options = Parameters<typeof routing.routeFor>[0];
type Route = NonNullable<ReturnType<typeof routing.routeFor>>;

const PROTOTYPE = tls.TLSSocket.prototype;

/** The method with which Node moves a connecting socket to another descriptor, to try a host's next address. */
function moveMethod(): symbol | undefined {
  return Object.getOwnPropertySymbols(PROTOTYPE).find(({ description }) => description === "kReinitializeHandle");
}

/** Undefined if HTTP/2 is not on offer, or if this Node cannot move a socket. */
function openSecure(route: Route, options: Options): tls.TLSSocket | undefined {
  const move = moveMethod();
  if (!String(options.ALPNProtocols).includes("h2") || !move || Object.hasOwn(PROTOTYPE, "connect")) return undefined;
  const secure = undialled({ ...options, ca: options.ca && (trust.withProxyCa(options.ca) ?? options.ca) });
  const tunnel = tunnels.openBeneath(route, options);
  tunnels.forward(secure, tunnel);
  const abandon = (): void => void tunnel.destroy();
  secure.once("close", abandon);
  tunnel.on("error", (error) => secure.destroy(error));
  tunnel.once("connect", () => {
    if (secure.destroyed) return;
    secure.off("close", abandon);
    Reflect.apply(Reflect.get(secure, move), secure, [Reflect.get(tunnel, "_handle")]);
    // Node turns these on for a descriptor when it hears of their listeners.
    for (const event of ["session", "keylog"]) if (secure.listenerCount(event) > 0) secure.emit("newListener", event);
    Reflect.set(secure, "connecting", false);
    secure.emit("connect");
    secure.emit("ready");
  });
  return secure;
}

/** All that `tls.connect` does but dial. The handshake starts at "connect". */
function undialled(options: Options): tls.TLSSocket {
  Reflect.set(PROTOTYPE, "connect", function (this: net.Socket, _options: Options, start: () => void): net.Socket {
    return this.once("connect", start);
  });
  try {
    return tls.connect(options);
  } finally {
    Reflect.deleteProperty(PROTOTYPE, "connect");
  }
}

/** The socket for a session without TLS. It reads byte by byte, since the server's first frame may follow the reply. */
function openCleartext(connect: (onread: net.OnReadOpts) => net.Socket): net.Socket {
  const byte = Buffer.alloc(1);
  const socket: net.Socket = connect({ buffer: byte, callback: () => socket.push(Buffer.from(byte)) });
  return socket;
}

export = { openSecure, openCleartext };
