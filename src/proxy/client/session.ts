// Reads the requests that a client addresses to the proxy itself, lets them in or not, and sends each on its way.
import type net from "node:net";
import type { Failure } from "../../exchange.js";
import { logger } from "../../log/logger.js";
import type { Head } from "../../observe/http1/head.js";
import { RequestParser } from "../../observe/http1/parser.js";
import type { RequestStep } from "../../observe/http1/parser.js";
import { AUTHENTICATE, failureAnswer, toHttp1 } from "./answers.js";
import { now } from "../clock.js";
import type { Connection } from "../connection.js";
import { CLIENT_CLOSED } from "../failure.js";
import { asksForUpgrade, keyOf, PlainOrigin } from "../plain.js";
import type { Request } from "../plain.js";
import { reportRefusal, trackingIdOf } from "./refusal.js";
import { parseAbsoluteUrl } from "./rewrite.js";
import { parseTarget } from "../../net/target.js";
import { openTunnel } from "../tunnel.js";
import type { Caller } from "../tunnel.js";
import { TLS_HANDSHAKE_RECORD } from "./sniff.js";
import { acceptProxyTls } from "./tls.js";

const log = logger("session");

/** Challenges on one connection before it is closed. */
const MAX_CHALLENGES = 4;
const EMPTY: Buffer = Buffer.alloc(0);
const NOT_A_PROXY_REQUEST = "this is a proxy: send CONNECT host:port or a whole http:// URL, as curl -x does";
const TOO_SLOW: Failure = {
  code: "client_timeout",
  message: "the request's head did not come within -handshake_timeout",
};
const BUSY: Failure = { code: "proxy_overloaded", message: "too many passwords are waiting to be checked; try again" };

export class Session {
  readonly #connection: Connection;
  /** The TCP socket, or the TLS socket over it for a client that was given an `https://` proxy URL. */
  readonly #socket: net.Socket;
  readonly #parser: RequestParser;
  #origin: PlainOrigin | undefined;
  /** While something is awaited, the client is paused and this holds what was read and not yet parsed. */
  #unparsed: Buffer | undefined;
  #challenges: number = 0;
  #inBody: boolean = false;
  #over: boolean = false;

  constructor(connection: Connection) {
    this.#connection = connection;
    this.#socket = connection.client;
    this.#parser = new RequestParser(connection.context.limits.maxHeaderBytes);
  }

  start(): void {
    this.#socket.on("data", this.#onData).on("end", this.#onEnd);
    this.#connection.onEnding = (failure) => {
      this.#reportUnfinished(failure);
      this.#leave();
    };
    this.#connection.setDeadline(this.#onDeadline);
  }

  readonly #onData = (chunk: Buffer): void => {
    this.#connection.lastActiveMs = now();
    const opensTls = chunk[0] === TLS_HANDSHAKE_RECORD && this.#connection.tcp.bytesRead === chunk.length;
    if (opensTls && this.#socket === this.#connection.tcp) return this.#connection.run(this.#restartOverTls(chunk));
    if (this.#unparsed === undefined) return this.#parse(chunk);
    this.#unparsed = Buffer.concat([this.#unparsed, chunk]);
    this.#socket.pause();
  };

  readonly #onEnd = (): void => {
    if (this.#unparsed !== undefined) return;
    this.#reportUnfinished(CLIENT_CLOSED);
    this.#leave();
    if (this.#origin === undefined) this.#connection.finish();
    else this.#origin.relay.clientEnded();
  };

  readonly #onDeadline = (): void => {
    if (this.#parser.idle) this.#connection.finish();
    else this.#refuse(this.#parser.partialHead(), TOO_SLOW);
  };

  async #restartOverTls(early: Buffer): Promise<void> {
    this.#leave();
    if (await acceptProxyTls(this.#connection, early)) new Session(this.#connection).start();
  }

  #parse(chunk: Buffer): void {
    const connection = this.#connection;
    for (let offset = 0; offset < chunk.length || this.#parser.ending;) {
      const step = this.#parser.next(chunk, offset);
      offset = step.offset;
      const work = this.#take(step);
      if (work !== undefined) return connection.run(this.#await(work, chunk.subarray(offset)));
    }
    if (!this.#parser.idle && !this.#inBody && !this.#answering) connection.setDeadline(this.#onDeadline);
  }

  /** Acts on one step, or returns the work that has to be done before the next. */
  #take(step: RequestStep): (() => Promise<void>) | undefined {
    const origin = this.#origin;
    switch (step.kind) {
      case "head": {
        this.#inBody = true;
        this.#connection.clearDeadline();
        const url = step.method === "CONNECT" ? undefined : parseAbsoluteUrl(step.target);
        const sameOrigin = url !== undefined && origin?.key === keyOf(step, url);
        if (!sameOrigin || asksForUpgrade(step) || this.#connection.context.hold.active) return () => this.#route(step);
        return void origin.forward(step, url);
      }
      case "body":
        return void origin?.relay.send(step.bytes, step.bytes);
      case "end":
        this.#inBody = false;
        return origin !== undefined && origin.upgraded !== false ? () => this.#followUpgrade(origin) : undefined;
      case "error":
        return () => this.#reject(step);
      case "more":
        return undefined;
    }
  }

  async #await(work: () => Promise<void>, rest: Buffer): Promise<void> {
    const connection = this.#connection;
    this.#unparsed = rest;
    this.#socket.pause();
    await work();
    if (this.#over || connection.ending) return;
    connection.endSetup();
    const unparsed = this.#unparsed;
    this.#unparsed = undefined;
    this.#socket.resume();
    this.#parse(unparsed);
    if (this.#socket.readableEnded || this.#socket.destroyed) this.#onEnd();
  }

  async #route(request: Request): Promise<void> {
    const connection = this.#connection;
    const { hold } = connection.context;
    const url = parseAbsoluteUrl(request.target);
    const target = request.method === "CONNECT" ? parseTarget(request.target) : url?.target;
    if (hold.active) {
      const host = (url ? target?.authority : target?.authority.replace(/:443$/, "")) ?? "-";
      const trackingId = trackingIdOf(connection.context, request.head, true);
      await new Promise<void>((resume) => hold.wait(connection.id, { host, trackingId }, resume));
    }
    if (!(await this.#until(() => !this.#answering))) return;
    connection.beginSetup();

    if (target === undefined)
      return this.#refuse(request.head, { code: "client_malformed", message: NOT_A_PROXY_REQUEST });
    if (url === undefined || this.#origin?.key !== keyOf(request, url)) {
      if (this.#origin?.relay.observer.following === false) return this.#endWith(this.#origin);
      this.#origin?.relay.stop(CLIENT_CLOSED);
      this.#origin = connection.activity = undefined;
      const caller = await this.#admit(request);
      if (caller === undefined || connection.closed) return;
      if (url === undefined) {
        return openTunnel(connection, { target, caller, head: request.head, early: this.#leave() });
      }
      log.v(2)?.info(`conn=${connection.id} plain requests to ${target.authority}`);
      this.#origin = await PlainOrigin.open(connection, request, url, caller);
    }
    this.#origin?.forward(request, url);
  }

  /** Where an unobserved origin's answers end is unknown, so no other's may follow. The client will ask again. */
  #endWith(origin: PlainOrigin): void {
    this.#leave();
    this.#connection.endSetup();
    this.#socket.resume();
    origin.relay.clientEnded();
  }

  /** Resolves to nothing if the request has been answered with a challenge or a refusal. */
  async #admit({ head, method, version, framing }: Request): Promise<Caller | undefined> {
    const connection = this.#connection;
    const { authenticator, reports } = connection.context;
    const credentials = head.get("proxy-authorization");
    const result = await authenticator.check(credentials, connection.clientAddress);
    if (result.outcome === "accepted") {
      return { user: result.user, trackingId: trackingIdOf(connection.context, head, method === "CONNECT") };
    }
    if (result.outcome === "busy") {
      reports.event("rejected_connections");
      return void connection.finish(toHttp1(failureAnswer(BUSY), method));
    }

    // Many clients ask without credentials first. That is no failure.
    if (credentials !== undefined) {
      reports.event("auth_failures");
      log
        .every(60_000, connection.clientAddress)
        ?.warning(`wrong user name or password from ${connection.clientAddress}`);
    }
    log.v(2)?.info(`conn=${connection.id} asked for credentials`);
    const closes = version === "HTTP/1.0" || /close/i.test(`${head.get("connection")} ${head.get("proxy-connection")}`);
    if (closes || framing !== 0 || ++this.#challenges === MAX_CHALLENGES) {
      connection.finish(toHttp1(AUTHENTICATE, method));
    } else {
      this.#socket.write(toHttp1(AUTHENTICATE, method, true));
      connection.setDeadline(this.#onDeadline);
    }
    return undefined;
  }

  /** What follows an upgrade request is HTTP only if the origin declines. */
  async #followUpgrade(origin: PlainOrigin): Promise<void> {
    const answered = await this.#until(() => origin.upgraded !== undefined);
    if (answered && origin.upgraded) origin.relay.takeOver(this.#leave());
  }

  async #reject({ problem, reason, head }: Extract<RequestStep, { kind: "error" }>): Promise<void> {
    const tooLarge = problem === "head_too_large";
    const failure: Failure = {
      code: "client_malformed",
      message: tooLarge ? `${reason} of -max_header_bytes` : reason,
    };
    if (problem === "malformed_body") this.#connection.abort(failure);
    else if (await this.#until(() => !this.#answering)) this.#refuse(head, failure, tooLarge ? 431 : undefined);
  }

  #refuse(head: Head | undefined, failure: Failure, status: number = failureAnswer(failure).status): void {
    const bytes = toHttp1({ ...failureAnswer(failure), status });
    log.v(2)?.info(`conn=${this.#connection.id} ${failure.code}: ${failure.message}`);
    reportRefusal(this.#connection, { head, failure, answer: { status, bytes } });
    this.#leave();
    this.#connection.finish(bytes);
  }

  /** Counts a request that ends in the middle of its head, if it has named its URL. */
  #reportUnfinished(failure: Failure): void {
    const head = this.#parser.partialHead();
    if (parseAbsoluteUrl(head?.startLine.split(" ")[1] ?? "")) reportRefusal(this.#connection, { head, failure });
  }

  get #answering(): boolean {
    return this.#origin !== undefined && this.#origin.relay.observer.pending > 0;
  }

  /** Waits for the origin's answers to make a condition true. False, with the connection closing, if they never can. */
  async #until(condition: () => boolean): Promise<boolean> {
    const connection = this.#connection;
    const relay = this.#origin?.relay;
    const hopeless = (): boolean => connection.ending || !this.#socket.writable;
    if (relay !== undefined && !condition() && !hopeless()) {
      await new Promise<void>((resolve) => {
        relay.onProgress = () => (condition() || hopeless()) && resolve();
      });
      relay.onProgress = undefined;
    }
    if (hopeless()) connection.finish();
    return !hopeless();
  }

  /** Stops reading requests, and returns the bytes that were read and not parsed. */
  #leave(): Buffer {
    this.#over = true;
    this.#connection.clearDeadline();
    this.#socket.off("data", this.#onData).off("end", this.#onEnd);
    this.#connection.onEnding = undefined;
    return this.#unparsed ?? EMPTY;
  }
}
