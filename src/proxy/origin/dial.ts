// One attempt to reach an origin: decide, resolve, connect and secure, with the time that each took.
import type net from "node:net";
import type { Duplex } from "node:stream";
import { canonicalHost, isThisHost } from "../../net/address.js";
import type { Refusal, Visit } from "../../access/guard.js";
import type { Failure, Setup } from "../../exchange.js";
import { logger } from "../../log/logger.js";
import { hostPort } from "../../net/host-port.js";
import type { Endpoint } from "../../net/host-port.js";
import { now } from "../clock.js";
import { connectFirst } from "./connect.js";
import type { Connection } from "../connection.js";
import type { Listener } from "../context.js";
import { connectFailure, FailureError, ORIGIN_CLOSED, originFailure } from "../failure.js";
import type { Offer } from "./tls.js";
import { tunnelThrough } from "./parent.js";
import { resolve } from "./resolve.js";
import type { Parent } from "./routes.js";
import type { Target } from "../../net/target.js";

const log = logger("dial");

/** An open connection to an origin, or to something that answers in its place. */
export interface OriginLink {
  socket: Duplex;
  /** The socket underneath, which alone can send a reset. */
  tcp: net.Socket | undefined;
}

/** Each step does nothing once an earlier one has failed, so that callers look at `failure` only where it matters. */
export class Dial {
  readonly setup: Setup = { dnsMs: 0, connectMs: 0, tlsMs: 0 };
  readonly parent: Parent | undefined;
  link: { socket: net.Socket; tcp: net.Socket } | undefined;
  failure: Failure | undefined;
  readonly #connection: Connection;
  readonly #target: Target;
  readonly #visit: Visit;
  readonly #plain: boolean;
  #endpoints: Endpoint[] = [];
  #reported: boolean = false;

  /** `plain` is for `http://` requests, which a parent takes as they are and not in a tunnel. */
  constructor(connection: Connection, target: Target, user: string | undefined, plain: boolean) {
    this.#connection = connection;
    this.#target = target;
    this.#plain = plain;
    this.#visit = { user, clientAddress: connection.clientAddress, host: target.host, port: target.port };
    this.parent = connection.context.routes.parentFor(target, plain);
  }

  /** Finds the addresses, and keeps those that this client may reach. */
  resolve(): Promise<void> {
    return this.#timed("dnsMs", async () => {
      const { guard, listeners } = this.#connection.context;
      const target = this.#target;
      this.#enforce(guard.judgeName(this.#visit));
      if (this.parent !== undefined) {
        this.#enforce(guard.judge(this.#visit, undefined));
        refuseLoop(
          [{ address: target.host === "localhost" ? "127.0.0.1" : target.host, port: target.port }],
          listeners,
          target,
        );
      }
      const found = await this.#lookUp(this.parent ?? target);
      refuseLoop(found, listeners, this.parent ?? target);
      this.#endpoints = found;
      if (this.parent !== undefined) return;
      const refusals = found.map(({ address }) => guard.judge(this.#visit, address));
      this.#endpoints = found.filter((_, index) => !refusals[index]?.enforced);
      if (refusals.every((refusal) => refusal !== undefined))
        this.#enforce(refusals.find((each) => !each.enforced) ?? refusals[0]);
    });
  }

  connect(): Promise<void> {
    return this.#timed("connectMs", async () => {
      const { parent } = this;
      const { limits, originTls } = this.#connection.context;
      const deadlineMs = now() + limits.connectTimeoutMs - this.setup.dnsMs;
      const tcp = await connectFirst(
        this.#connection,
        this.#endpoints,
        hostPort(parent ?? this.#target),
        deadlineMs - now(),
      );
      const link = (this.link = { socket: tcp, tcp });
      if (parent?.secure) {
        const offer = { name: parent.host, port: parent.port, sni: parent.host, alpn: [] };
        link.socket = await originTls.handshake(this.#connection, tcp, offer);
      }
      if (parent !== undefined && !this.#plain) {
        await tunnelThrough(link.socket, parent, this.#target, Math.max(1, deadlineMs - now()));
      }
    });
  }

  /** Judges the connection again, now that the client has named a server. */
  checkSni(sni: string): void {
    if (this.link === undefined || sni === this.#target.host) return;
    const address = this.parent ? undefined : canonicalHost(this.link.tcp.remoteAddress ?? "");
    const denial = this.#denial(this.#connection.context.guard.judge({ ...this.#visit, sni }, address), sni);
    if (denial !== undefined) this.fail(denial.failure);
  }

  secure(offer: Offer): Promise<void> {
    return this.#timed("tlsMs", async () => {
      const link = this.link!;
      link.socket = await this.#connection.context.originTls.handshake(this.#connection, link.socket, offer);
      link.socket.on("error", this.#onTlsError);
    });
  }

  /** After its handshake, a TLS socket reports an alert once and stays open, so the alert is noted until there is a relay. */
  readonly #onTlsError = (error: Error): void => this.fail(originFailure(error));

  /** What the dial has come to. The origin may have broken off while the proxy was busy with the client. */
  outcome(): OriginLink | Failure {
    const socket = this.link?.socket.off("error", this.#onTlsError);
    if (socket?.destroyed) this.fail(socket.errored ? originFailure(socket.errored) : ORIGIN_CLOSED);
    return this.failure ?? this.link!;
  }

  fail(failure: Failure): void {
    this.failure ??= failure;
    this.link?.socket.destroy();
    this.link = undefined;
    if (this.#connection.closed) return;
    log.v(2)?.info(`conn=${this.#connection.id} ${failure.code}: ${failure.message}`);
    log.every(60_000, `${failure.code} ${this.#target.host}`)?.warning(`${failure.code}: ${failure.message}`);
  }

  async #timed(phase: keyof Setup, work: () => Promise<void>): Promise<void> {
    if (this.failure !== undefined) return;
    const startMs = now();
    try {
      await work();
    } catch (error) {
      if (!(error instanceof FailureError)) throw error;
      this.fail(this.parent !== undefined && phase !== "tlsMs" ? blameParent(error.failure) : error.failure);
    }
    this.setup[phase] = now() - startMs;
    log.v(2)?.info(`conn=${this.#connection.id} ${hostPort(this.#target)} ${phase}=${this.setup[phase].toFixed(3)}`);
  }

  #lookUp(target: Target): Promise<Endpoint[]> {
    const { routes, limits } = this.#connection.context;
    return new Promise((done, failed) => {
      const timer = setTimeout(() => {
        failed(new FailureError("origin_connect_timeout", `${target.host} was not resolved within -connect_timeout`));
      }, limits.connectTimeoutMs).unref();
      resolve(target, routes)
        .then(done, (error: NodeJS.ErrnoException) => failed(connectFailure(error, target.host)))
        .finally(() => clearTimeout(timer));
    });
  }

  #enforce(refusal: Refusal | undefined): void {
    const denial = this.#denial(refusal, this.#target.host);
    if (denial !== undefined) throw denial;
  }

  /** Counts a refusal, and returns the error for it unless it is only to be reported. */
  #denial(refusal: Refusal | undefined, host: string): FailureError | undefined {
    if (refusal === undefined) return undefined;
    const { reports } = this.#connection.context;
    const verdict = `${hostPort({ host, port: this.#target.port })} is refused by ${refusal.rule}`;
    if (refusal.enforced) {
      reports.event("denied_connections");
      return new FailureError("proxy_denied", verdict);
    }
    if (!this.#reported) {
      this.#reported = true;
      reports.event("would_deny_connections");
      log.every(60_000, verdict)?.warning(`report only: ${verdict} (client ${this.#visit.clientAddress})`);
    }
    return undefined;
  }
}

/** With a parent, the only host that we resolve, connect to or verify before the tunnel stands is the parent. */
function blameParent(failure: Failure): Failure {
  if (!failure.code.startsWith("origin_") || failure.code === "origin_connect_timeout") return failure;
  return { code: "parent_unreachable", message: `cannot reach the parent proxy: ${failure.message}` };
}

function refuseLoop(endpoints: Endpoint[], listeners: Listener[], target: Target): void {
  if (endpoints.some((endpoint) => listeners.some((listener) => reaches(endpoint, listener)))) {
    throw new FailureError("proxy_loop", `${hostPort(target)} is this proxy itself; reach it without a proxy`);
  }
}

const ANY_ADDRESS = ["0.0.0.0", "::"];

/** Whether dialling an endpoint would arrive at one of our listeners. Dialling "any address" arrives on loopback. */
export function reaches({ address, port }: Endpoint, listener: Listener): boolean {
  if (port !== listener.port) return false;
  if (ANY_ADDRESS.includes(listener.address) || ANY_ADDRESS.includes(address)) return isThisHost(address);
  return address === listener.address;
}
