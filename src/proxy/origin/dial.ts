// One attempt to reach an origin: decide, resolve, connect and secure, with the time that each took.
import type net from "node:net";
import type { Duplex } from "node:stream";
import { canonicalHost } from "../../net/address.js";
import type { Refusal, AccessRequest } from "../../access/guard.js";
import type { Failure, Phase, Setup } from "../../exchange.js";
import { logger } from "../../log/logger.js";
import { hostPort } from "../../net/host-port.js";
import type { Endpoint } from "../../net/host-port.js";
import { now } from "../clock.js";
import { connectFirst } from "./connect.js";
import type { Connection } from "../connection.js";
import { connectFailure, FailureError, ObstacleError, ORIGIN_CLOSED, originFailure } from "../failure.js";
import { refuseLoop } from "./loop.js";
import { socksTunnel } from "./socks.js";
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

const PHASES = { dnsMs: "dns", connectMs: "connect", tlsMs: "tls" } as const;

/** Each step does nothing once an earlier one has failed, so that callers look at `failure` only where it matters. */
export class Dial {
  readonly setup: Setup = { dnsMs: 0, connectMs: 0, tlsMs: 0 };
  parent: Parent | undefined;
  link: { socket: net.Socket; tcp: net.Socket } | undefined;
  failure: Failure | undefined;
  /** 4 or 6, if the client takes no other kind of address. */
  family: number | undefined;
  readonly #connection: Connection;
  #target: Target;
  #visit: AccessRequest;
  readonly #plain: boolean;
  #endpoints: Endpoint[] = [];
  /** What a SOCKS proxy that does not resolve names is asked for. */
  #destination: Endpoint | undefined;
  /** When each step began, in their order. */
  readonly #steps: { key: keyof Setup; startMs: number; endMs: number }[] = [];
  #reported: boolean = false;
  #fallback: (() => Promise<Endpoint[]>) | undefined;

  /** `plain` is for `http://` requests, which an HTTP parent takes as they are and not in a tunnel. */
  constructor(connection: Connection, target: Target, user: string | undefined, plain: boolean) {
    this.#connection = connection;
    this.#target = target;
    this.#plain = plain;
    this.#visit = { user, clientAddress: connection.clientAddress, host: target.host, port: target.port };
    this.parent = connection.context.routes.parentFor(target, plain);
  }

  /**
   * For a captured client, which chose an address and no proxy. It needs no `resolve`, but `rename` before anything is
   * sent. `named` gives the origin's name if the client tells it in time.
   */
  static toAddress(connection: Connection, target: Target, named: () => Promise<Target | undefined>): Dial {
    const dial = new Dial(connection, target, undefined, false);
    dial.parent = undefined;
    dial.#endpoints = [{ address: target.host, port: target.port }];
    dial.#fallback = async () => dial.#otherEndpoints(await named());
    return dial;
  }

  /** Checks the policy for this name together with the address that was dialled. */
  rename(target: Target): void {
    this.#target = target;
    this.#visit = { ...this.#visit, host: target.host };
    const { guard } = this.#connection.context;
    const denial = this.#denial(guard.check(this.#visit, this.#endpoints[0]!.address), target.host);
    if (denial !== undefined) this.fail(denial.failure);
  }

  /** How far the dial had come at a time that may be a little past. */
  progressAt(atMs: number): { setup: Setup; phase: Phase } {
    const progress = { setup: { dnsMs: 0, connectMs: 0, tlsMs: 0 }, phase: "dns" as Phase };
    for (const { key, startMs, endMs } of this.#steps) {
      if (startMs > atMs) break;
      progress.setup[key] += Math.min(endMs, atMs) - startMs;
      progress.phase = PHASES[key];
    }
    return progress;
  }

  /** Finds the addresses, and keeps those that this client may reach. */
  resolve(): Promise<void> {
    return this.#timed("dnsMs", async () => {
      const { guard, listeners } = this.#connection.context;
      const { parent } = this;
      const target = this.#target;
      this.#enforce(guard.checkName(this.#visit));
      if (parent === undefined) return void (this.#endpoints = await this.#allowedEndpoints());
      if (parent.socks?.resolvesNames === false) {
        [this.#destination] = await this.#allowedEndpoints();
      } else {
        this.#enforce(guard.check(this.#visit, undefined));
        const address = target.host === "localhost" ? "127.0.0.1" : target.host;
        refuseLoop([{ address, port: target.port }], listeners, target);
      }
      this.#endpoints = await this.#lookUp(parent).catch(blameParent);
      refuseLoop(this.#endpoints, listeners, parent);
    });
  }

  connect(): Promise<void> {
    return this.#timed("connectMs", async () => {
      const { parent } = this;
      const target = this.#target;
      const deadlineMs = now() + this.#connection.context.limits.connectTimeoutMs - this.setup.dnsMs;
      if (parent === undefined) return void (await this.#open(target, deadlineMs));
      const socket = await this.#open(parent, deadlineMs).catch(blameParent);
      if (parent.socks !== undefined) {
        const { address: host, port } = this.#destination ?? { address: target.host, port: target.port };
        await socksTunnel(socket, parent, { host, port }, deadlineMs);
      } else if (!this.#plain) {
        await tunnelThrough(socket, parent, target, Math.max(1, deadlineMs - now()));
      }
    });
  }

  /** Checks the policy again, now that the client has named a server. */
  checkSni(sni: string): void {
    if (this.link === undefined || sni === this.#target.host) return;
    const address = this.parent ? this.#destination?.address : canonicalHost(this.link.tcp.remoteAddress ?? "");
    const denial = this.#denial(this.#connection.context.guard.check({ ...this.#visit, sni }, address), sni);
    if (denial !== undefined) this.fail(denial.failure);
  }

  /** With `mayPassThrough`, an obstacle is no failure yet: it is returned, and the origin's connection is closed. */
  async secure(offer: Offer): Promise<ObstacleError | undefined> {
    let obstacle: ObstacleError | undefined;
    const { originTls } = this.#connection.context;
    await this.#timed("tlsMs", async () => {
      const link = this.link!;
      try {
        link.socket = await originTls.handshake(this.#connection, link.socket, offer);
        link.socket.on("error", this.#onTlsError);
      } catch (error) {
        if (!(offer.mayPassThrough && error instanceof ObstacleError)) throw error;
        obstacle = error;
        this.disconnect();
      }
    });
    return obstacle;
  }

  /** Connects once more. The first attempt only served the proxy, so its time is not the client's. */
  startOver(): Promise<void> {
    this.#steps.splice(0, Infinity, ...this.#steps.filter(({ key }) => key === "dnsMs"));
    this.setup.connectMs = this.setup.tlsMs = 0;
    return this.connect();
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
    this.disconnect();
    if (this.#connection.closed) return;
    log.v(2)?.info(`conn=${this.#connection.id} ${failure.code}: ${failure.message}`);
    log.every(60_000, `${failure.code} ${this.#target.host}`)?.warning(`${failure.code}: ${failure.message}`);
  }

  disconnect(): void {
    this.link?.socket.destroy();
    this.link = undefined;
  }

  async #timed(key: keyof Setup, work: () => Promise<void>): Promise<void> {
    if (this.failure !== undefined) return;
    const step = { key, startMs: now(), endMs: Infinity };
    this.#steps.push(step);
    try {
      await work();
    } catch (error) {
      if (!(error instanceof FailureError)) throw error;
      this.fail(error.failure);
    }
    step.endMs = now();
    this.setup[key] += step.endMs - step.startMs;
    log.v(2)?.info(`conn=${this.#connection.id} ${hostPort(this.#target)} ${key}=${this.setup[key].toFixed(3)}`);
  }

  async #allowedEndpoints(): Promise<Endpoint[]> {
    const { guard, listeners } = this.#connection.context;
    const found = await this.#lookUp(this.#target, this.family);
    refuseLoop(found, listeners, this.#target);
    const refusals = found.map(({ address }) => guard.check(this.#visit, address));
    if (refusals.every((refusal) => refusal !== undefined))
      this.#enforce(refusals.find((each) => !each.enforced) ?? refusals[0]);
    return found.filter((_, index) => !refusals[index]?.enforced);
  }

  /**
   * A client that cannot reach one address of a name tries the others. A captured one never learns that it has to, so
   * this does it. An address that the name does not lead to was the client's own choice, and has no others.
   */
  async #otherEndpoints(named: Target | undefined): Promise<Endpoint[]> {
    if (named === undefined || this.failure !== undefined) return [];
    const { guard } = this.#connection.context;
    const found = await this.#lookUp(named).catch(() => []);
    const others = found.filter(({ address }) => address !== this.#endpoints[0]!.address);
    if (others.length === found.length) return [];
    return others.filter(({ address }) => !guard.check(this.#visit, address)?.enforced);
  }

  /** Connects to the origin, or to the parent. */
  async #open(peer: Target | Parent, deadlineMs: number): Promise<net.Socket> {
    const connection = this.#connection;
    const tcp = await connectFirst(connection, this.#endpoints, hostPort(peer), deadlineMs - now(), this.#fallback);
    const link = (this.link = { socket: tcp, tcp });
    if ("secure" in peer && peer.secure) {
      const offer = { name: peer.host, port: peer.port, sni: peer.host, alpn: [] };
      link.socket = await connection.context.originTls.handshake(connection, tcp, offer);
    }
    return link.socket;
  }

  #lookUp(target: Target, family?: number): Promise<Endpoint[]> {
    const { routes, limits } = this.#connection.context;
    return new Promise((done, failed) => {
      const timer = setTimeout(() => {
        failed(new FailureError("origin_connect_timeout", `${target.host} was not resolved within -connect_timeout`));
      }, limits.connectTimeoutMs).unref();
      resolve(target, routes, family)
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

/** For the steps in which the host that we resolve, connect to or verify is the parent. */
function blameParent(error: unknown): never {
  const code = error instanceof FailureError ? error.failure.code : "";
  if (!code.startsWith("origin_") || code === "origin_connect_timeout") throw error;
  throw new FailureError("parent_unreachable", `cannot reach the parent proxy: ${(error as Error).message}`);
}
