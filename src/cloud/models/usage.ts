// Gathers the model, the counts and any error from the JSON objects of an answer.
import type { BodyFindings, HeaderBlock } from "../../exchange.js";
import { addTokens, type TokenCounts } from "../../model-use.js";
import { bareCode } from "../outcome.js";
import { Counts, type ExtraUsage } from "./counts.js";
import { apiOf, hasContent, hasEmbeddings, isLast, stopReasonOf } from "./events.js";
import { type Members, membersOf, modelName, objectsIn, wordOf } from "./members.js";

/** One pass of a model over a prompt, which is what a price applies to. Nearly every call is one step. */
export interface Step {
  /** Set if it need not be the call's own model. */
  model: string | undefined;
  tokens: TokenCounts;
  extras: ExtraUsage;
  /** The model declined before it wrote anything, which is not charged. */
  free?: boolean;
}

/** Bedrock's InvokeModel states its counts here, whatever the model's own body looks like. */
const BEDROCK_HEADERS = {
  inputTokenCount: "x-amzn-bedrock-input-token-count",
  outputTokenCount: "x-amzn-bedrock-output-token-count",
  cacheReadInputTokenCount: "x-amzn-bedrock-cache-read-input-token-count",
  cacheWriteInputTokenCount: "x-amzn-bedrock-cache-write-input-token-count",
};
const HOLDS_COUNTS = /usage(?:_?metadata)?$|^amazon-bedrock-invocationMetrics$/i;
const MAX_STEPS = 1000;

/** The objects that state counts, the least trusted first. Servers put them at the top, or under a key of their own. */
function statements(answer: Members): Members[] {
  const found: unknown[] = [answer.timings, membersOf(answer.meta)?.billed_units];
  if ("eval_count" in answer || "prompt_eval_count" in answer || "tokens_evaluated" in answer) found.push(answer);
  const below = Object.values(answer).map((value) => (value === answer.choices ? objectsIn(value)[0] : value));
  for (const holder of [...below, answer]) {
    if (Array.isArray(holder)) continue;
    for (const [key, value] of Object.entries(membersOf(holder) ?? {})) if (HOLDS_COUNTS.test(key)) found.push(value);
  }
  return objectsIn(found);
}

export class Usage {
  model: string | undefined;
  /** Set if the answer says that another model took over, or that a router chose this one. */
  servedBy: string | undefined;
  /** Whose format the answer has, if its shape shows that. */
  api: string | undefined;
  embeds = false;
  stopReason: string | undefined;
  /** A way of serving that has its own prices, such as `flex`. */
  tier: string | undefined;
  error: BodyFindings["error"];
  /** Whether a stream has had content, and its last event. */
  hasContent = false;
  finished = false;
  readonly #counts = new Counts();
  #iterations: Members[] = [];

  /** `eventName` is that of a server-sent event. */
  add(value: unknown, eventName?: string): void {
    const outer = membersOf(value);
    if (outer === undefined) return;
    const wrapped =
      "done" in outer ? undefined : (outer.response ?? outer.message ?? outer.interaction ?? outer.result);
    const inner = membersOf(wrapped) ?? outer;
    this.model = modelName(inner.model ?? inner.modelVersion ?? outer.model) ?? this.model;
    this.servedBy = modelName(successorIn(outer)) ?? this.servedBy;
    this.api ??= apiOf(inner);
    this.embeds ||= hasEmbeddings(outer);
    this.stopReason = stopReasonOf(inner) ?? stopReasonOf(outer) ?? this.stopReason;
    this.tier = wordOf(inner.service_tier) ?? this.tier;
    this.hasContent ||= hasContent(outer);
    this.finished ||= isLast(outer);
    for (const usage of statements(outer)) {
      // The output that Anthropic states at a stream's start is a placeholder, which a broken stream never corrects.
      this.count(outer.type === "message_start" ? { ...usage, output_tokens: undefined } : usage);
    }

    const error = inner.error || outer.error;
    if (error) this.#fail(membersOf(error) ?? {});
    else if (eventName === "error" || outer.type === "error" || outer.type === "response.failed") this.#fail(outer);
  }

  count(usage: Members): void {
    this.#counts.add(usage);
    if (usage.speed === "fast") this.tier = "fast";
    if (!Array.isArray(usage.iterations)) return;
    if (usage.iterations.length > MAX_STEPS) throw new Error("too many steps");
    this.#iterations = objectsIn(usage.iterations);
    const fallback = this.#iterations.findLast(({ type }) => type === "fallback_message");
    this.servedBy = modelName(fallback?.model) ?? this.servedBy;
  }

  addHeaders(headers: HeaderBlock): void {
    const stated = Object.entries(BEDROCK_HEADERS).map(([name, header]) => [name, Number(headers.get(header) || NaN)]);
    this.count(Object.fromEntries(stated) as Members);
  }

  /** An exception in an AWS event stream, under the name that the SDKs give it. */
  addException(type = ""): void {
    this.#fail({ code: type.charAt(0).toUpperCase() + type.slice(1) });
  }

  /**
   * Anthropic lists its steps in `iterations`. Its top level adds up those of the model that answered, and leaves out
   * compaction, an advisor, and a model that declined.
   */
  steps(generates: boolean): Step[] {
    const top = { model: undefined, tokens: this.#counts.tokens(generates), extras: this.#counts.extras };
    const listed = this.#iterations.map((usage): Step => {
      const counts = new Counts().add(usage);
      const free = this.servedBy !== undefined && usage.type === "message" && usage.output_tokens === 0;
      return { model: modelName(usage.model), tokens: counts.tokens(), extras: counts.extras, free };
    });
    if (!this.#iterations.some(({ type }) => type === "message" || type === "fallback_message"))
      return [top, ...listed];
    // Only the top level tells of thinking and of searches.
    const last = listed.at(-1)!;
    if (sumOf(listed).reasoningTokens === undefined) last.tokens.reasoningTokens = top.tokens.reasoningTokens;
    if (top.extras.web_searches) last.extras.web_searches = top.extras.web_searches;
    return listed;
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

export function sumOf(steps: Step[]): TokenCounts {
  return steps.slice(1).reduce((total, step) => addTokens(total, step.tokens), { ...steps[0]?.tokens });
}

/** Anthropic's fallback block, or the trace of a prompt router of Bedrock's. */
function successorIn({ content_block: block, trace }: Members): unknown {
  if (membersOf(block)?.type === "fallback") return membersOf(membersOf(block)?.to)?.model;
  return membersOf(membersOf(trace)?.promptRouter)?.invokedModelId;
}
