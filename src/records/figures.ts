// The figures of a group of calls. The summary, the metrics and the pages all add up with these, so they agree.
import type { RateLimit } from "../model-use.js";
import { isTimed } from "./event.js";
import type { ModelCall, RequestRecord, TunnelRecord } from "./event.js";
import { Histogram } from "./histogram.js";

/** Each adds up the model calls that stated it, and is undefined if none did. */
const MODEL_SUMS = [
  "inputTokens",
  "cachedTokens",
  "cacheWriteTokens",
  "outputTokens",
  "reasoningTokens",
  "costUsd",
] as const satisfies (keyof ModelCall)[];
type ModelSums = Partial<Record<(typeof MODEL_SUMS)[number], number>>;

const MAX_PRICE_LISTS = 8;

type CountedFields = Omit<RequestRecord, "time" | "series" | "url">;

/** A 4xx that is no throttle. A 401 is one until its challenge is answered, which only a later record can tell. */
export function isClientError({ status, failed, throttled, answered }: CountedFields & { answered?: true }): boolean {
  return status >= 400 && status < 500 && !failed && !throttled && !answered;
}

/** Totals alone, which take the same room for any number of calls. */
export class Sums implements ModelSums {
  calls = 0;
  errors = 0;
  clientErrors = 0;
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
  /** Answered calls whose tokens are not all known. Of those, the ones that were not read, and those that broke off. */
  withoutUsage = 0;
  unread = 0;
  brokenOff = 0;
  /** Calls with tokens and no price. */
  unpriced = 0;
  /** Streams that have a time to their first chunk, and the sum of those. */
  streams = 0;
  firstChunkMs = 0;
  /** The same for the first token. */
  firstTokens = 0;
  firstTokenMs = 0;
  inputTokens?: number;
  cachedTokens?: number;
  cacheWriteTokens?: number;
  outputTokens?: number;
  reasoningTokens?: number;
  costUsd?: number;

  add(call: CountedFields): void {
    this.calls++;
    if (call.failed) this.errors++;
    if (isClientError(call)) this.clientErrors++;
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

  #addSetup({ dnsMs, connectMs, tlsMs }: CountedFields | TunnelRecord): void {
    this.setups++;
    this.dnsMs += dnsMs;
    this.connectMs += connectMs;
    this.tlsMs += tlsMs;
  }

  #addModelCall(call: CountedFields): void {
    this.modelCalls++;
    const uncounted = call.status >= 200 && call.status < 300 && call.inputTokens === undefined;
    // A stream that ends in good order, though without the mark of its end, has stated all that it will.
    const brokenOff = call.usagePartial ? call.failed || call.outputTokens === undefined : uncounted && call.failed;
    if (call.usageUnread || brokenOff || uncounted) this.withoutUsage++;
    if (call.usageUnread) this.unread++;
    else if (brokenOff) this.brokenOff++;
    if (call.inputTokens !== undefined && call.costUsd === undefined) this.unpriced++;
    for (const field of MODEL_SUMS) if (call[field] !== undefined) this[field] = (this[field] ?? 0) + call[field];
    if (call.firstChunkMs === undefined) return;
    this.streams++;
    this.firstChunkMs += call.firstChunkMs;
    if (call.firstTokenMs === undefined) return;
    this.firstTokens++;
    this.firstTokenMs += call.firstTokenMs;
  }
}

export type SumName = Exclude<keyof Sums, "add" | "addTunnel" | "merge">;
const SUMS = Object.keys(new Sums()) as SumName[];

/** A group as JSON and the pages show it. The fields of model calls are there only if it has any. */
export interface FiguresJson extends ModelSums {
  calls: number;
  errors: number;
  clientErrors: number;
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
  brokenOff?: number;
  unpriced?: number;
  pricesFrom?: string[];
  /** The nearest that any of the calls came to a rate limit. */
  rateLimit?: RateLimit;
  firstTokenP50Ms?: number;
  firstTokenP95Ms?: number;
  firstChunkP50Ms?: number;
  firstChunkP95Ms?: number;
}

/** Totals and percentiles. */
export class Figures extends Sums {
  readonly duration: Histogram = new Histogram();
  firstChunk: Histogram | undefined;
  firstToken: Histogram | undefined;
  pricesFrom: Set<string> | undefined;
  rateLimit: RateLimit | undefined;

  static of(calls: Iterable<CountedFields>): Figures {
    const figures = new Figures();
    for (const call of calls) figures.add(call);
    return figures;
  }

  override add(call: CountedFields): void {
    super.add(call);
    if (isTimed(call)) this.duration.add(call.durationMs);
    if (call.modelApi === undefined) return;
    const { firstChunkMs, firstTokenMs, pricesFrom, rateLimitUnit: unit, rateLimit: limit, rateLimitRemaining } = call;
    if (firstChunkMs !== undefined) (this.firstChunk ??= new Histogram()).add(firstChunkMs);
    if (firstTokenMs !== undefined) (this.firstToken ??= new Histogram()).add(firstTokenMs);
    if (pricesFrom !== undefined) this.#notePrices(pricesFrom);
    if (unit && limit) this.#noteLimit({ unit, limit, remaining: rateLimitRemaining ?? limit });
  }

  override merge(other: Figures): void {
    super.merge(other);
    this.duration.merge(other.duration);
    if (other.firstChunk) (this.firstChunk ??= new Histogram()).merge(other.firstChunk);
    if (other.firstToken) (this.firstToken ??= new Histogram()).merge(other.firstToken);
    for (const from of other.pricesFrom ?? []) this.#notePrices(from);
    if (other.rateLimit) this.#noteLimit(other.rateLimit);
  }

  #notePrices(from: string): void {
    if ((this.pricesFrom ??= new Set()).size < MAX_PRICE_LISTS) this.pricesFrom.add(from);
  }

  #noteLimit(seen: RateLimit): void {
    const known = this.rateLimit;
    if (!known || seen.remaining / seen.limit < known.remaining / known.limit) this.rateLimit = seen;
  }

  show(): FiguresJson {
    const { calls, errors, retries, throttles, connections, requestBytes, responseBytes, duration, firstChunk } = this;
    const { totalMs, sendMs, waitMs, receiveMs, withoutUsage, unread, brokenOff, unpriced } = this;
    const { firstToken, pricesFrom, rateLimit } = this;
    const shown: FiguresJson = {
      calls,
      errors,
      clientErrors: this.clientErrors,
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
      ...(this.modelCalls > 0 && { withoutUsage, unread, brokenOff, unpriced }),
      ...(pricesFrom && { pricesFrom: [...pricesFrom].sort() }),
      ...(rateLimit && { rateLimit }),
      ...(firstToken && { firstTokenP50Ms: firstToken.percentile(50), firstTokenP95Ms: firstToken.percentile(95) }),
      ...(firstChunk && { firstChunkP50Ms: firstChunk.percentile(50), firstChunkP95Ms: firstChunk.percentile(95) }),
    };
    for (const field of MODEL_SUMS) if (this[field] !== undefined) shown[field] = this[field];
    // A sum of binary fractions is not quite the sum of the prices.
    if (shown.costUsd) shown.costUsd = Math.round(shown.costUsd * 1e9) / 1e9;
    return shown;
  }
}
