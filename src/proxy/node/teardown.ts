// Ending sockets in ways that Node survives.
import type net from "node:net";
import type { Duplex } from "node:stream";

/** Resets the TCP connection under a socket, which may be that connection itself. */
export function reset(socket: Duplex, tcp: net.Socket): void {
  // libuv refuses to reset a socket whose shutdown is under way, and Node would then leave it open.
  if (tcp.destroyed || socket.destroyed || socket.writableEnded) tcp.destroy();
  else tcp.resetAndDestroy();
}

/**
 * Takes sockets in the order in which they were opened. A TLS socket must go before the socket under it. Otherwise Node
 * frees its OpenSSL state at once, and what follows a handshake runs inside a call from OpenSSL, which would then crash
 * the process.
 */
export function destroyAll(sockets: Iterable<Duplex>): void {
  for (const socket of [...sockets].reverse()) socket.destroy();
}
