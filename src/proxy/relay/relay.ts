// Carries bytes between a client and an origin, unchanged and with backpressure, and shows them to an observer afterwards.
import net from "node:net";
import type { Duplex } from "node:stream";
import type { Exchange, Failure } from "../../exchange.js";
import { logger } from "../../log/logger.js";
import type { Observer } from "../../observe/observer.js";
import { failureAnswer, toHttp1 } from "../client/answers.js";
import { now, wallClock } from "../clock.js";
import { hasLostPeer, reset } from "../connection.js";
import type { Activity, Connection } from "../connection.js";
import type { Link } from "../origin/dial.js";
import { keepReadingAfterWriteError } from "../node/early-answer.js";
import { CLIENT_CLOSED, CLIENT_IDLE, ORIGIN_CLOSED, ORIGIN_RESET, originFailure } from "../failure.js";
import { observe } from "./observation.js";
import type { Leg } from "./observation.js";
import { standIn } from "./stand-in.js";
import { DeferredObserver, writeThisTurn } from "./batch.js";

const log = logger("relay");

/** Reading from one side stops while this much waits to be written to the other. */
const MAX_QUEUED_BYTES = 256 * 1024;
const EMPTY = Buffer.alloc(0);

export class Relay implements Activity {
  readonly observer: Observer;
  /** For plain HTTP: sees each chunk from the origin first, and may name a failure to answer with in its place. */
  inspect: ((chunk: Buffer) => Failure | undefined) | undefined;
  /** For plain HTTP: called after each chunk from the origin has been passed on, and when no more will come. */
  onProgress: (() => void) | undefined;
  readonly #connection: Connection;
  readonly #client: Duplex;
  readonly #leg: Leg;
  readonly #startMs: number = now();
  #link!: Link;
  /** Set when the proxy answers in the origin's place. Every exchange from then on carries it. */
  #standingIn: Failure | undefined;
  /** The side that ended first takes the blame for whatever is left unfinished. */
  #firstEnd: Failure | undefined;
  #writeFailure: Failure | undefined;
  #sendsInARow: number = 0;
  #expectsEarlyAnswer: boolean = false;
  #sent: boolean = false;
  #received: boolean = false;
  #served: boolean = false;
  #spent: boolean = false;
  #stopped: boolean = false;

  /** `origin` is the connection to it, or why there is none. */
  constructor(connection: Connection, leg: Leg, origin: Link | Failure) {
    this.#connection = connection;
    this.#client = connection.client;
    this.#leg = leg;
    this.observer = new DeferredObserver(observe(connection, leg, (exchange) => this.#report(exchange)));
    connection.activity = this;
    connection.settingUp = false;
    connection.lastActiveMs = this.#startMs;
    this.#client.on("drain", this.#resumeOrigin);
    this.#attach(origin);
  }

  get state(): Activity["state"] {
    if (this.#spent) return "spent";
    if (!this.observer.following || this.observer.pending > 0) return "busy";
    return this.#served ? "between requests" : "unused";
  }

  /** Takes over the client's socket for the rest of the connection. `early` is what has been read from it already. */
  carry(early: Buffer = EMPTY): void {
    const client = this.#client;
    if (early.length > 0) this.send(early, early);
    client.on("data", (chunk: Buffer) => {
      if (!this.#connection.context.hold.active || !this.#hold(chunk)) this.send(chunk, chunk);
    });
    if (client.readableEnded) this.clientEnded();
    else client.on("end", () => this.clientEnded()).resume();
  }

  /** Forwards `chunk`, and shows the observer what the client sent for it. The two differ only for a rewritten head. */
  send(chunk: Buffer, asSent: Buffer): void {
    const nowMs = (this.#connection.lastActiveMs = now());
    const origin = this.#link.socket;
    this.#sent = true;
    // Only a write that follows another, with no answer between, can run into an early answer.
    if (++this.#sendsInARow === 2) this.#expectEarlyAnswer();
    const deliverable = origin.writable && this.#writeFailure === undefined;
    if (deliverable) {
      writeThisTurn(origin, chunk);
      if (origin.writableLength > MAX_QUEUED_BYTES) this.#client.pause();
    }
    this.observer.fromClient(asSent, nowMs);
    if (!deliverable && this.#client.writableEnded) this.#stopTaking();
  }

  clientEnded(): void {
    this.#firstEnd ??= CLIENT_CLOSED;
    const origin = this.#link.socket;
    if (this.#writeFailure === undefined) origin.end();
    else if (origin.readableEnded) origin.destroy();
  }

  expire(): void {
    const { waitingFor, following } = this.observer;
    const silence: Failure = {
      code: "origin_timeout",
      message: `${this.#leg.authority} sent nothing within -idle_timeout`,
    };
    if (this.#firstEnd === undefined && waitingFor === "answer") {
      this.answer(silence);
    } else if (following && waitingFor === "nothing") {
      this.#connection.finish(undefined, CLIENT_IDLE);
    } else if (this.#client.writableLength > 0 || (waitingFor === "client" && this.#link.socket.writableLength === 0)) {
      this.#connection.abort(CLIENT_IDLE);
    } else {
      this.#connection.abort(silence);
    }
  }

  /** Answers an HTTP/1 request that the origin has not begun to answer, and closes. */
  answer(failure: Failure): void {
    const answer = failureAnswer(failure);
    const head = toHttp1(answer, "HEAD");
    const { pending } = this.observer;
    this.#standingIn = failure;
    this.observer.fromOrigin(head, now());
    // Only the observer knows the method. If the head alone has ended the exchange, it was HEAD.
    const body = this.observer.pending < pending ? EMPTY : Buffer.from(answer.body);
    this.observer.fromOrigin(body, now());
    this.#connection.finish(Buffer.concat([head, body]), failure);
  }

  stop(failure: Failure): void {
    if (this.#stopped) return;
    this.#stopped = true;
    const nowMs = now();
    const cutShort = this.state === "busy" && failure !== CLIENT_CLOSED;
    this.observer.close(this.#firstEnd ?? failure, nowMs);
    this.#reportTunnel(nowMs);
    this.#client.off("drain", this.#resumeOrigin);
    const { socket, tcp } = this.#link;
    if (cutShort && tcp !== undefined) reset(socket, tcp);
    socket.destroy();
    this.onProgress?.();
  }

  #attach(origin: Link | Failure): void {
    if ("code" in origin) this.#standingIn = origin;
    const link = (this.#link = "code" in origin ? standIn(this.#connection, origin) : origin);
    const { socket } = link;
    const current = (): boolean => this.#link === link && !this.#stopped;
    socket.on("data", (chunk: Buffer) => this.#receive(chunk));
    socket.on("drain", () => this.#client.resume());
    socket.on("end", () => current() && this.#originEnded());
    socket.on("error", (error) => current() && this.#originBroke(originFailure(error)));
    if (socket.readableEnded) process.nextTick(() => current() && this.#originEnded());
    else socket.resume();
  }

  #receive(chunk: Buffer): void {
    if (this.#stopped) return;
    const connection = this.#connection;
    const nowMs = (connection.lastActiveMs = now());
    const failure = this.inspect?.(chunk);
    if (failure !== undefined) return this.answer(failure);
    this.#received = true;
    this.#sendsInARow = 0;
    writeThisTurn(this.#client, chunk);
    if (this.#client.writableLength > MAX_QUEUED_BYTES) this.#link.socket.pause();
    this.observer.fromOrigin(chunk, nowMs);
    this.onProgress?.();
    if (connection.draining && !connection.settingUp && this.state === "between requests") connection.finish();
  }

  #expectEarlyAnswer(): void {
    if (this.#expectsEarlyAnswer) return;
    this.#expectsEarlyAnswer = true;
    keepReadingAfterWriteError(this.#link.socket, (error) => (this.#writeFailure ??= originFailure(error)));
  }

  /** The client writes on to an origin that is gone. Its writes must come to fail, as they would without the proxy. */
  #stopTaking(): void {
    if (this.#spent) this.#connection.finish();
    else if (this.#client.writableFinished) this.#connection.abort(ORIGIN_CLOSED);
  }

  readonly #resumeOrigin = (): void => void this.#link.socket.resume();

  #originEnded(): void {
    if (this.#writeFailure !== undefined) return this.#originBroke(this.#writeFailure);
    // libuv reports a reset that comes right behind data as an end, which could make a cut body look complete.
    const { socket } = this.#link;
    if (socket instanceof net.Socket && socket.writable && this.observer.pending > 0 && hasLostPeer(socket))
      return this.#originBroke(ORIGIN_RESET);
    this.observer.originEnded(now());
    this.#passOnEnd(ORIGIN_CLOSED);
    if (this.#standingIn !== undefined && this.#sent) this.#connection.finish();
  }

  /** Half-closes the client, as the origin did to us. */
  #passOnEnd(failure: Failure): void {
    this.#firstEnd ??= failure;
    this.#spent = this.observer.following || this.#standingIn !== undefined;
    // What a client sends into a used connection that the origin has closed is not a request: it will send it again.
    if (this.observer.following && this.#sent) this.observer.close(this.#firstEnd, now());
    this.#client.end();
    this.onProgress?.();
    if (!this.#link.socket.writable || this.#writeFailure !== undefined) this.#client.resume();
  }

  #originBroke(failure: Failure): void {
    const origin = this.#link.socket.removeAllListeners("data");
    for (let rest = origin.read() as Buffer | null; rest !== null; rest = origin.read() as Buffer | null)
      this.#receive(rest);
    origin.destroy();
    if (this.#stopped) return;
    log.v(2)?.info(`conn=${this.#connection.id} ${failure.code}: ${failure.message}`);

    // In TLS 1.3 an origin that wants a client certificate says so only after our side of the handshake is done.
    const refused = failure.code === "origin_tls" && !this.#received;
    if (refused && !this.#sent) {
      this.#attach(failure);
    } else if (refused && this.observer.waitingFor === "answer") {
      this.answer(failure);
    } else if (this.state !== "busy") {
      // Every response is complete. A reset could take the last one's tail from a slow reader.
      this.#passOnEnd(failure);
    } else {
      this.observer.close((this.#firstEnd ??= failure), now());
      // What is queued goes first. A client that is held up in a write would never come to read it.
      const client = this.#client.resume();
      const abort = (): void => this.#connection.abort(failure);
      if (client.writable) client.write(EMPTY, abort);
      else if (client.writableFinished) abort();
      else client.once("finish", abort);
    }
  }

  #hold(chunk: Buffer): boolean {
    if (this.state === "busy") return false;
    this.#client.pause().unshift(chunk);
    this.#connection.context.hold.wait(this.#connection.id, () => this.#client.resume());
    return true;
  }

  #report(exchange: Exchange): void {
    this.#served = true;
    if (this.#standingIn !== undefined) exchange.failure = this.#standingIn;
    log
      .v(3)
      ?.info(
        `conn=${exchange.connectionId} ${exchange.method} ${exchange.host} ${exchange.failure?.code ?? exchange.status}`,
      );
    this.#connection.context.reports.exchange(exchange);
  }

  #reportTunnel(nowMs: number): void {
    const { authority: host, trackingId, setup } = this.#leg;
    const unheard = this.#standingIn !== undefined && !this.#served;
    const carried = unheard
      ? {
          kind: this.#leg.observed ? ("opaque" as const) : ("passthrough" as const),
          host,
          trackingId,
          sentBytes: 0,
          receivedBytes: 0,
          setup,
        }
      : this.observer.carried();
    if (carried === undefined) return;
    const startMs = this.#startMs - (setup ? setup.dnsMs + setup.connectMs + setup.tlsMs : 0);
    this.#connection.context.reports.tunnel({
      ...carried,
      connectionId: this.#connection.id,
      startedAt: wallClock(startMs),
      durationMs: nowMs - startMs,
      failure: this.#standingIn,
    });
  }
}
