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
  /** One with no certificate says that these hosts' clients have none. */
  identities: ({ hosts: string } & Partial<Identity>)[];
}

/** A certificate with its chain, and its key, as PEM. */
export interface Identity {
  cert: string;
  key: string;
}

/** One client's own terms for a handshake, in place of all that the flags say. */
export interface Terms {
  /** Undefined for the usual ones. */
  roots: string[] | undefined;
  verify: boolean;
  /** Null if the client has none, and undefined while that is not known. */
  identity?: Identity | null;
}

export interface Offer {
  /** The canonical name or address that the certificate must be valid for. */
  name: string;
  port: number;
  sni: string | undefined;
  alpn: string[];
  /** A request for a client certificate that we lack is then an obstacle. Otherwise we go on without one. */
  mayPassThrough?: boolean;
  /** The client has no certificate either, so such a request is no obstacle. */
  anonymous?: boolean;
  /** No earlier session is resumed. */
  fullHandshake?: boolean;
  /** With these, no session is resumed or kept: a session carries the identity and the trust that it began with. */
  terms?: Terms | undefined;
}

const MAX_CONTEXTS = 100;
const MAX_SESSIONS = 1000;
/** Only a full handshake fills the cache, so each origin's certificate is verified again at least this often. */
const SESSION_TTL_MS = 5 * 60_000;

export class OriginTls {
  readonly #timeoutMs: number;
  readonly #verify: boolean;
  readonly #roots: string[];
  readonly #anonymous: tls.SecureContext;
  readonly #identities: { matches: HostMatcher; context: tls.SecureContext }[];
  readonly #ofTerms = new LRUCache<string, tls.SecureContext>({ max: MAX_CONTEXTS });
  readonly #sessions = new LRUCache<string, Buffer>({ max: MAX_SESSIONS, ttl: SESSION_TTL_MS, ttlResolution: 0 });

  /** A context with all the roots takes tens of milliseconds to build, so each is built here, before any traffic. */
  constructor({ rootsPem, verify, identities }: OriginTrust, timeoutMs: number) {
    this.#timeoutMs = timeoutMs;
    this.#verify = verify;
    this.#roots = rootsPem;
    this.#anonymous = contextOf(rootsPem);
    this.#identities = identities.map(({ hosts, ...identity }) => ({
      matches: parseHostPatterns(hosts),
      context: identity.cert === undefined ? this.#anonymous : contextOf(rootsPem, identity),
    }));
  }

  /** Call it ahead of a handshake with these terms, to keep its cost out of that handshake's time. */
  contextFor({ roots, identity }: Terms): tls.SecureContext {
    if (roots === undefined && !identity) return this.#anonymous;
    const key = JSON.stringify([roots, identity?.cert]);
    if (!this.#ofTerms.has(key)) this.#ofTerms.set(key, contextOf(roots ?? this.#roots, identity));
    return this.#ofTerms.get(key)!;
  }

  /** Nothing is sent to an origin before it is verified. */
  async handshake(connection: SocketOwner, socket: net.Socket, offer: Offer): Promise<tls.TLSSocket> {
    const { name, port, sni, alpn, terms } = offer;
    if (socket.destroyed || socket.readableEnded) throw handshakeFailure(name, socket.errored ?? undefined);
    const lent = terms ? undefined : this.#identities.find(({ matches }) => matches(name, port));
    const knowsIdentity = terms ? terms.identity !== undefined : lent !== undefined || offer.anonymous;
    const mayLackIdentity = offer.mayPassThrough === true && !knowsIdentity;
    const key = keyOf(socket, offer);
    const session = offer.fullHandshake || terms ? undefined : this.#sessions.get(key);
    const secure = tls.connect({
      socket,
      host: name,
      servername: sni !== undefined && !net.isIP(name) && !net.isIP(sni) ? sni : undefined,
      ALPNProtocols: encodeAlpn(alpn),
      secureContext: terms ? this.contextFor(terms) : (lent?.context ?? this.#anonymous),
      session,
      // The verdict is read below, while the certificates can still be looked at.
      rejectUnauthorized: false,
      checkServerIdentity: (_, certificate) => checkIdentity(name, certificate),
    });
    connection.own(secure);
    const wantsIdentity = mayLackIdentity ? watchCertificateRequest(secure) : () => false;
    const obstacle = (): FailureError | undefined => {
      if ((terms?.verify ?? this.#verify) && !secure.authorized) return untrusted(name, secure);
      return wantsIdentity() ? needsCertificate(name, secure.alpnProtocol ?? false) : undefined;
    };
    const drop = (error: FailureError): FailureError => {
      this.#sessions.delete(key);
      secure.destroy();
      return error;
    };
    // Node emits this only after it has verified the origin.
    if (session === undefined && terms === undefined) {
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

function contextOf(roots: string[], identity?: Partial<Identity> | null): tls.SecureContext {
  // As in curl, an intermediate CA that the user names is trusted without its root.
  const trust = { ca: roots, allowPartialTrustChain: true };
  return tls.createSecureContext({ ...trust, ...identity });
}

/** A resumed session skips verification, so the key holds all that the verification and the client certificate hang on. */
function keyOf(socket: net.Socket, { name, port, sni, alpn, mayPassThrough, anonymous }: Offer): string {
  return `${name} ${port} ${sni} ${socket.remoteAddress} ${alpn.join()} ${mayPassThrough} ${anonymous}`;
}
