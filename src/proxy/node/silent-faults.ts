// Faults of a connection for which Node emits no event, so that the proxy has to ask.
import type net from "node:net";
import { setImmediate as nextTurn } from "node:timers/promises";

/** TLS bytes from a client that yield no clear text. A handshake and a whole record are far less. */
const MAX_UNDECRYPTED_BYTES = 256 * 1024;

/** Asks the system whether the connection still stands. Node keeps a good answer, so this can tell only once. */
export function hasLostPeer(socket: net.Socket): boolean {
  return socket.remoteAddress === undefined;
}

/**
 * False if the connection has been reset. Node stops reading at the end of the stream, and so misses a later reset; an
 * empty write meets it, and sends nothing. Resolves once the writes before it have left.
 */
export async function acceptsWrites(socket: net.Socket, tcp: net.Socket): Promise<boolean> {
  if (!socket.writable) return socket.writableEnded && !socket.errored;
  if (!(await writeNothing(socket))) return false;
  if (socket === tcp) return true;
  // TLS drops the error of an empty write, so the socket under it is asked, once TLS has no write under way there.
  await nextTurn();
  return socket.writable && socket.writableLength === 0 ? writeNothing(tcp) : !socket.errored;
}

function writeNothing(socket: net.Socket): Promise<boolean> {
  return new Promise((resolve) => socket.write(Buffer.alloc(0), (error) => resolve(!error)));
}

/** If a reset meets what TLS writes by itself after the handshake, Node emits no error, and no later write ever ends. */
export function writesToNobody(socket: net.Socket): boolean {
  return (socket.writableLength > 0 || socket.writableEnded) && !socket.writableFinished && hasLostPeer(socket);
}

/** After a damaged record, a server's TLS socket emits nothing and keeps all that the client goes on sending. */
export class DecryptionWatch {
  /** The bytes read above and below TLS, at the last check that found new clear text. */
  #clearBytes: number = 0;
  #wireBytes: number;

  constructor(
    private readonly secure: net.Socket,
    private readonly tcp: net.Socket,
  ) {
    this.#wireBytes = tcp.bytesRead;
  }

  isStuck(): boolean {
    const { secure, tcp } = this;
    if (secure.bytesRead === this.#clearBytes) return tcp.bytesRead - this.#wireBytes > MAX_UNDECRYPTED_BYTES;
    this.#clearBytes = secure.bytesRead;
    this.#wireBytes = tcp.bytesRead;
    return false;
  }
}
