// Work that has not ended, as it may be shown. The dashboard's page compiles this file.
import type { Phase, TunnelKind } from "../codes.js";
import { callName } from "./dimensions.js";
import type { TrafficRecord } from "./event.js";

export type OpenPhase = Phase | "relay" | "held";

/** Redacted and printable. */
export interface OpenRecord {
  kind: "request" | TunnelKind;
  connectionId: number;
  trackingId?: string;
  host: string;
  /** The operation or the route, as the finished call will be named; or the kind of tunnel. */
  name: string;
  /** Absent for a tunnel, and while the request waits inside one that is still being set up. */
  url?: string;
  /** `relay` is a tunnel that is set up, and `held` a request that `-on_full=block` keeps waiting. */
  phase: OpenPhase;
  /** Epoch milliseconds. */
  startedAt: number;
  ageMs: number;
  sentBytes: number;
  receivedBytes: number;
}

export interface OpenList {
  requests: number;
  tunnels: number;
  /** The oldest requests and then the oldest tunnels, up to `MAX_LISTED` of each. */
  oldest: OpenRecord[];
}

export const MAX_LISTED = 200;

/** From the record that it would have if it ended now. */
export function toOpenRecord(record: TrafficRecord): OpenRecord {
  const { connectionId, trackingId, host, startedAt, phase = "relay", durationMs: ageMs } = record;
  const common = { connectionId, trackingId, host, phase, startedAt, ageMs } as const;
  if (record.type === "tunnel") {
    const { kind, sentBytes, receivedBytes } = record;
    return { kind, name: `${kind} tunnel`, ...common, sentBytes, receivedBytes };
  }
  // Only the tunnel has been asked for, or the request's head is still on its way.
  const unsent = record.method === "-" || !record.url.includes("/", "https://".length);
  return {
    kind: "request",
    name: unsent ? record.method : callName(record),
    url: unsent ? undefined : record.url,
    ...common,
    sentBytes: record.requestBytes,
    receivedBytes: record.responseBytes,
  };
}
