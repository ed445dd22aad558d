// The part of a request's record that the dashboard's page shares. The page compiles this file, so it imports nothing.

/** In milliseconds, rounded to the microsecond. */
export interface Phases {
  dnsMs: number;
  connectMs: number;
  tlsMs: number;
  sendMs: number;
  waitMs: number;
  receiveMs: number;
}

export interface Outcome extends Phases {
  /** Epoch milliseconds. */
  startedAt: number;
  durationMs: number;
  trackingId?: string;
  host: string;
  method: string;
  /** 0 if no response came. */
  status: number;
  grpcStatus?: number;
  error?: string;
  /** Counted under `errors`. */
  failed: boolean;
  retry: boolean;
  throttled: boolean;
  providerError?: string;
  requestId?: string;
  /** The first request on its connection, which alone is charged with the set-up. */
  newConnection: boolean;
  requestBytes: number;
  responseBytes: number;
}
