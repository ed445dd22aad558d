// Finishes a client's TLS handshake with a minted certificate.
import tls from "node:tls";
import type { Failure } from "../../exchange.js";
import { logger } from "../../log/logger.js";
import { canonicalHost } from "../../net/address.js";
import type { Connection } from "../connection.js";
import { CLIENT_CLOSED, FailureError, reasonOf } from "../failure.js";
import type { Reaction } from "../intercept/acceptance.js";
import { leafFor } from "../intercept/leaf.js";
import { encodeAlpn } from "../node/alpn.js";
import { onEvent, step } from "../step.js";
import { failureAnswer, toHttp1 } from "./answers.js";
import { reportRefusal } from "./refusal.js";
import { sniff } from "./sniff.js";

const log = logger("tls");

const NOT_A_HELLO: Failure = { code: "client_malformed", message: "this is neither a request nor a TLS hello" };

/** OpenSSL's words for a client that only went away. Any other error of its is an alert, or as good as one. */
const WENT_AWAY = /unexpected eof|user cancel/;

export interface FailedHandshake {
  reaction: Extract<Reaction, "alert" | "left" | "unknown">;
  cause: string;
}

export interface Handshake {
  /** What has been read from the client already. */
  hello: Buffer;
  leaf: tls.SecureContext;
  alpn: string | undefined;
  /** Asks for the client's certificate. Whoever issued it, the handshake fails unless the client holds its key. */
  requestCert?: boolean;
}

/**
 * Makes the TLS socket the connection's client. If the handshake fails, the connection is closed. A client that `left`
 * is not counted here, since it may have dropped a spare.
 */
export async function acceptTls(connection: Connection, handshake: Handshake): Promise<FailedHandshake | undefined> {
  const { limits, reports } = connection.context;
  connection.client.unshift(handshake.hello);
  const secure = new tls.TLSSocket(connection.client, {
    isServer: true,
    secureContext: handshake.leaf,
    requestCert: handshake.requestCert,
    ALPNProtocols: encodeAlpn([handshake.alpn ?? ""]),
  });
  // A second handshake could bring another certificate.
  if (handshake.requestCert) secure.disableRenegotiation();
  connection.useClient(secure);
  let failed: FailedHandshake | undefined;
  await step(secure, {
    timeoutMs: limits.handshakeTimeoutMs,
    start: onEvent(secure, "secure"),
    fail: (cause) => {
      failed = describe(cause);
      // A handshake that our own shutdown cut is not the client's failure.
      if (connection.context.draining && failed.reaction !== "alert") failed.reaction = "unknown";
      else if (failed.reaction !== "left") reports.event("failed_client_handshakes");
      return new FailureError("client_closed", failed.cause);
    },
  }).catch((error: unknown) => {
    if (failed === undefined) throw error;
    log.v(2)?.info(`conn=${connection.id} the client's handshake failed: ${failed.cause}`);
    connection.close(CLIENT_CLOSED);
  });
  return failed;
}

function describe(cause: NodeJS.ErrnoException | "timeout" | undefined): FailedHandshake {
  if (cause === "timeout") return { reaction: "unknown", cause: "it timed out" };
  if (cause === undefined) return { reaction: "left", cause: "it closed the connection" };
  const alerted = cause.message.includes(":SSL routines:") && !WENT_AWAY.test(cause.message);
  return { reaction: alerted ? "alert" : "left", cause: reasonOf(cause) };
}

/** TLS to the proxy itself, under the name or address that the client dialled. False if the connection is over. */
export async function acceptProxyTls(connection: Connection, early: Buffer): Promise<boolean> {
  const { hello, bytes } = await sniff(connection, { early, origin: new Promise(() => {}), lastCallMs: 0 });
  if (hello === undefined && !connection.ending) {
    const answer = { status: 400, bytes: toHttp1(failureAnswer(NOT_A_HELLO)) };
    reportRefusal(connection, { head: undefined, failure: NOT_A_HELLO, answer });
    connection.finish(answer.bytes);
  }
  if (hello === undefined || connection.ending) return false;
  const name = canonicalHost(hello.sni ?? "") ?? canonicalHost(connection.tcp.localAddress ?? "") ?? "localhost";
  const { leaves, acceptances, reports } = connection.context;
  const leaf = (await leafFor(leaves, name, hello.abilities, bytes)) ?? leaves.contextFor(name);
  if (connection.ending) return false;
  const react = acceptances.of(`${connection.clientAddress} ${hello.abilities.fingerprint}`, "the proxy").shown({
    rejected: () => {},
    failed: (handshakes) => {
      for (let count = 0; count < handshakes; count++) reports.event("failed_client_handshakes");
      warnOfProxyHandshake("it closed the connection");
    },
  });
  const failed = await acceptTls(connection, { hello: bytes, leaf, alpn: hello.alpn.find((id) => id === "http/1.1") });
  react(failed?.reaction ?? "used");
  if (failed?.reaction === "alert") warnOfProxyHandshake(failed.cause);
  return failed === undefined;
}

function warnOfProxyHandshake(cause: string): void {
  log
    .every(3_600_000, "proxy")
    ?.warning(
      `a client gave up its TLS handshake with the proxy itself (${cause}): ` +
        "make it trust the CA for proxies too, or give it an http:// proxy URL",
    );
}
