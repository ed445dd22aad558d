import type net from "node:net";
import type { Duplex } from "node:stream";
import type { Failure } from "../exchange.js";
import { logBug } from "../log/bug.js";
import { logger } from "../log/logger.js";
import { canonicalHost } from "../net/address.js";
import { now } from "./clock.js";
import type { ProxyContext } from "./context.js";
import { CLIENT_CLOSED, CLIENT_IDLE, CLIENT_RESET, SHUTDOWN } from "./failure.js";
import { DecryptionWatch, writesToNobody } from "./node/silent-faults.js";
import { destroyAll, reset } from "./node/teardown.js";
import { nextState, tickAction } from "./state.js";
import type { ConnectionEvent, ConnectionState, Usage } from "./state.js";

const log = logger("connection");

const UNDECRYPTABLE: Failure = { code: "client_malformed", message: "the client sent a damaged TLS record" };

/** What a connection is busy with. */
export interface Activity {
  readonly usage: Usage;
  /** Nothing has moved for the idle time. */
  expire(): void;
  /** Reports what is still open as failed, and closes the origin's connection. Later calls do nothing. */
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
  lastActiveMs: number = now();
  #state: ConnectionState = "open";
  readonly #sockets = new Set<Duplex>();
  #deadline: { atMs: number; expire(): void } | undefined;
  #decryption: DecryptionWatch | undefined;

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

  get state(): ConnectionState {
    return this.#state;
  }

  get closed(): boolean {
    return this.#state === "closed";
  }

  /** Nothing more will be written to the client. */
  get ending(): boolean {
    return this.#state === "finishing" || this.#state === "closed";
  }

  /** The idle time does not run from here until `endSetup`. */
  beginSetup(): void {
    this.#move("begin set-up");
  }

  endSetup(): void {
    this.#move("end set-up");
  }

  useClient(socket: net.Socket): void {
    this.client = this.own(socket);
    if (socket !== this.tcp) this.#decryption = new DecryptionWatch(socket, this.tcp);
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
    if (this.#decryption?.isStuck()) return this.abort(UNDECRYPTABLE);
    if (writesToNobody(this.client)) return this.close(CLIENT_RESET);
    const action = tickAction({
      state: this.#state,
      usage: this.activity?.usage,
      silentMs: nowMs - this.lastActiveMs,
      idleTimeoutMs: this.context.limits.idleTimeoutMs,
      draining: this.context.draining,
      held: this.context.hold.holds(this.id),
      pastDeadline: nowMs > (this.#deadline?.atMs ?? Infinity),
      flushed: this.client.writableFinished,
    });
    switch (action) {
      case "close":
        return this.close(CLIENT_CLOSED);
      case "restart idle time":
        return void (this.lastActiveMs = nowMs);
      case "expire deadline":
        return this.#deadline?.expire();
      case "expire activity":
        return this.activity?.expire();
      case "finish as idle":
        return this.finish(undefined, CLIENT_IDLE);
      case "finish for shutdown":
        return this.finish(undefined, SHUTDOWN);
    }
  }

  /**
   * Sends what is queued and `last`, then closes in good order. What the client still sends is read and dropped:
   * closing on unread bytes would send a reset, which can cost the client the answer (RFC 9112 section 9.6).
   */
  finish(last?: Buffer, failure: Failure = CLIENT_CLOSED): void {
    if (!this.#move("finish")) return;
    this.lastActiveMs = now();
    this.#stopWork(failure);
    destroyAll([...this.#sockets].filter((socket) => socket !== this.client && socket !== this.tcp));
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
      logBug(log, "setting up a connection", error);
      this.abort({ code: "proxy_internal", message: "the proxy met an internal error; see its log" });
    });
  }

  close(failure: Failure): void {
    if (!this.#move("close")) return;
    this.#stopWork(failure);
    this.context.hold.forget(this.id);
    destroyAll(this.#sockets);
    log.v(2)?.info(`conn=${this.id} closed`);
    this.onClosed(this);
  }

  /** False if the event does not apply in this state. */
  #move(event: ConnectionEvent): boolean {
    const before = this.#state;
    this.#state = nextState(before, event);
    return this.#state !== before;
  }

  #stopWork(failure: Failure): void {
    const { activity, onEnding } = this;
    this.onEnding = undefined;
    activity?.stop(failure);
    onEnding?.(failure);
  }
}

function ignore(): void {}
