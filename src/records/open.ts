// Work that has not ended, as it may be shown. The dashboard's page compiles this file, so it imports nothing.

export type OpenPhase = "dns" | "connect" | "tls" | "send" | "wait" | "receive" | "relay";

/** Redacted and printable. */
export interface OpenRecord {
  kind: "request" | "passthrough" | "opaque" | "upgraded";
  connectionId: number;
  trackingId?: string;
  host: string;
  /** The operation or the route, as the finished call will be named; or the kind of tunnel. */
  name: string;
  /** Absent for a tunnel, and while the request waits inside one that is still being set up. */
  url?: string;
  /** `relay` is a tunnel that is set up. */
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
