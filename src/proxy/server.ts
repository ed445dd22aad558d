// Listens, keeps count of connections, and drains them at shutdown.
import net from "node:net";
import type { OpenWork } from "../exchange.js";
import { logger } from "../log/logger.js";
import { prepareHuffman } from "../observe/http2/huffman.js";
import { openCaptured } from "./captured.js";
import type { NamespaceClient } from "./client/presence.js";
import { TurnedAway } from "./client/turn-away.js";
import { checkAnchor, now } from "./clock.js";
import { KEEP_ALIVE_DELAY_MS } from "./origin/connect.js";
import { Connection } from "./connection.js";
import type { Listener, ProxyContext } from "./context.js";
import { SHUTDOWN } from "./failure.js";
import { listenOn } from "./listen.js";
import { Session } from "./client/session.js";

const log = logger("proxy");

const DRAIN_TICK_MS = 25;

export class ProxyServer {
  readonly #context: ProxyContext;
  readonly #nextId: () => number;
  readonly #server: net.Server;
  readonly #connections = new Set<Connection>();
  readonly #turnedAway: TurnedAway;
  #ticker: NodeJS.Timeout | undefined;
  #onEmpty: (() => void) | undefined;

  constructor(context: ProxyContext, nextId: () => number) {
    this.#context = context;
    this.#nextId = nextId;
    this.#turnedAway = new TurnedAway(context);
    const options = { allowHalfOpen: true, noDelay: true, keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_DELAY_MS };
    this.#server = net.createServer(options, (socket) => this.accept(socket));
  }

  get openConnections(): number {
    return this.#connections.size;
  }

  /** Every request and tunnel that has begun and not yet been reported. It costs a pass over all connections. */
  openWork(): OpenWork {
    const nowMs = now();
    const work: OpenWork = { requests: [], tunnels: [], held: this.#context.hold.list(nowMs) };
    for (const connection of this.#connections) connection.activity?.listOpen(work, nowMs);
    return work;
  }

  /** Does the slow preparations before a client's clock can be running. */
  #warmUp(): void {
    this.#context.leaves.warmUp();
    prepareHuffman();
    // Compiling Node's IPv6 pattern would show in the first request's `dns_ms`. V8 does that once for a text this long,
    // and twice, at five times the cost, for short ones.
    net.isIP("x".repeat(1000));
  }

  async listen(address: string, port: number): Promise<Listener> {
    this.#warmUp();
    const listener = await listenOn(this.#server, address, port);
    this.#server.on("error", (error) => {
      this.#context.reports.event("rejected_connections");
      log.every(10_000, "accept")?.warning(`cannot accept a connection (${error.message}); raise ulimit -n`);
    });
    this.#context.listeners.push(listener);
    const { handshakeTimeoutMs, idleTimeoutMs } = this.#context.limits;
    this.#tickEvery(Math.max(10, Math.min(1000, handshakeTimeoutMs / 4, (idleTimeoutMs || Infinity) / 4)));
    return listener;
  }

  /** Takes no new connections, closes each one between two requests, and cuts what is left after the time. */
  async stop(drainTimeoutMs: number): Promise<void> {
    this.#server.close();
    this.#context.draining = true;
    this.#turnedAway.close();
    if (this.#connections.size > 0) {
      this.#tickEvery(DRAIN_TICK_MS);
      let deadline: NodeJS.Timeout | undefined;
      await new Promise<void>((resolve) => {
        this.#onEmpty = resolve;
        deadline = setTimeout(resolve, drainTimeoutMs);
      });
      clearTimeout(deadline);
    }
    clearInterval(this.#ticker);
    if (this.#connections.size > 0) log.info(`closing ${this.#connections.size} connections that are still open`);
    for (const connection of this.#connections) {
      if (connection.ending || connection.activity?.usage !== "busy") connection.close(SHUTDOWN);
      else connection.abort(SHUTDOWN);
    }
    this.#context.acceptances.clear();
  }

  #tickEvery(intervalMs: number): void {
    clearInterval(this.#ticker);
    this.#ticker = setInterval(() => {
      checkAnchor();
      const nowMs = now();
      for (const connection of this.#connections) connection.tick(nowMs);
    }, intervalMs);
  }

  accept(socket: net.Socket, inside?: NamespaceClient): void {
    this.#context.reports.connected();
    if (this.#connections.size >= this.#context.limits.maxConnections) return this.#turnAway(socket, inside);
    const connection = new Connection(this.#nextId(), this.#context, socket, this.#forget, inside);
    this.#connections.add(connection);
    this.#context.reports.clients?.opened(connection.id, {
      port: socket.remotePort ?? 0,
      to: inside?.dialled ?? { address: socket.localAddress ?? "", port: socket.localPort ?? 0 },
    });
    if (inside?.dialled === undefined) new Session(connection).start();
    else connection.run(openCaptured(connection, inside.dialled));
  }

  readonly #forget = (connection: Connection): void => {
    this.#connections.delete(connection);
    this.#context.reports.clients?.closed(connection.id);
    if (this.#connections.size === 0) this.#onEmpty?.();
  };

  #turnAway(socket: net.Socket, inside: NamespaceClient | undefined): void {
    this.#context.reports.event("rejected_connections");
    log
      .every(10_000, "full")
      ?.warning(
        `turning clients away at ${this.#connections.size} connections; raise -max_connections, and ulimit -n with it`,
      );
    this.#turnedAway.add(this.#nextId(), socket, inside);
  }
}
