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

/** Set for a call to a language model. A count that the answer did not state is absent. */
export interface ModelCall {
  /** Whose API it is, such as `openai` or `aws.bedrock`. Every model call has this. */
  modelApi?: string;
  model?: string;
  inputTokens?: number;
  cachedTokens?: number;
  outputTokens?: number;
  firstChunkMs?: number;
  /** The proxy gave up reading the answer. */
  usageUnread?: true;
}

export interface Outcome extends Phases, ModelCall {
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
