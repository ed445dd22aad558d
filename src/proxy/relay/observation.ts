// Sets an observer on a connection.
import type { Exchange, Setup } from "../../exchange.js";
import { logger } from "../../log/logger.js";
import { createObserver } from "../../observe/dispatcher.js";
import type { Observer } from "../../observe/observer.js";
import { wallClock } from "../clock.js";
import type { Connection } from "../connection.js";

const log = logger("observe");

/** A client's traffic to one origin. */
export interface Leg {
  scheme: "http" | "https";
  authority: string;
  /** For requests without the tracking header. */
  trackingId: string | undefined;
  setup: Setup | undefined;
  /** False for a connection that is passed through. */
  observed: boolean;
}

export function observe(connection: Connection, leg: Leg, onExchange: (exchange: Exchange) => void): Observer {
  if (!leg.observed) return byteCounter(leg);
  const { limits, trackingHeader, reports } = connection.context;
  return createObserver({
    connectionId: connection.id,
    scheme: leg.scheme,
    authority: leg.authority,
    trackingHeader,
    defaultTrackingId: leg.trackingId,
    setup: leg.setup,
    maxHeaderBytes: limits.maxHeaderBytes,
    wallClock,
    onExchange,
    onGiveUp: (what, reason) => {
      reports.event(what === "stream" ? "unobserved_streams" : "unobserved_connections");
      log
        .every(60_000, what)
        ?.warning(`conn=${connection.id} a ${what} to ${leg.authority} goes on unobserved: ${reason}`);
    },
  });
}

function byteCounter({ authority: host, trackingId, setup }: Leg): Observer {
  let sentBytes = 0;
  let receivedBytes = 0;
  return {
    fromClient: (chunk) => void (sentBytes += chunk.length),
    fromOrigin: (chunk) => void (receivedBytes += chunk.length),
    originEnded: () => {},
    close: () => {},
    pending: 0,
    waitingFor: "nothing",
    following: false,
    carried: () => ({ kind: "passthrough", host, trackingId, sentBytes, receivedBytes, setup }),
  };
}
