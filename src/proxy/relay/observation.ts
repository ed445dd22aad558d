// Sets an observer on a connection.
import type { Exchange, Setup } from "../../exchange.js";
import { logBug } from "../../log/bug.js";
import { logger } from "../../log/logger.js";
import { createObserver } from "../../observe/dispatcher.js";
import type { Observer, ObserverContext } from "../../observe/observer.js";
import { wallClock } from "../clock.js";
import type { Connection } from "../connection.js";
import { CLIENT_CLOSED } from "../failure.js";

const log = logger("observe");

/** A client's traffic to one origin. */
export interface Traffic {
  scheme: "http" | "https";
  authority: string;
  /** For requests without the tracking header. */
  trackingId: string | undefined;
  setup: Setup | undefined;
  /** False for a connection that is passed through. */
  observed: boolean;
}

/** A client's connection, which may have been turned away before it became a `Connection`. */
export type Accepted = Pick<Connection, "id" | "context" | "acceptedMs">;

type OnExchange = ObserverContext["onExchange"];

export function observe(connection: Accepted, traffic: Traffic, onExchange: OnExchange): Observer {
  return traffic.observed ? createObserver(contextFor(connection, traffic, onExchange)) : byteCounter(traffic);
}

function contextFor(connection: Accepted, traffic: Traffic, onExchange: OnExchange): ObserverContext {
  const { limits, trackingHeader, reports } = connection.context;
  return {
    connectionId: connection.id,
    scheme: traffic.scheme,
    authority: traffic.authority,
    trackingHeader,
    defaultTrackingId: traffic.trackingId,
    setup: traffic.setup,
    // A connection without TLS may go to one origin after another, each with a first request.
    connectedMs: traffic.scheme === "https" ? connection.acceptedMs : undefined,
    maxHeaderBytes: limits.maxHeaderBytes,
    wallClock,
    watchBodies: reports.watchBodies,
    onExchange,
    onBug: (error) => logBug(log, "an observer", error),
    onGiveUp: (what, reason) => {
      reports.event(what === "stream" ? "unobserved_streams" : "unobserved_connections");
      log
        .every(60_000, what)
        ?.warning(`conn=${connection.id} a ${what} to ${traffic.authority} goes on unobserved: ${reason}`);
    },
  };
}

/** What an observer makes of a request that never went to an origin, and of the answer that the proxy gave it, if any. */
export function unsentExchanges(
  connection: Accepted,
  traffic: Traffic,
  head: string,
  atMs: number,
  answer?: Buffer,
): Exchange[] {
  const exchanges: Exchange[] = [];
  const context = contextFor(connection, traffic, (exchange) => exchanges.push(exchange));
  // Nothing was forwarded, so a head that cannot be followed leaves nothing unobserved.
  const observer = createObserver({ ...context, onGiveUp: () => {} });
  observer.fromClient(Buffer.from(head, "latin1"), atMs);
  if (answer !== undefined) observer.fromOrigin(answer, atMs);
  observer.close(CLIENT_CLOSED, atMs);
  return exchanges;
}

function byteCounter({ authority: host, trackingId, setup }: Traffic): Observer {
  let sentBytes = 0;
  let receivedBytes = 0;
  return {
    fromClient: (chunk) => void (sentBytes += chunk.length),
    fromOrigin: (chunk) => void (receivedBytes += chunk.length),
    originEnded: () => {},
    cutOff: () => {},
    close: () => {},
    open: () => [],
    pending: 0,
    waitingFor: "nothing",
    following: false,
    tunnelBytes: () => ({ kind: "passthrough", host, trackingId, sentBytes, receivedBytes, setup }),
  };
}
