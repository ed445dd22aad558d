// What is known of a call to a language model, as plain data. The pages compile this file, so it imports nothing.

const TOKEN_KINDS = ["inputTokens", "cachedTokens", "cacheWriteTokens", "outputTokens", "reasoningTokens"] as const;

/**
 * The input includes what was read from the provider's cache (`cachedTokens`) and written to it, and the output includes
 * reasoning. A count that the answer did not state is undefined, not zero.
 */
export type TokenCounts = { [Kind in (typeof TOKEN_KINDS)[number]]?: number | undefined };

/** Adds to `total` the counts that `more` has. */
export function addTokens<Total extends TokenCounts>(total: Total, more: TokenCounts): Total {
  for (const kind of TOKEN_KINDS) {
    const count = more[kind];
    if (count !== undefined) (total as TokenCounts)[kind] = (total[kind] ?? 0) + count;
  }
  return total;
}

/** One model's part in a call that several worked on, as an advisor or a fallback does. */
export interface ModelShare extends TokenCounts {
  model?: string | undefined;
  costUsd?: number | undefined;
  /** It declined before it wrote anything, which is not charged. */
  free?: boolean | undefined;
}

/** US dollars for a million tokens of input. */
export interface InputPrices {
  inputPrice: number;
  cacheReadPrice: number;
  cacheWritePrice: number;
}

type Optional<T> = { [Key in keyof T]?: T[Key] | undefined };

export interface Cost extends Optional<InputPrices> {
  /** Undefined if the model has no price, or the answer no counts. */
  costUsd?: number | undefined;
  /** The day of the list prices, or `own` for the user's. */
  pricesFrom?: string | undefined;
  byModel?: ModelShare[] | undefined;
}

/** A price of the user's own, in US dollars for a million tokens. */
export interface OwnPrice {
  /** In lower case. It may end in `*`. */
  name: string;
  input: number;
  output: number | undefined;
  cacheRead: number;
  cacheWrite: number;
}

/** These have no key yet, so they go into no output. */
export interface PromptDigests {
  hash: string;
  bytes?: number;
  starts?: string[];
}

export interface PromptFacts {
  /** Of the whole request body. */
  promptHash?: string | undefined;
  /** The prompt's length, and the hashes of its first `promptStartBytes(n)` for each n, joined. Not for a large body. */
  promptBytes?: number | undefined;
  promptStarts?: string | undefined;
}

export const START_HASH_LENGTH = 8;
export const promptStartBytes = (n: number): number => Math.round(4096 * Math.SQRT2 ** n);

export interface RateLimit {
  /** Such as `requests` or `input tokens`. */
  unit: string;
  limit: number;
  remaining: number;
}

export interface ModelUse extends TokenCounts, Cost {
  /** As OpenTelemetry's `gen_ai.provider.name` and `gen_ai.operation.name` have them. */
  provider: string;
  operation: string;
  /** As the answer names it, or else as the request does. */
  model: string | undefined;
  modelFromAnswer: boolean;
  /** The name in the request, if it is another: an alias, or one of Azure's deployments. */
  requestedModel?: string | undefined;
  /** From the start of the call to the first event of a streamed answer, and to the first event with content. */
  firstChunkMs: number | undefined;
  firstTokenMs?: number | undefined;
  /** In the API's own word. */
  stopReason?: string | undefined;
  /** The answer was past a limit or could not be decoded, so its tokens are unknown. */
  unread: boolean;
  /** The answer stated some counts and ended before the rest, so they are too low. */
  partial?: boolean | undefined;
  prompt?: PromptDigests | undefined;
  rateLimit?: RateLimit | undefined;
}

/** Undefined if any is. Rounded to a billionth of a dollar, so that no sum shows the error of binary fractions. */
export function sumOfCosts(costs: (number | undefined)[]): number | undefined {
  let total = 0;
  for (const cost of costs) {
    if (cost === undefined) return undefined;
    total += cost;
  }
  return Math.round(total * 1e9) / 1e9;
}
