// What a Collector hands to the Registry: one row of numbers for each request or tunnel. Rows cost the same whether
// tracking ids repeat or not, and cross from a worker to the primary as one block of memory.
import type { ModelUse, ProxyEvent } from "../exchange.js";

/** The primary counts these itself, when a worker dies. */
export type WorkerEvent = "lost_workers";

export type CountedEvent = ProxyEvent | "unread_model_answers" | "missed_connections";

export interface ModelRow extends ModelUse {
  withoutUsage: boolean;
}

/** Bytes that moved while their request or tunnel was open. When it ends and is counted whole, they are taken back. */
export interface Flow {
  id: string;
  host: string;
  tunnel: boolean;
  sentBytes: number;
  receivedBytes: number;
}

export interface Delta {
  /** The tracking ids, hosts and operations that rows refer to by index. */
  texts: string[];
  rows: Float64Array;
  /** By the offset of their rows. They are kept apart so that the rows of other calls stay short. */
  modelCalls?: Map<number, ModelRow> | undefined;
  flows?: Flow[] | undefined;
  events: Map<CountedEvent | WorkerEvent, number>;
}

export const COLUMN = {
  id: 0,
  host: 1,
  /** `NO_OPERATION` if there is none. */
  operation: 2,
  flags: 3,
  status: 4,
  sentBytes: 5,
  receivedBytes: 6,
  endedAt: 7,
  dnsMs: 8,
  connectMs: 9,
  tlsMs: 10,
  sendMs: 11,
  waitMs: 12,
  receiveMs: 13,
  durationMs: 14,
  /** With `-route_metrics`; else `NO_OPERATION`. A call may have both a route and an operation. */
  route: 15,
} as const;

export const ROW_LENGTH = 16;
export const NO_OPERATION = -1;

export const FLAG = { tunnel: 1, measured: 2, error: 4, newConnection: 8, retry: 16, throttled: 32 } as const;

/** A cursor over a delta's rows. */
export class Row {
  readonly #rows: Float64Array;
  #start = -ROW_LENGTH;

  constructor(rows: Float64Array) {
    this.#rows = rows;
  }

  get offset(): number {
    return this.#start;
  }

  next(): boolean {
    this.#start += ROW_LENGTH;
    return this.#start < this.#rows.length;
  }

  get(column: number): number {
    return this.#rows[this.#start + column] ?? 0;
  }

  is(flag: number): boolean {
    return (this.get(COLUMN.flags) & flag) !== 0;
  }
}
