// TLS towards origins and parent proxies: whom we trust, what we show, and which sessions may be resumed.
import net from "node:net";
import tls from "node:tls";
import { LRUCache } from "lru-cache";
import { parseHostPatterns } from "../../net/host-pattern.js";
import type { HostMatcher } from "../../net/host-pattern.js";
import { encodeAlpn } from "../node/alpn.js";
import { FailureError, tlsReason } from "../failure.js";
import { onEvent, step } from "../step.js";
import type { SocketOwner } from "../step.js";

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
}

const MAX_SESSIONS = 1000;
/** Only a full handshake fills the cache, so each origin's certificate is verified again at least this often. */
const SESSION_TTL_MS = 5 * 60_000;

export class OriginTls {
  readonly #verify: boolean;
  readonly #timeoutMs: number;
  readonly #anonymous: tls.SecureContext;
  readonly #identities: { matches: HostMatcher; context: tls.SecureContext }[];
  readonly #sessions = new LRUCache<string, Buffer>({ max: MAX_SESSIONS, ttl: SESSION_TTL_MS, ttlResolution: 0 });

  constructor({ rootsPem, verify, identities }: OriginTrust, timeoutMs: number) {
    this.#timeoutMs = timeoutMs;
    this.#verify = verify;
    // A context with all the roots takes tens of milliseconds to build, so each is built once, before any traffic.
    this.#anonymous = tls.createSecureContext({ ca: rootsPem });
    this.#identities = identities.map(({ hosts, cert, key }) => ({
      matches: parseHostPatterns(hosts),
      context: tls.createSecureContext({ ca: rootsPem, cert, key }),
    }));
  }

  async handshake(
    connection: SocketOwner,
    socket: net.Socket,
    { name, port, sni, alpn }: Offer,
  ): Promise<tls.TLSSocket> {
    if (socket.destroyed || socket.readableEnded) throw handshakeFailure(name, socket.errored ?? undefined);
    // A resumed session skips verification, so the key holds all that the verification and the client certificate hang on.
    const key = `${name} ${port} ${sni} ${socket.remoteAddress} ${alpn.join()}`;
    const session = this.#sessions.get(key);
    const secure = tls.connect({
      socket,
      host: name,
      servername: sni !== undefined && !net.isIP(name) && !net.isIP(sni) ? sni : undefined,
      ALPNProtocols: encodeAlpn(alpn),
      secureContext: this.#identities.find(({ matches }) => matches(name, port))?.context ?? this.#anonymous,
      session,
      rejectUnauthorized: this.#verify,
      checkServerIdentity: (_, certificate) => tls.checkServerIdentity(name, certificate),
    });
    connection.own(secure);
    if (session === undefined) secure.once("session", (fresh: Buffer) => this.#sessions.set(key, fresh));
    await step(secure, {
      timeoutMs: this.#timeoutMs,
      start: onEvent(secure, "secureConnect"),
      fail: (cause) => {
        this.#sessions.delete(key);
        secure.destroy();
        return cause instanceof Error && secure.authorizationError
          ? untrusted(name, cause)
          : handshakeFailure(name, cause);
      },
    });
    if (session !== undefined && !secure.isSessionReused()) this.#sessions.delete(key);
    return secure;
  }
}

function untrusted(name: string, error: NodeJS.ErrnoException): FailureError {
  const cause = `the certificate of ${name} is not trusted (${error.message.slice(0, 200)})`;
  const remediable = !/ALTNAME|EXPIRED|NOT_YET_VALID/.test(error.code ?? "");
  return new FailureError("origin_untrusted", remediable ? `${cause}; add its CA with -upstream_ca` : cause);
}

function handshakeFailure(name: string, cause: NodeJS.ErrnoException | "timeout" | undefined): FailureError {
  if (cause === "timeout") {
    return new FailureError("origin_tls_timeout", `${name} did not finish its TLS handshake within -handshake_timeout`);
  }
  const reason = cause === undefined || cause.code === "ECONNRESET" ? "it closed the connection" : tlsReason(cause);
  return new FailureError("origin_tls", `the TLS handshake with ${name} failed: ${reason}`);
}
