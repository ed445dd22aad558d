// What follows a CONNECT: reach the origin, see what the tunnel holds, and intercept it or forward it as it is.
import type { Failure, HeaderBlock } from "../exchange.js";
import { logger } from "../log/logger.js";
import { canonicalHost } from "../net/address.js";
import type { Target } from "../net/target.js";
import { failureAnswer, toHttp1 } from "./client/answers.js";
import { sniff } from "./client/sniff.js";
import type { Opening } from "./client/sniff.js";
import type { Connection } from "./connection.js";
import { CLIENT_CLOSED, isRefusal } from "./failure.js";
import { Interception } from "./intercept/intercept.js";
import type { Profile } from "./intercept/profile.js";
import { Dial } from "./origin/dial.js";
import { PendingCall } from "./pending-call.js";
import type { Traffic } from "./relay/observation.js";
import { Relay } from "./relay/relay.js";

const log = logger("tunnel");

const ESTABLISHED_LINE = "HTTP/1.1 200 Connection established\r\n";
const ESTABLISHED = Buffer.from(`${ESTABLISHED_LINE}\r\n`);

/** Long enough for a cold JVM to send its hello. A client that waits for the origin to speak first is closed then. */
export const LAST_CALL_MS = 3000;

export interface Caller {
  /** Verified against the auth file. */
  user: string | undefined;
  trackingId: string | undefined;
}

export interface TunnelRequest {
  target: Target;
  caller: Caller;
  head: HeaderBlock;
  /** What the client sent along with its CONNECT. */
  early: Buffer;
}

export async function openTunnel(connection: Connection, request: TunnelRequest): Promise<void> {
  const { context, client, id } = connection;
  const { target, caller, early } = request;
  const dial = new Dial(connection, target, caller.user, false);
  dial.family = [4, 6].find((family) => request.head.get("cloudproxy-family") === String(family));
  const profile = context.profileOf?.(request.head.get("proxy-authorization") ?? "", target);
  if (profile?.settings.parent !== undefined) dial.parent = profile.settings.parent ?? undefined;
  log.v(2)?.info(`conn=${id} CONNECT ${target.authority}`);
  const anonymous = request.head.get("cloudproxy-certificate") === "none";
  const tunnel = new Tunnel(connection, { dial, target, trackingId: caller.trackingId, profile, anonymous });
  connection.activity = tunnel.pending;
  // Where a failure will be told inside the tunnel, under the request's tracking id, the client need not wait for it.
  const connectsFirst = tunnel.blind || context.onOriginFailure === "close";
  await dial.resolve();
  if (connectsFirst) await dial.connect();
  if (connection.closed) return;
  if (dial.failure !== undefined && (connectsFirst || isRefusal(dial.failure))) {
    return refuse(connection, request.head, dial.failure);
  }

  client.write(established(request.head, dial));
  const connected = connectsFirst ? Promise.resolve() : dial.connect();
  const origin = connected.then(() => dial.link?.socket);
  // Until the client speaks, this may be a spare connection on which nothing waits.
  connection.activity = undefined;
  connection.endSetup();
  const opening = await sniff(connection, { early, origin, lastCallMs: connectsFirst ? 0 : LAST_CALL_MS });
  if (!connection.ending) await tunnel.carry(opening, origin);
}

export interface TunnelOptions {
  dial: Dial;
  target: Target;
  trackingId: string | undefined;
  profile?: Profile | undefined;
  /** The client has said that it has no certificate, as our preload for Node does. */
  anonymous?: boolean;
  /** For a captured connection: the address that the client dialled, and the plain request that it began with. */
  address?: string;
  head?: string | undefined;
}

/** A client's way to one origin, until a relay takes over. */
export class Tunnel {
  readonly pending: PendingCall;
  /** Nothing in it is looked at. */
  readonly blind: boolean;
  readonly #connection: Connection;
  readonly #options: TunnelOptions;

  constructor(connection: Connection, options: TunnelOptions) {
    const { dial, target, head } = options;
    this.#connection = connection;
    this.#options = options;
    this.blind = !this.#decrypts(target.host);
    const traffic = this.#traffic(target.port === 80 || head !== undefined ? "http" : "https", true);
    this.pending = new PendingCall(connection, { dial, traffic, ...(head !== undefined && { head }) });
    this.pending.tunnelKind = this.blind ? "passthrough" : undefined;
  }

  /** `origin` resolves when the dial has connected or failed. */
  async carry({ hello, bytes }: Opening, origin: Promise<unknown>): Promise<void> {
    const connection = this.#connection;
    const { pending } = this;
    const { dial, target, address, profile, anonymous = false } = this.#options;
    connection.beginSetup();
    const name =
      (hello?.sni !== undefined && canonicalHost(hello.sni)) || profile?.settings.checkedAddress || target.host;
    const intercepted = hello !== undefined && this.#decrypts(name);
    if (hello !== undefined && !intercepted) pending.tunnelKind = "passthrough";
    if (bytes.length > 0) connection.activity = pending;
    // A client cannot finish a handshake after the end of its stream, so there is no need to ask whether it is there.
    if (intercepted) {
      connection.client.once("end", () => connection.activity === pending && connection.close(CLIENT_CLOSED));
    }
    await origin;
    if (connection.ending) return;
    dial.checkSni(hello?.sni ?? target.host);
    if (intercepted) {
      const traffic = this.#traffic("https", true);
      return new Interception(connection, { ...target, dial, traffic, name, hello, bytes, profile, anonymous }).run();
    }
    // A captured client takes itself for connected. Where no request can be answered, only a reset tells it otherwise.
    if (address !== undefined && dial.failure !== undefined && (bytes.length === 0 || hello !== undefined)) {
      pending.tunnelKind ??= "opaque";
      connection.activity = pending;
      return connection.abort(dial.failure);
    }
    log.v(2)?.info(`conn=${connection.id} forwarded ${hello ? "undecrypted" : "as it is, since it is not TLS"}`);
    new Relay(connection, this.#traffic(hello ? "https" : "http", !hello && !this.blind), dial.outcome()).takeOver(
      bytes,
    );
  }

  #decrypts(name: string): boolean {
    const { routes, leaves } = this.#connection.context;
    const { target, address = target.host, profile } = this.#options;
    // Only a client that is to be measured is given a profile.
    return (
      (profile !== undefined || routes.decrypts([address, target.host, name], target.port)) && leaves.permits(name)
    );
  }

  #traffic(scheme: Traffic["scheme"], observed: boolean): Traffic {
    const { dial, target, trackingId } = this.#options;
    // The default port is left out, as in the Host header, so that a host's tunnels and requests share a series.
    const authority = target.authority.replace(scheme === "https" ? /:443$/ : /:80$/, "");
    return { scheme, authority, trackingId, setup: dial.setup, observed };
  }
}

/** Our preload for Node is told the origin's address (RFC 9209, 2.1.2), which a socket shows as its other end. */
function established(head: HeaderBlock, dial: Dial): Buffer | string {
  const address = head.get("cloudproxy-explain") && !dial.parent && dial.link?.tcp.remoteAddress;
  return address ? `${ESTABLISHED_LINE}Proxy-Status: cloudproxy; next-hop="${address}"\r\n\r\n` : ESTABLISHED;
}

/**
 * Some clients take an error in answer to CONNECT for the origin's own, so `close` gives none. Two get it all the same:
 * our preload for Node, which turns it into the system's error, and wget, which would retry a reset for minutes.
 */
function refuse(connection: Connection, head: HeaderBlock, failure: Failure): void {
  const wantsCause = head.get("cloudproxy-explain") !== undefined || head.get("user-agent")?.startsWith("Wget/");
  if (connection.context.onOriginFailure === "close" && !isRefusal(failure) && !wantsCause) connection.abort(failure);
  else connection.finish(toHttp1(failureAnswer(failure)), failure);
}
