// Forwards bytes between a client and an origin, unchanged and with backpressure, and then shows them to an observer.
import type { Duplex } from "node:stream";
import type { CountedBytes, Exchange, Failure, OpenWork, Tunnel } from "../../exchange.js";
import { logger } from "../../log/logger.js";
import type { Observer } from "../../observe/observer.js";
import { redactHost, redactMethod } from "../../records/redact.js";
import { failureAnswer, toHttp1 } from "../client/answers.js";
import { now, wallClock } from "../clock.js";
import type { Activity, Connection } from "../connection.js";
import { CLIENT_CLOSED, CLIENT_IDLE, ORIGIN_CLOSED, ORIGIN_RESET, originFailure } from "../failure.js";
import type { LastAnswer } from "../last-answers.js";
import type { OriginLink } from "../origin/dial.js";
import type { Usage } from "../state.js";
import { DeferredObserver } from "./batch.js";
import { DeliveryCheck } from "./delivery-check.js";
import { observe } from "./observation.js";
import type { Traffic } from "./observation.js";
import { OriginSide } from "./origin-side.js";
import { standIn } from "./stand-in.js";
import { breakAction, idleAction, nextState, usageOf } from "./state.js";
import type { EndedState, RelayEvent, RelayState } from "./state.js";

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
  readonly #traffic: Traffic;
  readonly #lastAnswer: LastAnswer;
  readonly #startMs: number = now();
  #state: RelayState = { name: "open" };
  #origin!: OriginSide;
  /** Set when the proxy answers in the origin's place. Every exchange from then on carries it. */
  #standingIn: Failure | undefined;
  #exchanges: number = 0;
  #delivery: DeliveryCheck | undefined;
  #tunnelCounted: CountedBytes | undefined;

  /** `origin` is the connection to it, or why there is none. */
  constructor(connection: Connection, traffic: Traffic, origin: OriginLink | Failure) {
    this.#connection = connection;
    this.#client = connection.client;
    this.#traffic = traffic;
    this.#lastAnswer = connection.context.lastAnswers.of(connection.clientAddress, traffic.authority);
    const observer = observe(connection, traffic, (exchange) => this.#report(exchange));
    this.observer = new DeferredObserver(observer, connection.context.batch);
    connection.activity = this;
    connection.endSetup();
    connection.lastActiveMs = this.#startMs;
    this.#client.on("drain", this.#resumeOrigin);
    this.#attach(origin);
  }

  get usage(): Usage {
    // Asking the observer may yield an exchange, so the count is read after it.
    const { following, pending } = this.observer;
    return usageOf(this.#state, { following, pending }, this.#exchanges);
  }

  /** Takes over the client's socket for the rest of the connection. `early` is what has been read from it already. */
  takeOver(early: Buffer = EMPTY): void {
    const client = this.#client;
    if (early.length > 0) this.send(early, early);
    client.on("data", (chunk: Buffer) => {
      if (!this.#connection.context.hold.active || !this.#hold(chunk)) this.send(chunk, chunk);
    });
    if (client.readableEnded || client.destroyed) this.clientEnded();
    else client.on("end", () => this.clientEnded()).resume();
  }

  /** Forwards `chunk`, and shows the observer what the client sent for it. The two differ only for a rewritten head. */
  send(chunk: Buffer, asSent: Buffer): void {
    const nowMs = (this.#connection.lastActiveMs = now());
    const delivered = this.#origin.write(chunk);
    if (delivered && this.#origin.socket.writableLength > MAX_QUEUED_BYTES) this.#client.pause();
    this.observer.fromClient(asSent, nowMs);
    if (!delivered && this.#client.writableEnded) this.#stopTaking();
  }

  clientEnded(): void {
    const { name } = this.#state;
    if (name === "open" && this.observer.pending > 0) {
      this.#delivery = new DeliveryCheck(this.#connection, this.#connection.clientEndedMs ?? now());
    }
    this.#move({ name: "client ended" });
    this.#origin.end();
    // Its socket may have broken while its request waited for the origin.
    if (this.#connection.client.errored) this.clientGone();
  }

  clientGone(): void {
    // It may have closed because it has read its answer, which is just being checked.
    if (this.#delivery?.state === "checking" || this.#stopped) return;
    this.#failOpen({ name: "client gone" });
    const { socket } = this.#origin;
    const close = (): void => this.#connection.close(CLIENT_CLOSED);
    if (socket.writableFinished) close();
    else socket.once("finish", close);
  }

  listOpen(work: OpenWork, nowMs: number): void {
    if (this.#stopped) return;
    for (const exchange of this.observer.open(nowMs)) work.requests.push(exchange);
    const tunnel = this.#standingIn === undefined ? this.#asTunnel(nowMs) : undefined;
    if (tunnel === undefined) return;
    work.tunnels.push({ ...tunnel, counted: (this.#tunnelCounted ??= { sentBytes: 0, receivedBytes: 0 }) });
  }

  expire(): void {
    const connection = this.#connection;
    const message = `${this.#traffic.authority} sent nothing within -idle_timeout`;
    const action = idleAction({
      state: this.#state.name,
      waitingFor: this.observer.waitingFor,
      following: this.observer.following,
      clientStalled: this.#client.writableLength > 0,
      originStalled: this.#origin.socket.writableLength > 0,
    });
    if (action === "answer for the origin") this.answer({ code: "origin_timeout", message });
    else if (action === "finish") connection.finish(undefined, CLIENT_IDLE);
    else connection.abort(action === "blame client" ? CLIENT_IDLE : { code: "origin_timeout", message });
  }

  /** Answers an HTTP/1 request that the origin has not begun to answer, and closes; or just resets, if so configured. */
  answer(failure: Failure): void {
    if (this.#connection.context.onOriginFailure === "close") return this.#connection.abort(failure);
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
    const cutShort = this.usage === "busy" && failure !== CLIENT_CLOSED;
    this.#failOpen({ name: "stop", failure });
    const tunnel = this.#asTunnel(now());
    if (tunnel !== undefined) this.#connection.context.reports.tunnel(tunnel);
    this.#client.off("drain", this.#resumeOrigin);
    this.#origin.close(cutShort);
    this.onProgress?.();
  }

  get #stopped(): boolean {
    return this.#state.name === "stopped";
  }

  #move(event: RelayEvent): EndedState {
    return (this.#state = nextState(this.#state, event));
  }

  /** Reports what is open as failed, and what the client may yet send. The calls of one that has left end when it did. */
  #failOpen(event: RelayEvent): void {
    const { blame } = this.#move(event);
    const delivery = this.#delivery;
    const atMs = delivery === undefined || delivery.state === "delivered" ? now() : delivery.sinceMs;
    if (event.name === "stop") this.observer.close(blame, atMs);
    else this.observer.cutOff(blame, atMs);
  }

  /** Runs what follows from something that the origin did, unless the client turns out to have left before it. */
  #ifDelivered(bytes: number, event: () => void): void {
    if (this.#delivery === undefined) event();
    else this.#delivery.afterwards(bytes, () => this.#stopped || event());
  }

  #attach(link: OriginLink | Failure): void {
    const connection = this.#connection;
    if ("code" in link) this.#standingIn = link;
    const origin = new OriginSide("code" in link ? standIn(connection, link) : link, connection.context.batch);
    this.#origin = origin;
    const { socket } = origin;
    const current = (): boolean => this.#origin === origin && !this.#stopped;
    socket.on("data", (chunk: Buffer) => this.#receive(chunk));
    socket.on("drain", () => this.#client.resume());
    const ended = (): void => void (current() && this.#ifDelivered(0, () => this.#originEnded()));
    socket.on("end", ended);
    socket.on("error", (error) => current() && this.#ifDelivered(0, () => this.#originBroke(originFailure(error))));
    if (socket.readableEnded) process.nextTick(ended);
    else socket.resume();
  }

  #receive(chunk: Buffer): void {
    if (this.#stopped) return;
    const connection = this.#connection;
    const { context } = connection;
    const nowMs = (connection.lastActiveMs = now());
    const failure = this.inspect?.(chunk);
    if (failure !== undefined) return this.answer(failure);
    this.#origin.noteChunk();
    if (!this.#traffic.observed) this.#lastAnswer.atMs = nowMs;
    context.batch.write(this.#client, chunk);
    if (this.#client.writableLength > MAX_QUEUED_BYTES) this.#origin.socket.pause();
    const delivery = this.#delivery;
    if (delivery === undefined || delivery.state === "delivered") return this.#observeAnswer(chunk, nowMs);
    if (delivery.heldBytes > MAX_QUEUED_BYTES) this.#origin.socket.pause();
    this.#ifDelivered(chunk.length, () => {
      this.#observeAnswer(chunk, nowMs);
      if (!this.#client.writableNeedDrain) this.#resumeOrigin();
    });
  }

  #observeAnswer(chunk: Buffer, nowMs: number): void {
    const connection = this.#connection;
    this.observer.fromOrigin(chunk, nowMs);
    this.onProgress?.();
    if (connection.context.draining && connection.state === "open" && this.usage === "between requests")
      connection.finish();
  }

  /** The client writes on to an origin that is gone. Its writes must come to fail, as they would without the proxy. */
  #stopTaking(): void {
    if (this.#state.name === "spent") this.#connection.finish();
    else if (this.#client.writableFinished) this.#connection.abort(ORIGIN_CLOSED);
  }

  readonly #resumeOrigin = (): void => void this.#origin.socket.resume();

  #originEnded(): void {
    const origin = this.#origin;
    if (origin.writeFailure !== undefined) return this.#originBroke(origin.writeFailure);
    if (this.observer.pending > 0 && origin.endWasReset()) return this.#originBroke(ORIGIN_RESET);
    this.observer.originEnded(now());
    this.#passOnEnd(ORIGIN_CLOSED);
    if (this.#standingIn !== undefined && origin.chunksSent > 0) this.#connection.finish();
  }

  /** Half-closes the client, as the origin did to us. */
  #passOnEnd(failure: Failure): void {
    this.#failOpen({ name: "origin ended", failure, http: this.observer.following || this.#standingIn !== undefined });
    this.#client.end();
    this.onProgress?.();
    if (!this.#origin.writable) this.#client.resume();
  }

  #originBroke(failure: Failure): void {
    const origin = this.#origin;
    const socket = origin.socket.removeAllListeners("data");
    for (let rest = socket.read() as Buffer | null; rest !== null; rest = socket.read() as Buffer | null)
      this.#receive(rest);
    socket.destroy();
    if (this.#stopped) return;
    log.v(2)?.info(`conn=${this.#connection.id} ${failure.code}: ${failure.message}`);

    const action = breakAction({
      failure,
      usage: this.usage,
      waitingFor: this.observer.waitingFor,
      sent: origin.chunksSent > 0,
      received: origin.chunksReceived > 0,
    });
    if (action === "use a stand-in") this.#attach(failure);
    else if (action === "answer for the origin") this.answer(failure);
    else if (action === "end") this.#passOnEnd(failure);
    else this.#passOnReset(failure);
  }

  #passOnReset(failure: Failure): void {
    this.#failOpen({ name: "origin broke", failure });
    // What is queued goes first. A client that is held up in a write would never come to read it.
    const client = this.#client.resume();
    const abort = (): void => this.#connection.abort(failure);
    if (client.writable) client.write(EMPTY, abort);
    else if (client.writableFinished) abort();
    else client.once("finish", abort);
  }

  #hold(chunk: Buffer): boolean {
    if (this.usage === "busy") return false;
    this.#client.pause().unshift(chunk);
    const { authority: host, trackingId } = this.#traffic;
    this.#connection.context.hold.wait(this.#connection.id, { host, trackingId }, () => this.#client.resume());
    return true;
  }

  #report(exchange: Exchange): void {
    this.#exchanges++;
    if (this.#standingIn !== undefined) exchange.failure = this.#standingIn;
    if (exchange.failure === undefined) this.#lastAnswer.atMs = this.#connection.lastActiveMs;
    log.v(3)?.info(`conn=${exchange.connectionId} ${outline(exchange)}`);
    this.#connection.context.reports.exchange(exchange);
  }

  #asTunnel(nowMs: number): Tunnel | undefined {
    const { authority: host, trackingId, setup } = this.#traffic;
    const unheard = this.#standingIn !== undefined && this.#exchanges === 0;
    const carried = unheard
      ? {
          kind: this.#traffic.observed ? ("opaque" as const) : ("passthrough" as const),
          host,
          trackingId,
          sentBytes: 0,
          receivedBytes: 0,
          setup,
        }
      : this.observer.tunnelBytes();
    if (carried === undefined) return undefined;
    const startMs = this.#startMs - (setup ? setup.dnsMs + setup.connectMs + setup.tlsMs : 0);
    return {
      ...carried,
      connectionId: this.#connection.id,
      startedAt: wallClock(startMs),
      durationMs: nowMs - startMs,
      failure: this.#standingIn,
      counted: this.#tunnelCounted,
    };
  }
}

function outline({ method, host, failure, status }: Exchange): string {
  return `${redactMethod(method)} ${redactHost(host)} ${failure?.code ?? status}`;
}
