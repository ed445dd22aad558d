import type net from "node:net";
import type { Duplex } from "node:stream";
import type { Failure, OpenWork } from "../exchange.js";
import { logBug } from "../log/bug.js";
import { logger } from "../log/logger.js";
import { canonicalHost } from "../net/address.js";
import { presenceOf } from "./client/presence.js";
import type { NamespaceClient } from "./client/presence.js";
import { now } from "./clock.js";
import type { ProxyContext } from "./context.js";
import { CLIENT_CLOSED, CLIENT_IDLE, CLIENT_RESET, SHUTDOWN } from "./failure.js";
import { DecryptionWatch, writesToNobody } from "./node/silent-faults.js";
import { destroyAll, reset } from "./node/teardown.js";
import { nextState, tickAction } from "./state.js";
import type { ConnectionEvent, ConnectionState, Usage } from "./state.js";

const log = logger("connection");

/** A TLS client closes its socket a moment after it has said so. */
const CLOSE_DELAY_MS = 10;
const STALL_MS = 100;
/** Only a keep-alive probe can find out that a client on another machine has left. */
const ENDED_KEEP_ALIVE_MS = 5000;
const UNDECRYPTABLE: Failure = { code: "client_malformed", message: "the client sent a damaged TLS record" };

/** What a connection is busy with. */
export interface Activity {
  readonly usage: Usage;
  /** It holds a request that is to be delivered even if the client's socket breaks. */
  readonly outlivesClient?: boolean;
  /** Nothing has moved for the idle time. */
  expire(): void;
  /** Adds what has begun and not yet been reported, as it stands. */
  listOpen(work: OpenWork, nowMs: number): void;
  /** The client has closed its socket, and so abandoned whatever it waited for. */
  clientGone(): void;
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
  readonly acceptedMs: number = now();
  lastActiveMs: number = this.acceptedMs;
  /** When the end of the client's stream came. It may have left then, or only half-closed. */
  clientEndedMs: number | undefined;
  #state: ConnectionState = "open";
  /** The client's TCP socket, and each TLS socket over it. */
  readonly #clientLayers: Duplex[] = [];
  #presenceCheck: Promise<void> | undefined;
  readonly #sockets = new Set<Duplex>();
  #deadline: { atMs: number; expire(): void } | undefined;
  #decryption: DecryptionWatch | undefined;

  constructor(
    readonly id: number,
    readonly context: ProxyContext,
    readonly tcp: net.Socket,
    private readonly onClosed: (connection: Connection) => void,
    readonly inside?: NamespaceClient,
  ) {
    this.client = tcp;
    this.clientAddress = addressOf(tcp, inside);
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
    this.#clientLayers.push(socket);
    socket.on("end", () => socket === this.client && this.#clientEnded());
    if (socket !== this.tcp) this.#decryption = new DecryptionWatch(socket, this.tcp);
    socket.on("close", () => {
      if (socket !== this.client) return;
      if (this.activity?.outlivesClient) return void (this.clientEndedMs ??= now());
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
  setDeadline(expire: () => void, maxMs: number = Infinity): void {
    this.#deadline ??= { atMs: now() + Math.min(maxMs, this.context.limits.handshakeTimeoutMs), expire };
  }

  clearDeadline(): void {
    this.#deadline = undefined;
  }

  /** Applies the time limits. One timer calls this for all connections, so that moving bytes never re-arms a timer. */
  tick(nowMs: number): void {
    if (this.#decryption?.isStuck()) return this.abort(UNDECRYPTABLE);
    if (writesToNobody(this.client)) return this.close(CLIENT_RESET);
    // While the origin takes nothing, the client is not read, and so its end would not be seen. With nothing unread,
    // as in a handshake, Node still hears of the end, and the kernel's slow table is not needed.
    const stalled = this.client.isPaused() && this.client.readableLength > 0 && nowMs - this.lastActiveMs > STALL_MS;
    if (stalled || this.clientEndedMs !== undefined) this.#checkPresence();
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
    destroyAll([...this.#sockets].filter((socket) => !this.#clientLayers.includes(socket)));
    if (last !== undefined && this.client.writable) this.client.write(last);
    this.client.removeAllListeners("data").end().resume();
  }

  /** Ends the connection with a reset, so that what was cut off cannot look complete. */
  abort(failure: Failure): void {
    reset(this.client, this.tcp);
    this.close(failure);
  }

  /** Runs set-up work, so that a bug in it costs one connection and not the process. */
  run(work: Promise<unknown>): void {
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

  #clientEnded(): void {
    this.clientEndedMs = now();
    if (this.activity?.usage !== "busy") return;
    this.tcp.setKeepAlive(true, ENDED_KEEP_ALIVE_MS);
    setTimeout(() => this.#checkPresence(), CLOSE_DELAY_MS).unref();
  }

  #checkPresence(): void {
    if (this.ending || this.#presenceCheck !== undefined || this.activity?.usage !== "busy") return;
    this.#presenceCheck = presenceOf(this).then((presence) => {
      this.#presenceCheck = undefined;
      const outlivedCommand = this.context.forOneCommand && this.context.draining && this.clientEndedMs !== undefined;
      if (presence === "gone" || (presence === "unknown" && outlivedCommand)) this.activity?.clientGone();
    });
    this.run(this.#presenceCheck);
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

export function addressOf(client: net.Socket, inside: NamespaceClient | undefined): string {
  // A captured socket's peer address is the one that the client dialled.
  const peer = inside ? "127.0.0.1" : client.remoteAddress;
  return canonicalHost(peer ?? "") ?? peer ?? "unknown";
}

function ignore(): void {}
