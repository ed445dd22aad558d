// What the server and the page say to each other. Both compile this file, so it needs nothing of Node's.
import type { DetailedRecord, RequestRecord } from "../records/event.js";
import type { OpenList, OpenRecord } from "../records/open.js";

export type { OpenList, OpenRecord };

export type Phases = Pick<RequestRecord, "dnsMs" | "connectMs" | "tlsMs" | "sendMs" | "waitMs" | "receiveMs">;
export type Outcome = Omit<RequestRecord, "time" | "series" | "url">;
export type Details = DetailedRecord;

/** As much of a request as the tables need. */
export interface Row extends Outcome {
  /** One more than that of the request which was recorded before it. */
  id: number;
  /** The cloud operation, or else the method and route. */
  operation: string;
  /** Redacted path and query, cut short if long. */
  path: string;
  /** The page sets this on a 401 once it has the request that answered the challenge. */
  answered?: true;
}

export interface Counts {
  requests: number;
  errors: number;
  throttles: number;
}

/** The requests that ended in one second. Latency is null if none of them was timed. */
export interface Point extends Counts {
  /** Since the epoch. */
  second: number;
  p50Ms: number | null;
  p95Ms: number | null;
}

export interface Delivery {
  server: string;
  state: "connecting" | "connected" | "stalled" | "disconnected";
  sentLines: number;
  bufferedLines: number;
  capacityLines: number;
  droppedLines: number;
  /** Whether new requests are being held because the buffer is full. */
  blocked: boolean;
  lastError?: string;
}

export interface Status {
  version: string;
  proxyUrl: string;
  needsToken: boolean;
  trackingHeader: string;
  /** It changes when the proxy restarts. */
  startedAt: number;
  now: number;
  healthy: boolean;
  /** Since the start, whatever the history still holds. */
  totals: Counts;
  /** Rows before this one have left the history. */
  oldestId: number;
  /** Points before this one have left the timeline. */
  oldestSecond: number;
  /** What to send as `after` next time. */
  cursor: number;
  delivery?: Delivery;
  open: OpenList;
}

/** The answer to `api/feed?after=CURSOR`: the points that changed and the rows that came since. */
export interface Feed {
  status: Status;
  points: Point[];
  rows: Row[];
}

/** What `run` found, for its report. */
export interface RunSummary {
  exitCode: number | undefined;
  wallMs: number;
  /** These add up to the wall clock. `shown` is rounded so that they still do. */
  parts: { name: string; title: string; ms: number; shown: string; note: string | undefined }[];
  estimated: boolean;
  /** The rows' parts of the wall clock, greatest first. */
  shares: { name: string; ms: number }[];
  findings: string[];
  budgets: { met: boolean; text: string }[];
}

/** What a report's file holds in place of a server. */
export interface Saved extends Feed {
  run: RunSummary;
  /** One for each row. */
  details: Details[];
}
