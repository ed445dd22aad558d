// Decrypts a tunnel that holds TLS, or passes it through where that would change what the client gets.
import type net from "node:net";
import tls from "node:tls";
import { setImmediate as nextTurn } from "node:timers/promises";
import type { Failure, MissedReason } from "../../exchange.js";
import { logger } from "../../log/logger.js";
import { describeMissed } from "../../records/missed.js";
import { TLS_HANDSHAKE_RECORD } from "../client/sniff.js";
import type { Hello } from "../client/sniff.js";
import { acceptTls } from "../client/tls.js";
import type { Handshake } from "../client/tls.js";
import { turnBack } from "../client/turn-back.js";
import { now } from "../clock.js";
import type { Connection } from "../connection.js";
import { CLIENT_CLOSED, FailureError } from "../failure.js";
import type { Dial } from "../origin/dial.js";
import type { Identity, Offer } from "../origin/tls.js";
import type { Traffic } from "../relay/observation.js";
import { Relay } from "../relay/relay.js";
import { step } from "../step.js";
import type { Acceptance, Reaction } from "./acceptance.js";
import { leafFor } from "./leaf.js";
import type { Obstacles } from "./obstacles.js";
import type { Profile } from "./profile.js";

const log = logger("tunnel");

/** A client that checks the certificate after its handshake closes within this. A later close is a spare connection's. */
const REJECTION_MS = 1000;

const DISTRUST = new Set<MissedReason>([
  "cluster",
  "untrusted",
  "unknown_issuer",
  "missing_intermediate",
  "wrong_name",
  "expired",
]);

export interface TlsTunnel {
  dial: Dial;
  traffic: Traffic;
  /** The host in CONNECT, and the name that the certificate is for. */
  host: string;
  name: string;
  port: number;
  hello: Hello;
  /** All that was read from the client. */
  bytes: Buffer;
  profile: Profile | undefined;
  anonymous: boolean;
}

type React = (reaction: Reaction) => void;

export class Interception {
  readonly #connection: Connection;
  readonly #tunnel: TlsTunnel;
  /** Undefined where the connection must not be passed through. */
  readonly #obstacles: Obstacles | undefined;
  readonly #origin: string;

  constructor(connection: Connection, tunnel: TlsTunnel) {
    const { routes, obstacles } = connection.context;
    const { host, name, port, profile } = tunnel;
    this.#connection = connection;
    this.#tunnel = tunnel;
    this.#obstacles = profile?.obstacles ?? (routes.insistsOn([host, name], port) ? undefined : obstacles);
    this.#origin = `${host} ${name} ${port} ${profile?.id ?? tunnel.anonymous}`;
  }

  async run(): Promise<void> {
    const connection = this.#connection;
    const { leaves, acceptances, onOriginFailure } = connection.context;
    const { dial, name, hello, bytes, profile } = this.#tunnel;
    const obstacles = this.#obstacles;
    const acceptance = acceptances.of(`${connection.clientAddress} ${hello.abilities.fingerprint}`, this.#origin);
    const atOrigin = profile?.settings.obstacle ?? obstacles?.atOrigin(this.#origin);
    const known = obstacles && (atOrigin ?? (acceptance.avoidsCertificate() ? "rejected_certificate" : undefined));
    if (known !== undefined && this.#passedThrough(known)) return;

    const leaf = await leafFor(leaves, name, hello.abilities, bytes);
    if (this.#clientLeft()) return;
    if (leaf === undefined && obstacles && this.#passedThrough("old_client")) return;

    const offered = hello.alpn.join();
    if (profile?.asked?.offered === offered && dial.failure === undefined)
      return this.#actAsClient(profile, acceptance);
    const obstacle = await dial.secure(this.#offer());
    if (this.#clientLeft()) return;
    if (profile !== undefined && obstacle?.reason === "client_certificate") {
      // In TLS 1.2, an origin that insists breaks off before Node tells its choice.
      profile.asked = { offered, alpn: (obstacle.alpn ?? hello.alpn[0]) || undefined };
      await dial.startOver();
      if (this.#clientLeft()) return;
      if (dial.failure === undefined) return this.#actAsClient(profile, acceptance);
    }
    if (obstacle !== undefined && (await this.#letClientTry(obstacle))) return;
    if (dial.failure !== undefined && onOriginFailure === "close" && dial.failure.code !== "proxy_denied") {
      await nextTurn(); // A reset inside a call from OpenSSL would crash the process.
      return connection.abort(dial.failure);
    }
    if (!this.#clientLeft()) await this.#decrypt(leaf ?? leaves.contextFor(name), acceptance);
  }

  #offer(identity?: Identity | null): Offer {
    const { name, port, hello, profile, anonymous } = this.#tunnel;
    const mayPassThrough = this.#obstacles !== undefined;
    // An origin asks for no certificate in a resumed session, so resuming could hide what the client alone would hear.
    const fullHandshake = mayPassThrough && !hello.abilities.resumes;
    const terms = profile && { roots: profile.settings.roots, verify: profile.settings.verify, identity };
    if (terms !== undefined) this.#connection.context.originTls.contextFor(terms);
    return { name, port, sni: hello.sni, alpn: hello.alpn, mayPassThrough, fullHandshake, anonymous, terms };
  }

  /**
   * For an origin that asks for a certificate. The client's handshake comes first here, and the origin is then shown
   * the certificate that the client proved to hold, or none if it had none. Nothing is forwarded in any other case.
   */
  async #actAsClient(profile: Profile, acceptance: Acceptance): Promise<void> {
    const connection = this.#connection;
    const { dial, name } = this.#tunnel;
    const { offered, alpn } = profile.asked!;
    const pending = connection.activity;
    // No session can be resumed with a new leaf, so each connection brings its own proof.
    const leaf = connection.context.leaves.newContextFor(name);
    const react = await this.#accept({ leaf, alpn, requestCert: true }, acceptance);
    if (react === undefined) return;
    const certificate = (connection.client as tls.TLSSocket).getPeerCertificate()?.raw;
    if (connection.client.destroyed) return react("unknown");
    const identity = certificate === undefined ? null : profile.settings.identityOf(certificate);
    const sendBack = (): void => {
      react("used");
      dial.disconnect();
      connection.activity = undefined;
      turnBack(connection, alpn);
    };
    if (identity === undefined) {
      profile.obstacles.noteOrigin(this.#origin, "missing_key");
      return sendBack();
    }

    connection.activity = pending;
    const obstacle = await dial.secure(this.#offer(identity));
    if (connection.ending) return react("unknown");
    if (obstacle !== undefined || dial.failure !== undefined) profile.asked = undefined;
    if (obstacle !== undefined && obstacle.reason !== "failed_handshake") {
      profile.obstacles.noteOrigin(this.#origin, obstacle.reason);
      return sendBack();
    }
    const failure = dial.failure ?? obstacle?.failure;
    if (failure !== undefined) {
      react("used");
      await nextTurn();
      return connection.abort(failure);
    }
    const chosen = chooseProtocol(dial, this.#tunnel.hello);
    profile.asked = { offered, alpn: chosen };
    if ((chosen ?? "http/1.1") !== (alpn ?? "http/1.1")) return sendBack();
    this.#relay(alpn, react);
  }

  /** A client that ends its stream in the middle of a handshake cannot be waiting for more. */
  #clientLeft(): boolean {
    const connection = this.#connection;
    if (connection.client.readableEnded) connection.close(CLIENT_CLOSED);
    return connection.ending;
  }

  /** Dials again, and sends the client's own hello. False if the origin will not talk to the client either. */
  async #letClientTry({ reason, failure }: { reason: MissedReason; failure: Failure }): Promise<boolean> {
    const connection = this.#connection;
    const { dial, host, hello, bytes } = this.#tunnel;
    await dial.connect();
    dial.checkSni(hello.sni ?? host);
    const socket = dial.link?.socket;
    if (socket === undefined || this.#clientLeft()) return false;
    socket.write(bytes);
    const reply = await firstChunk(socket, connection.context.limits.handshakeTimeoutMs);
    if (connection.ending) return true;
    if (reply?.[0] === TLS_HANDSHAKE_RECORD) {
      // Our handshake may have been dropped by chance, so the next connection tries again.
      if (reason !== "failed_handshake") this.#obstacles?.noteOrigin(this.#origin, reason);
      socket.unshift(reply);
      this.#passThrough(reason, bytes.length);
      return true;
    }
    dial.fail(failure);
    if (reply === undefined || connection.context.onOriginFailure === "answer") return false;
    // The origin's own alert gives the client the error that it would get directly.
    connection.finish(reply, failure);
    return true;
  }

  /** False if there is no origin to pass it to. */
  #passedThrough(reason: MissedReason): boolean {
    const { dial } = this.#tunnel;
    if (dial.failure === undefined) this.#passThrough(reason);
    return dial.failure === undefined;
  }

  #passThrough(reason: MissedReason, sentBytes: number = 0): void {
    const { dial, traffic, bytes } = this.#tunnel;
    this.#report(reason);
    const relay = new Relay(this.#connection, { ...traffic, observed: false }, dial.outcome());
    relay.observer.fromClient(bytes.subarray(0, sentBytes), now());
    relay.takeOver(bytes.subarray(sentBytes));
  }

  async #decrypt(leaf: tls.SecureContext, acceptance: Acceptance): Promise<void> {
    const alpn = chooseProtocol(this.#tunnel.dial, this.#tunnel.hello);
    const react = await this.#accept({ leaf, alpn }, acceptance);
    if (react !== undefined) this.#relay(alpn, react);
  }

  /** Undefined if the client's handshake failed. */
  async #accept(handshake: Omit<Handshake, "hello">, acceptance: Acceptance): Promise<React | undefined> {
    const { name, bytes } = this.#tunnel;
    const react = this.#awaitReaction(acceptance);
    this.#connection.activity = undefined;
    const failed = await acceptTls(this.#connection, { ...handshake, hello: bytes });
    if (failed === undefined) return react;
    if (failed.reaction === "alert" && this.#obstacles === undefined) warn(name, failed.cause);
    react(failed.reaction);
    return undefined;
  }

  #relay(alpn: string | undefined, react: React): void {
    const connection = this.#connection;
    const { dial, traffic, name } = this.#tunnel;
    log.v(2)?.info(`conn=${connection.id} intercepted as ${name}, protocol ${alpn ?? "not negotiated"}`);
    const relay = new Relay(connection, traffic, dial.outcome());
    watchFirstUse(connection.client, relay, react);
    relay.takeOver();
  }

  #awaitReaction(acceptance: Acceptance): React {
    const { reports } = this.#connection.context;
    const passesThrough = this.#obstacles !== undefined;
    return acceptance.shown({
      rejected: (connections) => {
        for (let count = 0; passesThrough && count < connections; count++) this.#report("rejected_certificate");
      },
      failed: (handshakes) => {
        for (let count = 0; count < handshakes; count++) reports.event("failed_client_handshakes");
        if (!(passesThrough && acceptance.rejects))
          warn(this.#tunnel.name, "it closed the connection, and used no other");
      },
    });
  }

  #report(reason: MissedReason): void {
    const { traffic, profile } = this.#tunnel;
    // No flag changes what a profile trusts, so the usual remedies would be wrong.
    const missed = {
      host: traffic.authority,
      reason: profile && DISTRUST.has(reason) ? "cluster_certificate" : reason,
    };
    this.#connection.context.reports.missed(missed);
    log.every(3_600_000, `${reason} ${missed.host}`)?.info(`not measuring ${missed.host}: ${describeMissed(missed)}`);
  }
}

function watchFirstUse(client: net.Socket, relay: Relay, react: React): void {
  const securedMs = now();
  const ended = (byClient: boolean): void => {
    const atOnce = now() - securedMs < REJECTION_MS;
    // A client that only listens, as to a mail server's banner, has used its connection.
    react(!relay.observer.following ? "used" : byClient && atOnce ? "dropped" : "unknown");
  };
  client.once("data", () => react("used"));
  client.prependOnceListener("end", () => ended(!client.writableEnded));
  client.prependOnceListener("close", () => ended(client.errored !== null));
}

/** Leaves the socket paused. Undefined if it ends first. */
function firstChunk(socket: net.Socket, timeoutMs: number): Promise<Buffer | undefined> {
  return step<Buffer>(socket, {
    timeoutMs,
    fail: () => new FailureError("origin_tls", "no reply"),
    start: (done) => {
      const read = (chunk: Buffer): void => {
        socket.pause();
        done(chunk);
      };
      socket.on("data", read).resume();
      return () => socket.off("data", read);
    },
  }).catch(() => undefined);
}

/** What the origin chose; with no origin, a protocol in which the proxy can say why. */
function chooseProtocol({ link }: Dial, hello: Hello): string | undefined {
  if (link?.socket instanceof tls.TLSSocket) return link.socket.alpnProtocol || undefined;
  return ["http/1.1", "h2"].find((protocol) => hello.alpn.includes(protocol));
}

function warn(name: string, cause: string): void {
  log
    .every(3_600_000, name)
    ?.warning(
      `a client gave up its TLS handshake for ${name} (${cause}): if it does not trust the CA, ` +
        `see "cloudproxy env"; if it pins certificates, pass the host through with -passthrough=${name}`,
    );
}
