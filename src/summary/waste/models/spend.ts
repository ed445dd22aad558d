// What the findings on model calls share: they are weighed in money, or in tokens where a model has no price.
import type { Call } from "../../calls/table.js";
import { percent, showMoney } from "../../units.js";
import { groupBy, sumOf } from "../grouping.js";
import type { WastedCalls } from "../rule.js";

/** A finding must be worth this share of what the run's model calls cost, and more than a trifle. */
const MIN = { share: 0.05, usd: 0.001, tokens: 1000 };

export const tokensOf = ({ inputTokens = 0, outputTokens = 0 }: Call): number => inputTokens + outputTokens;
export const costOf = ({ costUsd = 0 }: Call): number => costUsd;

/** The calls that pass a test, by their row in the table of models. */
export function* byModel(calls: Call[], test: (call: Call) => unknown): Iterable<[model: string, calls: Call[]]> {
  const groups = groupBy(calls, (call) =>
    call.modelApi !== undefined && test(call) ? call.groupIn("model") : undefined,
  );
  for (const [{ name }, own] of groups) yield [name, own];
}

export interface ModelCost {
  /** Undefined if the calls have no price, or are free. */
  usd: number | undefined;
  share: number;
  matters: boolean;
  /** Such as "$1.20 (30% of the models' cost)". */
  text: string;
}

export class Spend {
  readonly #usd: number;
  readonly #tokens: number;

  constructor(calls: Call[]) {
    this.#usd = sumOf(calls, costOf);
    this.#tokens = sumOf(calls, tokensOf);
  }

  /** Of a part of these calls, given both in money and in tokens. */
  worth(calls: Call[], usd: number, tokens: number): ModelCost {
    if (calls.every((call) => call.costUsd)) {
      const share = usd / this.#usd;
      const text = `${showMoney(usd)} (${percent(share)} of the models' cost)`;
      return { usd: Math.round(usd * 1e9) / 1e9, share, matters: share >= MIN.share && usd >= MIN.usd, text };
    }
    const share = tokens / this.#tokens || 0;
    const text = `${Math.round(tokens)} tokens (${percent(share)} of all)`;
    return { usd: undefined, share, matters: share >= MIN.share && tokens >= MIN.tokens, text };
  }
}

/** The fields that all these findings have. The evidence names the model, so the operation adds nothing. */
export function onModel(
  model: string,
  calls: Call[],
  evidence: string,
): Pick<WastedCalls, "calls" | "resource" | "evidence" | "savingMs"> {
  return { calls, resource: model, evidence: () => evidence, savingMs: 0 };
}
