// What the server and the page say to each other. Both compile this folder, so it needs nothing of Node's.
import type { ProxyEvent } from "../../codes.js";
import type { DimensionKey } from "../../records/dimensions.js";
import type { DetailedRecord, MissedEvent, RequestRecord } from "../../records/event.js";
import type { FiguresJson } from "../../records/figures.js";
import type { OpenList, OpenRecord } from "../../records/open.js";
import type { Packed } from "./packing.js";

export type { OpenList, OpenRecord };

export type Phases = Pick<RequestRecord, "dnsMs" | "connectMs" | "tlsMs" | "sendMs" | "waitMs" | "receiveMs">;

/** It has its headers in a report, and in the answer to `api/request?id=ID`. */
export interface RequestRow extends DetailedRecord {
  /** Greater than that of the request which was recorded before it. */
  id: number;
  /** Set on a 401 once the request that answered its challenge is known. */
  answered?: true;
  /** In a report: the groups that the analysis put it in, where their names are not its own. */
  groups?: Partial<Record<DimensionKey, string>>;
  /** In a report: only what the analysis keeps of each call is known. Of the phases, that is the wait. */
  brief?: true;
}

export interface Counts {
  requests: number;
  errors: number;
  throttles: number;
}

/** The requests that ended in one step of time. Latency is null if none of them was timed. */
export interface Point extends Counts {
  /** The number of steps since the epoch. */
  step: number;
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

/** What happened lately that is in no request's record. `at` is the latest time. */
export interface Unseen {
  counts: { name: ProxyEvent | "tunnels"; count: number; at: number }[];
  missed: MissedEvent[];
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
  /** Points before this one are no longer kept. */
  oldestSecond: number;
  /** What to send as `after` next time. */
  cursor: number;
  delivery?: Delivery;
  open: OpenList;
  unseen: Unseen;
}

/** The answer to `api/feed?after=CURSOR`: the points that changed and the rows that came since. A step is a second. */
export interface Feed {
  status: Status;
  points: Point[];
  rows: RequestRow[];
}

/** `api/findings?id=TRACKING_ID` gives a list of these. */
export interface LinkedFinding {
  text: string;
  link?: {
    key: string;
    label: string;
    calls: number;
    /** The rows behind it. A report may list only some. */
    ids: number[];
  };
}

export interface NamedFigures extends FiguresJson {
  name: string;
}

/** Pairs of a start and an end, in milliseconds since the run's start, in one flat list. */
export type Spans = number[];

export type Between = "backoff" | "cpu" | "poll" | "paced" | "idle";

export interface Lane {
  name: string;
  calls: number;
  /** When any of its calls was open, and any that failed. They are there only if the report does not list all calls. */
  busy: Spans;
  failed: Spans;
}

export const LANE_KEYS = ["step", "process", "tracking_id", "operation"] as const satisfies DimensionKey[];
export type LaneKey = (typeof LANE_KEYS)[number];

export interface Lanes {
  /** What the command did while no call was open. */
  between: Record<Between, Spans>;
  /** There were too many such stretches, so each slice of the run is given to what took most of it. */
  coarse: boolean;
  /** For the keys in which a call has a value. Calls of a name that has no lane are in the last. */
  by: Partial<Record<LaneKey, Lane[]>>;
}

/** What a report holds in place of a server. All but the rows covers the whole run. */
export interface Saved {
  version: string;
  startedAt: number;
  /** After `startedAt + wallMs` where several runs were read, since the time between them is in no figure. */
  endedAt: number;
  wallMs: number;
  /** These add up to the wall clock. `shown` is rounded so that they still do. */
  parts: { name: string; title: string; ms: number; shown: string; note: string | undefined }[];
  /** A sentence, if the proxy's own delay matters. */
  proxyDelay: string | undefined;
  estimated: boolean;
  cpuKnown: boolean;
  /** The operations' parts of the wall clock, greatest first. */
  shares: { name: string; ms: number }[];
  findings: LinkedFinding[];
  total: FiguresJson;
  lanes: Lanes;
  stepMs: number;
  points: Point[];
  /** For the keys in which a call has a value. */
  groups: Partial<Record<DimensionKey, NamedFigures[]>>;
  rows: RequestRow[];
}

/** As the file has it. */
export interface PackedSaved extends Omit<Saved, "groups" | "rows"> {
  groups: Partial<Record<DimensionKey, Packed[]>>;
  rows: Packed[];
  table: unknown[];
}
