// The figures of a group of calls. The summary, the metrics and the pages all add up with these, so they agree.
import { isTimed } from "./event.js";
import type { ModelCall, RequestRecord, TunnelRecord } from "./event.js";
import { Histogram } from "./histogram.js";

/** Each adds up the model calls that stated it, and is undefined if none did. */
export const MODEL_SUMS = ["inputTokens", "cachedTokens", "outputTokens"] as const satisfies (keyof ModelCall)[];
type ModelSums = Partial<Record<(typeof MODEL_SUMS)[number], number>>;

type Counted = Omit<RequestRecord, "time" | "series" | "url">;

/** Totals alone, which take the same room for any number of calls. */
export class Sums implements ModelSums {
  calls = 0;
  errors = 0;
  retries = 0;
  throttles = 0;
  /** Calls whose outcome and times are known. The others are in no time. */
  measured = 0;
  requestBytes = 0;
  responseBytes = 0;
  connections = 0;
  /** The connections whose set-up is in the next three. */
  setups = 0;
  dnsMs = 0;
  connectMs = 0;
  tlsMs = 0;
  sendMs = 0;
  waitMs = 0;
  receiveMs = 0;
  totalMs = 0;
  tunnels = 0;
  tunnelErrors = 0;
  tunnelSentBytes = 0;
  tunnelReceivedBytes = 0;
  tunnelMs = 0;
  modelCalls = 0;
  /** Model calls with a successful status whose tokens are unknown; and those that the proxy gave up reading. */
  withoutUsage = 0;
  unread = 0;
  /** Streams that have a time to their first chunk, and the sum of those. */
  streams = 0;
  firstChunkMs = 0;
  inputTokens?: number;
  cachedTokens?: number;
  outputTokens?: number;

  add(call: Counted): void {
    this.calls++;
    if (call.failed) this.errors++;
    if (call.retry) this.retries++;
    if (call.throttled) this.throttles++;
    if (call.newConnection) this.connections++;
    this.requestBytes += call.requestBytes;
    this.responseBytes += call.responseBytes;
    if (call.modelApi !== undefined) this.#addModelCall(call);
    if (!isTimed(call)) return;
    this.measured++;
    if (call.newConnection) this.#addSetup(call);
    this.sendMs += call.sendMs;
    this.waitMs += call.waitMs;
    this.receiveMs += call.receiveMs;
    this.totalMs += call.durationMs;
  }

  addTunnel(tunnel: TunnelRecord): void {
    this.tunnels++;
    if (tunnel.error !== undefined) this.tunnelErrors++;
    this.tunnelSentBytes += tunnel.sentBytes;
    this.tunnelReceivedBytes += tunnel.receivedBytes;
    this.tunnelMs += tunnel.durationMs;
    if (!tunnel.newConnection) return;
    this.connections++;
    this.#addSetup(tunnel);
  }

  merge(other: Sums): void {
    for (const field of SUMS) if (other[field] !== undefined) this[field] = (this[field] ?? 0) + other[field];
  }

  #addSetup({ dnsMs, connectMs, tlsMs }: Counted | TunnelRecord): void {
    this.setups++;
    this.dnsMs += dnsMs;
    this.connectMs += connectMs;
    this.tlsMs += tlsMs;
  }

  #addModelCall(call: Counted): void {
    this.modelCalls++;
    if (call.status >= 200 && call.status < 300 && call.inputTokens === undefined) this.withoutUsage++;
    if (call.usageUnread) this.unread++;
    for (const field of MODEL_SUMS) if (call[field] !== undefined) this[field] = (this[field] ?? 0) + call[field];
    if (call.firstChunkMs === undefined) return;
    this.streams++;
    this.firstChunkMs += call.firstChunkMs;
  }
}

export type SumName = Exclude<keyof Sums, "add" | "addTunnel" | "merge">;
const SUMS = Object.keys(new Sums()) as SumName[];

/** A group as JSON and the pages show it. The fields of model calls are there only if it has any. */
export interface Shown extends ModelSums {
  calls: number;
  errors: number;
  retries: number;
  throttles: number;
  unmeasured: number;
  connections: number;
  requestBytes: number;
  responseBytes: number;
  p50Ms: number;
  p95Ms: number;
  maxMs: number;
  /** The sum of the calls' durations, and so of the four phases below. */
  totalMs: number;
  setupMs: number;
  sendMs: number;
  waitMs: number;
  receiveMs: number;
  withoutUsage?: number;
  unread?: number;
  firstChunkP50Ms?: number;
  firstChunkP95Ms?: number;
}

/** Totals and percentiles. */
export class Figures extends Sums {
  readonly duration: Histogram = new Histogram();
  firstChunk: Histogram | undefined;

  static of(calls: Iterable<Counted>): Figures {
    const figures = new Figures();
    for (const call of calls) figures.add(call);
    return figures;
  }

  override add(call: Counted): void {
    super.add(call);
    if (isTimed(call)) this.duration.add(call.durationMs);
    if (call.firstChunkMs !== undefined) (this.firstChunk ??= new Histogram()).add(call.firstChunkMs);
  }

  override merge(other: Figures): void {
    super.merge(other);
    this.duration.merge(other.duration);
    if (other.firstChunk) (this.firstChunk ??= new Histogram()).merge(other.firstChunk);
  }

  show(): Shown {
    const { calls, errors, retries, throttles, connections, requestBytes, responseBytes, duration, firstChunk } = this;
    const { totalMs, sendMs, waitMs, receiveMs, withoutUsage, unread } = this;
    const shown: Shown = {
      calls,
      errors,
      retries,
      throttles,
      unmeasured: calls - this.measured,
      connections,
      requestBytes,
      responseBytes,
      p50Ms: duration.percentile(50),
      p95Ms: duration.percentile(95),
      maxMs: duration.max,
      totalMs,
      setupMs: this.dnsMs + this.connectMs + this.tlsMs,
      sendMs,
      waitMs,
      receiveMs,
      ...(this.modelCalls > 0 && { withoutUsage, unread }),
      ...(firstChunk && { firstChunkP50Ms: firstChunk.percentile(50), firstChunkP95Ms: firstChunk.percentile(95) }),
    };
    for (const field of MODEL_SUMS) if (this[field] !== undefined) shown[field] = this[field];
    return shown;
  }
}
