// Finishes a client's TLS handshake with a minted certificate.
import tls from "node:tls";
import { logger } from "../../log/logger.js";
import { encodeAlpn } from "../node/alpn.js";
import type { Connection } from "../connection.js";
import { CLIENT_CLOSED, FailureError, reasonOf } from "../failure.js";
import { onEvent, step } from "../step.js";

const log = logger("tls");

/** Makes the TLS socket the connection's client. False, with the connection closed, if the handshake failed. */
export async function acceptTls(connection: Connection, name: string, alpn: string | undefined): Promise<boolean> {
  const { leaves, limits } = connection.context;
  const secure = new tls.TLSSocket(connection.tcp, {
    isServer: true,
    secureContext: leaves.contextFor(name),
    ALPNProtocols: encodeAlpn([alpn ?? ""]),
  });
  connection.useClient(secure);
  try {
    await step(secure, {
      timeoutMs: limits.handshakeTimeoutMs,
      start: onEvent(secure, "secure"),
      fail: (cause) => {
        if (cause === "timeout") return new FailureError("client_timeout", "it timed out");
        return new FailureError("client_closed", cause === undefined ? "it closed the connection" : reasonOf(cause));
      },
    });
    return true;
  } catch (error) {
    if (!(error instanceof FailureError)) throw error;
    if (!connection.context.draining) reportFailedHandshake(connection, name, error);
    connection.close(CLIENT_CLOSED);
    return false;
  }
}

function reportFailedHandshake(connection: Connection, name: string, { failure }: FailureError): void {
  connection.context.reports.event("failed_client_handshakes");
  log.v(2)?.info(`conn=${connection.id} the client's handshake failed: ${failure.message}`);
  if (failure.code === "client_timeout") return;
  log
    .every(3_600_000, name)
    ?.warning(
      `a client gave up its TLS handshake for ${name} (${failure.message}): make it trust the CA ` +
        `(see "cloudproxy env"), or, if it pins certificates, pass the host through with -passthrough=${name}`,
    );
}
