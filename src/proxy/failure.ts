// Names what went wrong with a socket, in the terms of an exchange.
import type { ErrorCode, Failure, MissedReason } from "../exchange.js";

export class FailureError extends Error {
  readonly failure: Failure;

  constructor(code: ErrorCode, message: string) {
    super(message);
    this.failure = { code, message };
  }
}

/** The proxy could not go on, but the client by itself may: it has its own trust, certificates and TLS. */
export class ObstacleError extends FailureError {
  constructor(
    code: ErrorCode,
    message: string,
    readonly reason: MissedReason,
    /** The protocol that the origin chose, if the handshake came so far. False if it chose none. */
    readonly alpn?: string | false,
  ) {
    super(code, message);
  }
}

/** The proxy's own refusal of a destination, which is always explained to the client. */
export function isRefusal({ code }: Failure): boolean {
  return code === "proxy_denied" || code === "proxy_loop";
}

export const CLIENT_CLOSED: Failure = { code: "client_closed", message: "the client closed the connection" };
export const CLIENT_RESET: Failure = { code: "client_reset", message: "the client reset the connection" };
export const CLIENT_IDLE: Failure = {
  code: "client_timeout",
  message: "the client sent and read nothing within -idle_timeout",
};
export const ORIGIN_CLOSED: Failure = { code: "origin_closed", message: "the origin closed the connection" };
export const ORIGIN_RESET: Failure = { code: "origin_reset", message: "the origin reset the connection" };
export const SHUTDOWN: Failure = { code: "proxy_shutdown", message: "the proxy stopped before the request ended" };

const OUT_OF_RESOURCES = new Set(["EMFILE", "ENFILE", "ENOBUFS", "ENOMEM"]);

/** OpenSSL's reason or the system's code, without the file names and line numbers in Node's message. */
export function reasonOf(error: NodeJS.ErrnoException): string {
  return /:SSL routines:[^:]*:([^:]+)/.exec(error.message)?.[1] ?? error.code ?? error.message;
}

export function connectFailure(error: NodeJS.ErrnoException, peer: string): FailureError {
  const code = error.code ?? "";
  if (OUT_OF_RESOURCES.has(code)) {
    return new FailureError("proxy_overloaded", `the proxy cannot open a socket (${code}); raise its ulimit -n`);
  }
  if (error.syscall === "getaddrinfo") return new FailureError("origin_dns", `cannot resolve ${peer} (${code})`);
  if (code === "ECONNREFUSED") return new FailureError("origin_refused", `${peer} refused the connection`);
  if (code === "ECONNRESET") return new FailureError("origin_reset", `${peer} reset the connection`);
  if (code === "ETIMEDOUT") return new FailureError("origin_connect_timeout", `connecting to ${peer} timed out`);
  return new FailureError("origin_unreachable", `cannot connect to ${peer} (${reasonOf(error)})`);
}

/** For an error on an origin connection that was already set up. */
export function originFailure(error: NodeJS.ErrnoException): Failure {
  if (!/:SSL routines:/.test(error.message)) {
    return { code: "origin_reset", message: `the origin's connection broke (${reasonOf(error)})` };
  }
  return { code: "origin_tls", message: `the origin ended TLS: ${tlsReason(error)}` };
}

export function tlsReason(error: NodeJS.ErrnoException): string {
  const reason = reasonOf(error);
  return /alert (certificate required|bad certificate|unknown ca)/.test(reason)
    ? `${reason}; it wants a client certificate, so see -client_cert or -passthrough`
    : reason;
}
