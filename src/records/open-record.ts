// From open requests and tunnels to their records.
import type { Exchange, Tunnel } from "../exchange.js";
import { detach } from "../text/detach.js";
import type { OpenRecord } from "./open.js";
import { keep } from "./record.js";
import { redactHost, redactMethod, redactUrl } from "./redact.js";

/** False while only the tunnel has been asked for, or the request's head is still on its way. */
export function isIdentified({ method, target }: Exchange): boolean {
  return method !== "-" && target !== "";
}

export function toOpenRecord(work: Exchange | Tunnel): OpenRecord {
  const common = {
    connectionId: work.connectionId,
    trackingId: keep(work.trackingId),
    host: detach(redactHost(work.host)),
    phase: work.phase ?? ("relay" as const),
    startedAt: work.startedAt,
    ageMs: work.durationMs,
  };
  if ("kind" in work) {
    const { kind, sentBytes, receivedBytes } = work;
    return { kind, name: `${kind} tunnel`, ...common, sentBytes, receivedBytes };
  }
  const { call } = work;
  const identified = isIdentified(work);
  const name = call?.operation === undefined ? call?.route : `${call.service} ${call.operation}`;
  return {
    kind: "request",
    name: (identified && keep(name)) || detach(redactMethod(work.method)),
    url: identified ? detach(redactUrl(work)) : undefined,
    ...common,
    sentBytes: work.requestBytes,
    receivedBytes: work.responseBytes,
  };
}
