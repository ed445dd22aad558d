// The numbers of one model's calls.
import { isError, isMeasured, lacksUsage } from "../exchange.js";
import type { Exchange, ModelUse } from "../exchange.js";
import { Histogram } from "../metrics/histogram.js";

const TOKENS = ["inputTokens", "cachedTokens", "outputTokens"] as const;

/** Tokens add up the calls that stated them. A figure that no call stated is left out. */
export interface ModelFigures extends Partial<Record<(typeof TOKENS)[number], number>> {
  calls: number;
  errors: number;
  throttles: number;
  /** Calls with a successful status whose tokens are unknown; and those of them that the proxy gave up reading. */
  withoutUsage: number;
  unread: number;
  totalMs: number;
  firstChunkP50Ms?: number;
  firstChunkP95Ms?: number;
}

export class ModelTally {
  readonly #figures: ModelFigures = { calls: 0, errors: 0, throttles: 0, withoutUsage: 0, unread: 0, totalMs: 0 };
  readonly #firstChunks = new Histogram();

  add(exchange: Exchange, use: ModelUse): void {
    const figures = this.#figures;
    figures.calls++;
    if (isError(exchange)) figures.errors++;
    if (exchange.call?.throttled) figures.throttles++;
    if (lacksUsage(exchange)) figures.withoutUsage++;
    if (use.unread) figures.unread++;
    if (isMeasured(exchange)) figures.totalMs += exchange.durationMs;
    for (const kind of TOKENS) if (use[kind] !== undefined) figures[kind] = (figures[kind] ?? 0) + use[kind];
    if (use.firstChunkMs !== undefined) this.#firstChunks.add(use.firstChunkMs);
  }

  figures(): ModelFigures {
    const times = this.#firstChunks;
    const streamed = times.count > 0 && {
      firstChunkP50Ms: times.percentile(50),
      firstChunkP95Ms: times.percentile(95),
    };
    return { ...this.#figures, ...streamed };
  }
}
