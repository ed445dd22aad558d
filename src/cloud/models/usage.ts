// Gathers the model, the counts and any error from the JSON objects of an answer. The APIs' names for these do not
// collide, so one reading serves them all, and also a gateway that answers in another API's words.
import type { BodyFindings, HeaderBlock, ModelUse } from "../../exchange.js";
import { bareCode } from "../outcome.js";
import { accept } from "../text.js";

type Members = Record<string, unknown>;
export type Tokens = Pick<ModelUse, "inputTokens" | "cachedTokens" | "outputTokens">;

const MODEL = /^[\w@][\w.:/@+ -]{0,127}$/;
const ARN = /^arn:.*\//;
const MAX_TOKENS = 1e10;

/** The members that state each count, in order of preference. */
const NAMES = {
  input: ["prompt_tokens", "input_tokens", "inputTokens", "promptTokenCount", "inputTokenCount", "total_input_tokens"],
  output: [
    "completion_tokens",
    "output_tokens",
    "outputTokens",
    "candidatesTokenCount",
    "outputTokenCount",
    "total_output_tokens",
  ],
  /** Gemini leaves these two out of its input and output. */
  toolInput: ["toolUsePromptTokenCount", "total_tool_use_tokens"],
  thoughts: ["thoughtsTokenCount", "total_thought_tokens"],
  /** Part of the input, for OpenAI and Gemini. */
  cachedWithin: ["cached_tokens", "cachedContentTokenCount", "total_cached_tokens", "prompt_cache_hit_tokens"],
  /** Anthropic and Bedrock leave these two out of their input. */
  cacheRead: ["cache_read_input_tokens", "cacheReadInputTokens", "cacheReadInputTokenCount"],
  cacheWrite: ["cache_creation_input_tokens", "cacheWriteInputTokens", "cacheWriteInputTokenCount"],
  reasoning: ["reasoning_tokens"],
  total: ["total_tokens"],
};
type Counts = Partial<Record<keyof typeof NAMES, number>>;

/** Bedrock's InvokeModel states its counts here, whatever the model's own body looks like. */
const BEDROCK_HEADERS = {
  inputTokenCount: "x-amzn-bedrock-input-token-count",
  outputTokenCount: "x-amzn-bedrock-output-token-count",
  cacheReadInputTokenCount: "x-amzn-bedrock-cache-read-input-token-count",
  cacheWriteInputTokenCount: "x-amzn-bedrock-cache-write-input-token-count",
};

export function membersOf(value: unknown): Members | undefined {
  return typeof value === "object" && value !== null ? (value as Members) : undefined;
}

/** A name that is safe to show. An ARN holds an account's number, so only its resource is kept. */
export function modelName(value: unknown): string | undefined {
  return typeof value === "string" && value.length <= 2048 ? accept(value.replace(ARN, ""), MODEL) : undefined;
}

function isCount(value: unknown): value is number {
  return Number.isInteger(value) && (value as number) >= 0 && (value as number) <= MAX_TOKENS;
}

function sum(...counts: (number | undefined)[]): number {
  return counts.reduce<number>((total, count) => total + (count ?? 0), 0);
}

const LAST_EVENTS = new Set([
  "response.completed",
  "response.incomplete",
  "message_stop",
  "interaction.completed",
  "message-end",
]);

/** Whether nothing that a client needs can follow this event of a stream. */
function isLast(event: Members): boolean {
  if (LAST_EVENTS.has(String(event.type ?? event.event_type)) || event.done === true) return true;
  if (event["amazon-bedrock-invocationMetrics"] !== undefined || (event.usage && event.metrics)) return true;
  if (Array.isArray(event.choices)) return event.choices.length === 0 && Boolean(event.usage);
  return Array.isArray(event.candidates) && event.candidates.some((each) => membersOf(each)?.finishReason);
}

export class Usage {
  finished = false;
  model: string | undefined;
  error: BodyFindings["error"];
  readonly #counts: Counts = {};
  /** Gateways such as LiteLLM send Anthropic's cache counts beside OpenAI's input, which holds them already. */
  #inputHoldsCache = false;

  /** `eventName` is that of a server-sent event. */
  add(value: unknown, eventName?: string): void {
    const outer = membersOf(value);
    if (outer === undefined) return;
    this.finished ||= isLast(outer);
    const inner = membersOf(outer.response ?? outer.message ?? outer.interaction) ?? outer;
    this.model ??= modelName(inner.model ?? inner.modelVersion);
    const usage = membersOf(inner.usage ?? inner.usageMetadata ?? outer.usage);
    // The output that Anthropic states at a stream's start is a placeholder, which a broken stream never corrects.
    if (usage) this.#count(outer.type === "message_start" ? { ...usage, output_tokens: undefined } : usage);
    const invocation = membersOf(outer["amazon-bedrock-invocationMetrics"]);
    if (invocation) this.#count(invocation);

    const error = inner.error || outer.error;
    if (error) this.#fail(membersOf(error) ?? {});
    else if (eventName === "error" || outer.type === "error" || outer.type === "response.failed") this.#fail(outer);
  }

  addHeaders(headers: HeaderBlock): void {
    const stated = Object.entries(BEDROCK_HEADERS).map(([name, header]) => [name, Number(headers.get(header) || NaN)]);
    this.#count(Object.fromEntries(stated) as Members);
  }

  /** An exception in an AWS event stream, under the name that the SDKs give it. */
  addException(type = ""): void {
    this.#fail({ code: type.charAt(0).toUpperCase() + type.slice(1) });
  }

  tokens(): Tokens {
    const { input, output, toolInput, thoughts, cachedWithin, cacheRead, cacheWrite, reasoning, total } = this.#counts;
    const apart = this.#inputHoldsCache ? 0 : sum(cacheRead, cacheWrite);
    // Some servers of OpenAI's API leave reasoning out of the output, which only their total shows.
    const hidden = total === sum(input, output, reasoning) ? reasoning : 0;
    return {
      inputTokens: input === undefined ? undefined : sum(input, toolInput, apart),
      cachedTokens: cachedWithin ?? cacheRead,
      outputTokens: (output ?? thoughts) === undefined ? undefined : sum(output, thoughts, hidden),
    };
  }

  /** Streams repeat their counts, as running totals and not all in each event, so the last of each stands. */
  #count(usage: Members): void {
    const inputDetails = membersOf(usage.prompt_tokens_details ?? usage.input_tokens_details);
    const members = { ...inputDetails, ...membersOf(usage.completion_tokens_details), ...usage };
    for (const [count, names] of Object.entries(NAMES) as [keyof Counts, string[]][]) {
      const name = names.find((each) => isCount(members[each]));
      if (name === undefined) continue;
      this.#counts[count] = members[name] as number;
      if (count === "input") this.#inputHoldsCache = name === "prompt_tokens" || inputDetails !== undefined;
    }
  }

  #fail({ code, status, type }: Members): void {
    this.finished = true;
    const names = [code, status, type].filter((name) => typeof name === "string" && name !== "error") as string[];
    this.error ??= {
      code: names.map((name) => bareCode(name.slice(0, 300))).find((name) => name !== undefined),
      throttled: code === 429 || code === "429",
    };
  }
}
