// The APIs' many words for counts of tokens, and how each API adds them up. The words do not collide, so one reading
// serves them all, and also a gateway that answers in another API's words.
import type { TokenCounts } from "../../model-use.js";
import { countOf, type Members, membersOf, objectsIn } from "./members.js";

/** The members that state each count, in order of preference. */
const NAMES = {
  input: [
    "prompt_tokens",
    "input_tokens",
    "inputTokens",
    "promptTokens",
    "promptTokenCount",
    "prompt_token_count",
    "inputTokenCount",
    "total_input_tokens",
    "prompt_eval_count",
    "tokens_evaluated",
    "prompt_n",
  ],
  output: [
    "completion_tokens",
    "output_tokens",
    "outputTokens",
    "completionTokens",
    "candidatesTokenCount",
    "candidates_token_count",
    "outputTokenCount",
    "total_output_tokens",
    "eval_count",
    "tokens_predicted",
    "predicted_n",
  ],
  /** Gemini leaves these two out of its input and output. */
  toolInput: ["toolUsePromptTokenCount", "total_tool_use_tokens"],
  thoughts: ["thoughtsTokenCount", "thoughts_token_count", "total_thought_tokens"],
  /** Part of the input, for OpenAI and Gemini. */
  readWithin: [
    "cached_tokens",
    "cachedContentTokenCount",
    "total_cached_tokens",
    "prompt_cache_hit_tokens",
    "num_cached_tokens",
  ],
  writeWithin: ["cache_write_tokens", "cache_creation_tokens"],
  /** Anthropic, Bedrock and llama.cpp leave these two out of their input. */
  read: ["cache_read_input_tokens", "cacheReadInputTokens", "cacheReadInputTokenCount", "cache_n"],
  write: ["cache_creation_input_tokens", "cacheWriteInputTokens", "cacheWriteInputTokenCount"],
  reasoning: ["reasoning_tokens", "thinking_tokens"],
  total: ["total_tokens", "totalTokens", "totalTokenCount", "total_token_count"],
};
type Name = keyof typeof NAMES;

/** Parts of the tokens that have a price of their own, and other things that are charged, as the price list names them. */
export type ExtraUsage = Record<string, number>;

function sum(...counts: (number | undefined)[]): number {
  return counts.reduce<number>((total, count) => total + (count ?? 0), 0);
}

function extrasOf(usage: Members, input: Members | undefined, output: Members | undefined): Members {
  const modality = (list: unknown, name: string): unknown =>
    objectsIn(list).find((each) => each.modality === name)?.tokenCount;
  return {
    cache_write_1h_tokens:
      membersOf(usage.cache_creation)?.ephemeral_1h_input_tokens ??
      objectsIn(usage.cacheDetails).find(({ ttl }) => ttl === "1h")?.inputTokens,
    web_searches: membersOf(usage.server_tool_use)?.web_search_requests,
    input_audio_tokens: input?.audio_tokens ?? modality(usage.promptTokensDetails, "AUDIO"),
    input_image_tokens: input?.image_tokens ?? modality(usage.promptTokensDetails, "IMAGE"),
    cache_audio_read_tokens: modality(usage.cacheTokensDetails, "AUDIO"),
    cache_image_read_tokens: modality(usage.cacheTokensDetails, "IMAGE"),
    output_audio_tokens: output?.audio_tokens ?? modality(usage.candidatesTokensDetails, "AUDIO"),
    output_image_tokens: output?.image_tokens ?? modality(usage.candidatesTokensDetails, "IMAGE"),
  };
}

export class Counts {
  readonly extras: ExtraUsage = {};
  readonly #stated: Partial<Record<Name, number>> = {};
  /** Gateways such as LiteLLM send Anthropic's cache counts beside OpenAI's input, which holds them already. */
  #inOpenAiWords = false;

  /** Streams repeat their counts, as running totals and not all in each event, so the last of each stands. */
  add(usage: Members): this {
    const input = membersOf(usage.prompt_tokens_details ?? usage.input_tokens_details ?? usage.input_token_details);
    const output = membersOf(usage.completion_tokens_details ?? usage.output_tokens_details);
    // Cohere's `tokens` include a preamble that it does not charge for.
    const members = membersOf(usage.billed_units ?? usage.tokens) ?? { ...input, ...output, ...usage };
    for (const [count, names] of Object.entries(NAMES) as [Name, string[]][]) {
      const name = names.find((each) => countOf(members[each]) !== undefined);
      if (name === undefined) continue;
      this.#stated[count] = members[name] as number;
      if (count === "input") this.#inOpenAiWords = name === "prompt_tokens" || input !== undefined;
    }
    for (const [name, value] of Object.entries(extrasOf(usage, input, output))) {
      if (countOf(value)) this.extras[name] = value as number;
    }
    return this;
  }

  /** `generates` is false for a call that has no output to count, such as an embedding. */
  tokens(generates = true): TokenCounts {
    const { output, toolInput, thoughts, readWithin, writeWithin, read, write, total } = this.#stated;
    const input = this.#stated.input ?? (generates ? undefined : total);
    let reasoning = thoughts ?? this.#stated.reasoning;
    let inputTokens = sum(input, toolInput);
    let outputTokens = sum(output, thoughts);
    const unexplained = (): number => (input === undefined ? 0 : sum(total) - inputTokens - outputTokens);

    const cache = sum(read, write);
    if (!this.#inOpenAiWords || cache > inputTokens || cache === unexplained()) inputTokens += cache;
    // Some servers of OpenAI's API leave reasoning out of the output. Their total shows that, or its size does.
    if (generates && unexplained() > 0) {
      if (output !== undefined) reasoning ||= unexplained();
      outputTokens += unexplained();
    } else if (sum(reasoning) > outputTokens) outputTokens += sum(reasoning);

    const hasOutput = (output ?? thoughts) !== undefined || (generates && input !== undefined && total !== undefined);
    return {
      inputTokens: input === undefined ? undefined : inputTokens,
      cachedTokens: readWithin || (read ?? readWithin),
      cacheWriteTokens: writeWithin || (write ?? writeWithin),
      outputTokens: hasOutput ? outputTokens : undefined,
      reasoningTokens: reasoning,
    };
  }
}
