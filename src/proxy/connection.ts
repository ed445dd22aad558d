import type net from "node:net";
import type { Duplex } from "node:stream";
import { canonicalHost } from "../net/address.js";
import type { Failure } from "../exchange.js";
import { logger } from "../log/logger.js";
import { now } from "./clock.js";
import type { ProxyContext } from "./context.js";
import { CLIENT_CLOSED, CLIENT_IDLE, CLIENT_RESET, SHUTDOWN } from "./failure.js";

const log = logger("connection");

/** How long a client that was told everything may stay silent before its socket is taken away. */
const LINGER_MS = 30_000;
/** At shutdown: the time that a new connection gets to send its first request, and a finished one to close. */
const FIRST_REQUEST_GRACE_MS = 1000;
const CLOSE_GRACE_MS = 100;
/** TLS bytes from a client that yield no clear text. A handshake and a whole record are far less. */
const MAX_UNDECRYPTED_BYTES = 256 * 1024;
const UNDECRYPTABLE: Failure = { code: "client_malformed", message: "the client sent a damaged TLS record" };

/** What a connection is busy with, once bytes are being carried. */
export interface Activity {
  /** What closing now would cut short. `spent` is an HTTP connection that its origin has closed. */
  readonly state: "busy" | "unused" | "between requests" | "spent";
  /** Nothing has moved for the idle time. */
  expire(): void;
  /** Reports what is still open as failed, and lets go of the origin. Later calls do nothing. */
  stop(failure: Failure): void;
}

/** One client's connection. It owns every socket that is opened on the client's behalf, so that none outlives it. */
export class Connection {
  readonly clientAddress: string;
  /** The TCP socket at first, and the TLS socket over it once there is one. */
  client: net.Socket;
  activity: Activity | undefined;
  /** Told once why the connection ends, after the activity. */
  onEnding: ((failure: Failure) => void) | undefined;
  /** True while the proxy works on a request that no activity covers yet. */
  settingUp: boolean = false;
  draining: boolean = false;
  /** True once the last byte for the client has been written. */
  finishing: boolean = false;
  closed: boolean = false;
  lastActiveMs: number = now();
  readonly #sockets = new Set<Duplex>();
  #deadline: { atMs: number; expire(): void } | undefined;
  /** The bytes read above and below TLS, at the last tick that found new clear text. */
  #clearBytes: number = 0;
  #wireBytes: number = 0;

  constructor(
    readonly id: number,
    readonly context: ProxyContext,
    readonly tcp: net.Socket,
    private readonly onClosed: (connection: Connection) => void,
  ) {
    this.client = tcp;
    this.clientAddress = canonicalHost(tcp.remoteAddress ?? "") ?? tcp.remoteAddress ?? "unknown";
    this.useClient(tcp);
    log.v(2)?.info(`conn=${id} opened from ${this.clientAddress} port ${tcp.remotePort}`);
  }

  useClient(socket: net.Socket): void {
    this.client = this.own(socket);
    this.#clearBytes = 0;
    this.#wireBytes = this.tcp.bytesRead;
    socket.on("close", () => {
      if (socket !== this.client) return;
      const orderly = socket.readableEnded && socket.writableFinished && !socket.errored;
      // After an orderly close the origin may still be taking the client's last bytes; its own close ends the connection.
      if (!orderly || this.activity === undefined) this.close(socket.errored ? CLIENT_RESET : CLIENT_CLOSED);
    });
  }

  own<Socket extends Duplex>(socket: Socket): Socket {
    // Whoever uses the socket listens for its errors. This listener covers the gaps between users.
    socket.on("error", ignore).on("close", () => {
      this.#sockets.delete(socket);
      if (this.#sockets.size === 0) this.close(this.client.errored ? CLIENT_RESET : CLIENT_CLOSED);
    });
    if (this.closed) socket.destroy();
    else this.#sockets.add(socket);
    return socket;
  }

  /** Gives the client the handshake time to finish what it has begun. */
  setDeadline(expire: () => void): void {
    this.#deadline ??= { atMs: now() + this.context.limits.handshakeTimeoutMs, expire };
  }

  clearDeadline(): void {
    this.#deadline = undefined;
  }

  /** Applies the time limits. One timer calls this for all connections, so that moving bytes never re-arms a timer. */
  tick(nowMs: number): void {
    const silentMs = nowMs - this.lastActiveMs;
    const { idleTimeoutMs } = this.context.limits;
    const idle = idleTimeoutMs > 0 && silentMs > idleTimeoutMs;
    const state = this.activity?.state ?? "unused";
    if (this.#cannotDecrypt()) {
      this.abort(UNDECRYPTABLE);
    } else if (this.#writesToNobody()) {
      this.close(CLIENT_RESET);
    } else if (this.finishing || state === "spent") {
      const lingered = this.client.writableFinished && silentMs > (this.draining ? CLOSE_GRACE_MS : LINGER_MS);
      if (idle || lingered) this.close(CLIENT_CLOSED);
    } else if (this.context.hold.holds(this.id)) {
      this.lastActiveMs = nowMs;
    } else if (this.#deadline !== undefined && nowMs > this.#deadline.atMs) {
      this.#deadline.expire();
    } else if (this.settingUp) {
      // Each step of the set-up has a time limit of its own.
    } else if (idle && this.activity !== undefined) {
      this.activity.expire();
    } else if (
      idle ||
      (this.draining && state !== "busy" && silentMs > (state === "unused" ? FIRST_REQUEST_GRACE_MS : 0))
    ) {
      this.finish(undefined, idle ? CLIENT_IDLE : SHUTDOWN);
    }
  }

  /**
   * Sends what is queued and `last`, then closes in good order. What the client still sends is read and dropped:
   * closing on unread bytes would send a reset, which can cost the client the answer (RFC 9112 section 9.6).
   */
  finish(last?: Buffer, failure: Failure = CLIENT_CLOSED): void {
    if (this.finishing || this.closed) return;
    this.finishing = true;
    this.lastActiveMs = now();
    this.#stopWork(failure);
    for (const socket of this.#newestFirst()) if (socket !== this.client && socket !== this.tcp) socket.destroy();
    if (last !== undefined && this.client.writable) this.client.write(last);
    this.client.removeAllListeners("data").end().resume();
  }

  /** Ends the connection with a reset, so that what was cut off cannot look complete. */
  abort(failure: Failure): void {
    reset(this.client, this.tcp);
    this.close(failure);
  }

  /** Runs set-up work, so that a bug in it costs one connection and not the process. */
  run(work: Promise<void>): void {
    work.catch((error: unknown) => {
      log.every(10_000, "internal")?.error(`conn=${this.id} internal error: ${(error as Error).stack ?? error}`);
      this.abort({ code: "proxy_internal", message: "the proxy met an internal error; see its log" });
    });
  }

  close(failure: Failure): void {
    if (this.closed) return;
    this.closed = true;
    this.#stopWork(failure);
    this.context.hold.forget(this.id);
    for (const socket of this.#newestFirst()) socket.destroy();
    log.v(2)?.info(`conn=${this.id} closed`);
    this.onClosed(this);
  }

  /**
   * A TLS socket must go before the socket under it. Otherwise Node frees its OpenSSL state at once, and what follows a
   * handshake runs inside a call from OpenSSL, which would then crash the process.
   */
  #newestFirst(): Duplex[] {
    return [...this.#sockets].reverse();
  }

  /** If a reset meets what TLS writes by itself after the handshake, Node emits no error, and no later write ever ends. */
  #writesToNobody(): boolean {
    const { client } = this;
    return (client.writableLength > 0 || client.writableEnded) && !client.writableFinished && hasLostPeer(client);
  }

  /** After a damaged record, a server's TLS socket emits nothing and keeps all that the client goes on sending. */
  #cannotDecrypt(): boolean {
    const { client, tcp } = this;
    if (client.bytesRead === this.#clearBytes) return tcp.bytesRead - this.#wireBytes > MAX_UNDECRYPTED_BYTES;
    this.#clearBytes = client.bytesRead;
    this.#wireBytes = tcp.bytesRead;
    return false;
  }

  #stopWork(failure: Failure): void {
    const { activity, onEnding } = this;
    this.onEnding = undefined;
    activity?.stop(failure);
    onEnding?.(failure);
  }
}

/** Resets the TCP connection under a socket, which may be that connection itself. */
export function reset(socket: Duplex, tcp: net.Socket): void {
  // libuv refuses to reset a socket whose shutdown is under way, and Node would then leave it open.
  if (tcp.destroyed || socket.destroyed || socket.writableEnded) tcp.destroy();
  else tcp.resetAndDestroy();
}

/** Asks the system whether the connection still stands. Node keeps a good answer, so this can tell only once. */
export function hasLostPeer(socket: net.Socket): boolean {
  return socket.remoteAddress === undefined;
}

function ignore(): void {}
