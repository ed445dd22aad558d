// All that the preload takes from the inside of Node's sockets. A socket's handle owns its descriptor. Node itself gives
// a connecting socket another handle when it tries a host's next address, and the preload does the same.
import net = require("node:net");
import tls = require("node:tls");

interface Handle {
  /** The TCP handle beneath one for TLS. */
  _parent?: Handle;
  _secureContext?: tls.SecureContext;
  bytesRead: number;
  bytesWritten: number;
  reading: boolean;
  connect(request: ConnectRequest, address: string, port: number): number;
  connect6: Handle["connect"];
  getpeername(peer: object): number;
  hasRef(): boolean;
  readStop(): number;
  /** TLS and HTTP/2 take bytes that were read before they had the descriptor. */
  receive?(bytes: Buffer): void;
  unref(): void;
}

interface ConnectRequest {
  oncomplete(status: number, handle: Handle, request: ConnectRequest, readable: boolean, writable: boolean): void;
}

interface Connection {
  handle: Handle;
  /** What the origin has sent so far. */
  early: Buffer;
  /** What the socket is to show as its other end. */
  peer: Partial<net.AddressInfo>;
}

/** How a dial can end well. After either way the socket is an ordinary one, and Node goes on as after any connect. */
interface DialEndings {
  canMove(): boolean;
  move(connection: Connection): void;
  direct(address: string, port: number): void;
}

const MOVE = /^k?reinitializeHandle$/i;
/** False before Node 18. */
const CAN_MOVE = [net.Socket, tls.TLSSocket].every(({ prototype }) => internal(prototype, MOVE) !== undefined);

/** The value under one of Node's private symbols, whose spelling has changed between versions. */
function internal(owner: object, name: RegExp, keysFrom = owner): unknown {
  const key = Object.getOwnPropertySymbols(keysFrom).find(({ description }) => name.test(description ?? ""));
  return key && Reflect.get(owner, key);
}

function handleOf(socket: net.Socket): Handle {
  return Reflect.get(socket, "_handle") as Handle;
}

/** For a socket that was just told to connect to an IPv4 address: `dial` is called in place of the system. */
function replaceDial(socket: net.Socket, dial: (ways: DialEndings) => void): void {
  const own = handleOf(socket);
  own.connect = (request) => {
    Reflect.deleteProperty(own, "connect");
    dial({
      // TLS that is laid over a socket takes its handle, and defines this.
      canMove: () => own._parent !== undefined || !Object.getOwnPropertyDescriptor(own, "reading")?.get,
      move(connection) {
        move(socket, connection);
        request.oncomplete(0, handleOf(socket), request, true, true);
        if (connection.early.length > 0 && !socket.destroyed) deliver(socket, connection.early);
      },
      direct(address, port) {
        Object.assign(request, { address, port });
        const status = own[net.isIPv6(address) ? "connect6" : "connect"](request, address, port);
        if (status !== 0) request.oncomplete(status, own, request, false, false);
      },
    });
    return 0;
  };
}

/** Takes the descriptor from a socket, which can then be destroyed without closing it. */
function detach(socket: net.Socket, unread: number): Handle {
  const handle = handleOf(socket);
  Reflect.set(socket, "_handle", null);
  // The talk with the proxy is none of the program's traffic.
  const inherited = Object.getPrototypeOf(handle) as Handle;
  const before = { bytesRead: handle.bytesRead - unread, bytesWritten: handle.bytesWritten };
  for (const [name, count] of Object.entries(before)) {
    Object.defineProperty(handle, name, { get: () => Reflect.get(inherited, name, handle) - count });
  }
  return handle;
}

function stopReading(socket: net.Socket): void {
  const handle = handleOf(socket);
  handle.readStop();
  handle.reading = false;
}

function move(socket: net.Socket, { handle, peer }: Connection): void {
  const old = handleOf(socket);
  if (!(old._parent ?? old).hasRef()) handle.unref();
  const { getpeername } = handle;
  handle.getpeername = (out) => getpeername.call(handle, out) || (Object.assign(out, peer), 0);
  Reflect.apply(internal(socket, MOVE, net.Socket.prototype) as () => void, socket, [handle]);
  if (old._parent === undefined) return;
  Reflect.set(socket, "ssl", handleOf(socket));
  // Node turns these on for a handle when it hears of their listeners.
  for (const event of ["session", "keylog"]) if (socket.listenerCount(event) > 0) socket.emit("newListener", event);
}

function deliver(socket: net.Socket, bytes: Buffer): void {
  const handle = handleOf(socket);
  if (handle.receive) handle.receive(bytes);
  else socket.push(bytes);
}

/** A server of HTTP/2 speaks first. The session reads the descriptor, and would miss what came with the proxy's reply. */
function passOnBuffered(socket: net.Socket, session: object): void {
  if (socket.readableLength > 0) (internal(session, /^kHandle$/) as Handle | undefined)?.receive?.(socket.read());
}

/** For a TLS socket whose context Node made for it alone, before its handshake. */
function addRoot(socket: net.Socket, pem: string): void {
  handleOf(socket)._secureContext?.context.addCACert(pem);
}

export = { CAN_MOVE, replaceDial, detach, stopReading, passOnBuffered, addRoot };
