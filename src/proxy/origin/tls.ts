// TLS towards origins and parent proxies: whom we trust, what we show, and which sessions may be resumed.
import net from "node:net";
import tls from "node:tls";
import { LRUCache } from "lru-cache";
import { parseHostPatterns } from "../../net/host-pattern.js";
import type { HostMatcher } from "../../net/host-pattern.js";
import { encodeAlpn } from "../node/alpn.js";
import type { FailureError } from "../failure.js";
import { checkIdentity, watchCertificateRequest } from "../node/origin-checks.js";
import { onEvent, step } from "../step.js";
import type { SocketOwner } from "../step.js";
import { handshakeFailure, needsCertificate, untrusted } from "./tls-failure.js";

/** Plain data, so that it can be sent to workers. */
export interface OriginTrust {
  rootsPem: string[];
  verify: boolean;
  identities: { hosts: string; cert: string; key: string }[];
}

export interface Offer {
  /** The canonical name or address that the certificate must be valid for. */
  name: string;
  port: number;
  sni: string | undefined;
  alpn: string[];
  /** A request for a client certificate that we lack is then an obstacle. Otherwise we go on without one. */
  mayPassThrough?: boolean;
  /** No earlier session is resumed. */
  fullHandshake?: boolean;
}

const MAX_SESSIONS = 1000;
/** Only a full handshake fills the cache, so each origin's certificate is verified again at least this often. */
const SESSION_TTL_MS = 5 * 60_000;

export class OriginTls {
  readonly #timeoutMs: number;
  readonly #verify: boolean;
  readonly #anonymous: tls.SecureContext;
  readonly #identities: { matches: HostMatcher; context: tls.SecureContext }[];
  readonly #sessions = new LRUCache<string, Buffer>({ max: MAX_SESSIONS, ttl: SESSION_TTL_MS, ttlResolution: 0 });

  /** A context with all the roots takes tens of milliseconds to build, so each is built here, before any traffic. */
  constructor({ rootsPem, verify, identities }: OriginTrust, timeoutMs: number) {
    this.#timeoutMs = timeoutMs;
    this.#verify = verify;
    // As in curl, an intermediate CA that the user names is trusted without its root.
    const trust = { ca: rootsPem, allowPartialTrustChain: true };
    this.#anonymous = tls.createSecureContext(trust);
    this.#identities = identities.map(({ hosts, cert, key }) => ({
      matches: parseHostPatterns(hosts),
      context: tls.createSecureContext({ ...trust, cert, key }),
    }));
  }

  /** Nothing is sent to an origin before it is verified. */
  async handshake(connection: SocketOwner, socket: net.Socket, offer: Offer): Promise<tls.TLSSocket> {
    const { name, port, sni, alpn } = offer;
    if (socket.destroyed || socket.readableEnded) throw handshakeFailure(name, socket.errored ?? undefined);
    const identity = this.#identities.find(({ matches }) => matches(name, port));
    const mayLackIdentity = offer.mayPassThrough === true && identity === undefined;
    const key = keyOf(socket, offer);
    const session = offer.fullHandshake ? undefined : this.#sessions.get(key);
    const secure = tls.connect({
      socket,
      host: name,
      servername: sni !== undefined && !net.isIP(name) && !net.isIP(sni) ? sni : undefined,
      ALPNProtocols: encodeAlpn(alpn),
      secureContext: identity?.context ?? this.#anonymous,
      session,
      // The verdict is read below, while the certificates can still be looked at.
      rejectUnauthorized: false,
      checkServerIdentity: (_, certificate) => checkIdentity(name, certificate),
    });
    connection.own(secure);
    const wantsIdentity = mayLackIdentity ? watchCertificateRequest(secure) : () => false;
    const obstacle = (): FailureError | undefined => {
      if (this.#verify && !secure.authorized) return untrusted(name, secure);
      return wantsIdentity() ? needsCertificate(name) : undefined;
    };
    const drop = (error: FailureError): FailureError => {
      this.#sessions.delete(key);
      secure.destroy();
      return error;
    };
    // Node emits this only after it has verified the origin.
    if (session === undefined) {
      secure.once("session", (fresh: Buffer) => secure.destroyed || obstacle() || this.#sessions.set(key, fresh));
    }
    await step(secure, {
      timeoutMs: this.#timeoutMs,
      start: onEvent(secure, "secureConnect"),
      fail: (cause) =>
        drop(cause !== "timeout" && wantsIdentity() ? needsCertificate(name) : handshakeFailure(name, cause)),
    });
    const error = obstacle();
    if (error !== undefined) throw drop(error);
    if (session !== undefined && !secure.isSessionReused()) this.#sessions.delete(key);
    return secure;
  }
}

/** A resumed session skips verification, so the key holds all that the verification and the client certificate hang on. */
function keyOf(socket: net.Socket, { name, port, sni, alpn, mayPassThrough }: Offer): string {
  return `${name} ${port} ${sni} ${socket.remoteAddress} ${alpn.join()} ${mayPassThrough}`;
}
