import { isError, isMeasured, lacksUsage } from "../exchange.js";
import type { Exchange, Tunnel } from "../exchange.js";
import { COLUMN, FLAG, NO_OPERATION, ROW_LENGTH } from "./delta.js";
import type { CountedEvent, Delta, Flow } from "./delta.js";
import { MISSING_ID, toLabel } from "./names.js";

const MAX_ROWS = 2048;

export interface CollectorOptions {
  routeMetrics: boolean;
  /** The bound is reached: call `take()` now. */
  onFull(): void;
}

/** Notes requests where the traffic is, until they are taken for the Registry. */
export class Collector {
  readonly #options: CollectorOptions;
  #rows = new Float64Array(MAX_ROWS * ROW_LENGTH);
  #used = 0;
  #texts = new Map<string, number>();
  #modelCalls: Delta["modelCalls"];
  #flows: Flow[] | undefined;
  #events = new Map<CountedEvent, number>();

  constructor(options: CollectorOptions) {
    this.#options = options;
  }

  addExchange(exchange: Exchange): void {
    const { call } = exchange;
    const flags =
      (isMeasured(exchange) ? FLAG.measured : 0) |
      (isError(exchange) ? FLAG.error : 0) |
      (call?.retry ? FLAG.retry : 0) |
      (call?.throttled ? FLAG.throttled : 0);
    const at = this.#startRow(exchange, flags);
    const rows = this.#rows;
    rows[at + COLUMN.operation] =
      call?.operation === undefined ? NO_OPERATION : this.#index(`${call.service}_${call.operation}`);
    rows[at + COLUMN.route] =
      this.#options.routeMetrics && call?.route !== undefined ? this.#index(call.route) : NO_OPERATION;
    rows[at + COLUMN.status] = exchange.status;
    rows[at + COLUMN.sentBytes] = exchange.requestBytes;
    rows[at + COLUMN.receivedBytes] = exchange.responseBytes;
    rows[at + COLUMN.endedAt] = exchange.startedAt + exchange.durationMs;
    rows[at + COLUMN.sendMs] = exchange.sendMs;
    rows[at + COLUMN.waitMs] = exchange.waitMs;
    rows[at + COLUMN.receiveMs] = exchange.receiveMs;
    rows[at + COLUMN.durationMs] = exchange.durationMs;
    if (call?.modelUse !== undefined) {
      (this.#modelCalls ??= new Map()).set(at, { ...call.modelUse, withoutUsage: lacksUsage(exchange) });
      if (call.modelUse.unread) this.count("unread_model_answers");
    }
    this.#endRow();
  }

  addTunnel(tunnel: Tunnel): void {
    const at = this.#startRow(tunnel, FLAG.tunnel | FLAG.measured | (tunnel.failure ? FLAG.error : 0));
    this.#rows[at + COLUMN.operation] = NO_OPERATION;
    this.#rows[at + COLUMN.sentBytes] = tunnel.sentBytes;
    this.#rows[at + COLUMN.receivedBytes] = tunnel.receivedBytes;
    this.#endRow();
  }

  /** Counts the bytes that an open request or tunnel has moved since it was last shown here. */
  addOpen(work: Exchange | Tunnel): void {
    const { counted } = work;
    if (counted === undefined) return;
    const [sent, received] =
      "kind" in work ? [work.sentBytes, work.receivedBytes] : [work.requestBytes, work.responseBytes];
    this.#addFlow(work, sent - counted.sentBytes, received - counted.receivedBytes);
    counted.sentBytes = sent;
    counted.receivedBytes = received;
  }

  count(event: CountedEvent): void {
    this.#events.set(event, (this.#events.get(event) ?? 0) + 1);
  }

  /** Everything since the last call. */
  take(): Delta {
    const delta = {
      texts: [...this.#texts.keys()],
      rows: this.#rows.slice(0, this.#used),
      modelCalls: this.#modelCalls,
      flows: this.#flows,
      events: this.#events,
    };
    this.#used = 0;
    this.#texts = new Map();
    this.#modelCalls = this.#flows = undefined;
    this.#events = new Map();
    return delta;
  }

  #addFlow(work: Exchange | Tunnel, sentBytes: number, receivedBytes: number): void {
    if (sentBytes === 0 && receivedBytes === 0) return;
    const [id, host] = [toLabel(work.trackingId ?? MISSING_ID), toLabel(work.host)];
    (this.#flows ??= []).push({ id, host, tunnel: "kind" in work, sentBytes, receivedBytes });
  }

  #startRow(work: Exchange | Tunnel, flags: number): number {
    const { trackingId, host, setup, counted } = work;
    // In the same delta as the row, so that no reader sees the bytes twice or not at all.
    if (counted !== undefined) this.#addFlow(work, -counted.sentBytes, -counted.receivedBytes);
    const at = this.#used;
    if (at === this.#rows.length) this.#grow();
    const rows = this.#rows;
    rows[at + COLUMN.id] = this.#index(trackingId ?? MISSING_ID);
    rows[at + COLUMN.host] = this.#index(host);
    rows[at + COLUMN.flags] = setup === undefined ? flags : flags | FLAG.newConnection;
    if (setup !== undefined) {
      rows[at + COLUMN.dnsMs] = setup.dnsMs;
      rows[at + COLUMN.connectMs] = setup.connectMs;
      rows[at + COLUMN.tlsMs] = setup.tlsMs;
    }
    return at;
  }

  #endRow(): void {
    this.#used += ROW_LENGTH;
    if (this.#used >= MAX_ROWS * ROW_LENGTH) this.#options.onFull();
  }

  /** Only an owner that puts off its `take()` gets here. Losing rows would be worse than holding them. */
  #grow(): void {
    const larger = new Float64Array(this.#rows.length * 2);
    larger.set(this.#rows);
    this.#rows = larger;
  }

  #index(text: string): number {
    const label = toLabel(text);
    let index = this.#texts.get(label);
    if (index === undefined) this.#texts.set(label, (index = this.#texts.size));
    return index;
  }
}
