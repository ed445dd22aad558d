// The timed calls of an analysis. They are kept in columns, and read as if each were a record.
import { crc32 } from "node:zlib";
import { isOnObject } from "../../records/dimensions.js";
import type { DimensionKey } from "../../records/dimensions.js";
import type { RequestRecord } from "../../records/event.js";
import { REQUEST_FIELDS } from "../../records/fields.js";
import { REDACTED } from "../../text/secrets.js";
import { NumberColumn, TextColumn, TextStore } from "./columns.js";
import type { Group, Groups } from "./groups.js";

/** At about 150 bytes each. Later calls still count in every sum and percentile. */
export const MAX_CALLS = 2_000_000;

// prettier-ignore
const NOT_KEPT = [
  "type", "time", "series", "errorMessage", "requestId", "dnsMs", "connectMs", "tlsMs", "sendMs", "receiveMs",
] as const;
type StoredFields = Omit<RequestRecord, (typeof NOT_KEPT)[number] | "url" | "host">;

/** Each field is read from its column when it is asked for, so a call cannot be spread or printed. */
export interface Call extends Readonly<StoredFields> {
  /** Its place in the order in which the calls ended. */
  readonly index: number;
  /** After 16 MB of texts that few calls share, such texts are lost. */
  readonly url: string | undefined;
  readonly host: string | undefined;
  /** Equal for calls on one object, and for others whose URLs are equal up to the query, as far as they are shown. */
  readonly pathHash: number;
  readonly endedAt: number;
  readonly setupMs: number;
  /** Its part of the wall clock. */
  readonly shareMs: number;
  groupIn(key: DimensionKey): Group;
}

interface Column<Value> {
  set(index: number, value: Value): void;
  get(index: number): Value | undefined;
}

function flagColumn(): Column<boolean> {
  const column = new NumberColumn();
  return { set: (index, value) => value && column.set(index, 0), get: (index) => column.get(index) === 0 };
}

export class CallTable {
  length = 0;
  /** Filled when the wall clock is divided. */
  shares: Float64Array = new Float64Array();
  readonly #columns = new Map<string, Column<unknown>>();
  readonly #pathHashes = new NumberColumn();
  readonly #setups = new NumberColumn(1000);
  readonly #starts: Column<unknown>;
  readonly #durations: Column<unknown>;
  readonly #Call: new (index: number) => Call;

  constructor(groups: Record<DimensionKey, Groups>) {
    const store = new TextStore();
    for (const [field, kind] of Object.entries(REQUEST_FIELDS)) {
      if ((NOT_KEPT as readonly string[]).includes(field)) continue;
      const scale = field.endsWith("Ms") ? 1000 : 1;
      const column = kind === "text" ? new TextColumn(store) : kind === "flag" ? flagColumn() : new NumberColumn(scale);
      this.#columns.set(field, column);
    }
    this.#starts = this.#columns.get("startedAt")!;
    this.#durations = this.#columns.get("durationMs")!;
    class StoredCall {
      constructor(readonly index: number) {}
      groupIn(key: DimensionKey): Group {
        return groups[key].of(this.index);
      }
    }
    const derived: [string, Pick<Column<unknown>, "get">][] = [
      ["endedAt", { get: (index) => this.endOf(index) }],
      ["pathHash", this.#pathHashes],
      ["setupMs", { get: (index) => this.#setups.get(index) ?? 0 }],
      ["shareMs", { get: (index) => this.shares[index] }],
    ];
    for (const [field, column] of [...this.#columns, ...derived]) {
      Object.defineProperty(StoredCall.prototype, field, {
        get(this: StoredCall): unknown {
          return column.get(this.index);
        },
      });
    }
    this.#Call = StoredCall as unknown as new (index: number) => Call;
  }

  /** Gives the call's index; undefined if the table is full. */
  add(record: RequestRecord): number | undefined {
    if (this.length === MAX_CALLS) return undefined;
    const index = this.length++;
    for (const field in record) {
      const value = record[field as keyof RequestRecord];
      if (value !== undefined) this.#columns.get(field)?.set(index, value);
    }
    const { url, dnsMs, connectMs, tlsMs } = record;
    const path = url.includes("?") ? url.slice(0, url.indexOf("?")) : url;
    const isKnown = isOnObject(record) && !record.resource!.includes(REDACTED);
    this.#pathHashes.set(index, crc32(isKnown ? `${record.host} ${record.resource}` : path) >>> 1);
    if (record.newConnection) this.#setups.set(index, Math.round((dnsMs + connectMs + tlsMs) * 1000) / 1000);
    return index;
  }

  /** These two are for loops over all calls. */
  startOf(index: number): number {
    return this.#starts.get(index) as number;
  }

  endOf(index: number): number {
    return this.startOf(index) + (this.#durations.get(index) as number);
  }

  byStart(): Call[] {
    const calls = Array.from({ length: this.length }, (_, index) => new this.#Call(index));
    return calls.sort((a, b) => this.startOf(a.index) - this.startOf(b.index));
  }
}
