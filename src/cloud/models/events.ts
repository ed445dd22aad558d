// What one JSON object of an answer shows by its shape, whichever API and path it came from.
import { type Members, membersOf, objectsIn, wordOf } from "./members.js";

const LAST_EVENTS = new Set([
  "response.completed",
  "response.incomplete",
  "message_stop",
  "interaction.completed",
  "message-end",
  "stream-end",
]);
/** Members of a delta that describe the content, and are none. */
const LABELS = new Set(["role", "type", "index", "id", "signature", "thoughtSignature", "thought", "channel"]);
const MAX_DEPTH = 10;

const typeOf = (event: Members): unknown => event.type ?? event.event_type;

/** Whose format this is, in the words of `ModelUse.provider`. Undefined unless only a model's answer looks so. */
export function apiOf(answer: Members): string | undefined {
  const object = typeof answer.object === "string" ? answer.object : "";
  if (/^(?:chat\.completion|text_completion|response(?:\.compaction)?$)/.test(object)) return "openai";
  if (objectsIn(answer.choices).some((each) => "finish_reason" in each || "delta" in each || "message" in each)) {
    return "openai";
  }
  if (answer.type === "response.output_text.delta") return "openai";
  if (object === "list" && Array.isArray(answer.data) && membersOf(answer.data[0])?.embedding) return "openai";
  if (answer.type === "message" && (answer.role === "assistant" || answer.usage) && answer.model) return "anthropic";
  if (answer.usageMetadata || objectsIn(answer.candidates).some((each) => membersOf(each.content)?.parts)) {
    return "gcp.gemini";
  }
  if (answer.model && (typeof answer.done === "boolean" || "prompt_eval_count" in answer)) return "ollama";
  return answer.stopReason && membersOf(answer.output)?.message ? "aws.bedrock" : undefined;
}

export function hasEmbeddings(answer: Members): boolean {
  return Boolean(answer.embeddings ?? answer.embedding ?? objectsIn(answer.data)[0]?.embedding);
}

/** Whether nothing that a client needs can follow this event of a stream. */
export function isLast(event: Members): boolean {
  if (LAST_EVENTS.has(typeOf(event) as string) || event.done === true || event.stop === true) return true;
  if (event["amazon-bedrock-invocationMetrics"] !== undefined || (event.usage && event.metrics)) return true;
  if (Array.isArray(event.choices)) return event.choices.length === 0 && Boolean(event.usage);
  return objectsIn((membersOf(event.response) ?? event).candidates).some((each) => each.finishReason);
}

function holdsText(value: unknown, depth = 0): boolean {
  if (typeof value === "string") return value !== "";
  if (depth === MAX_DEPTH) return false;
  return Object.entries(membersOf(value) ?? {}).some(([key, each]) => !LABELS.has(key) && holdsText(each, depth + 1));
}

/** Whether an event of a stream holds something that the model wrote: text, visible thinking, or a call of a tool. */
export function hasContent(event: Members): boolean {
  const type = typeOf(event);
  if (type === "message_delta" || type === "message-end") return false;
  const block = membersOf(event.content_block ?? event.item);
  if (block) return holdsText([block.name, block.text, block.thinking]);
  // Bedrock's own models, in InvokeModel, wrap the events of Converse.
  const { choices, candidates, delta, start } = membersOf(event.contentBlockDelta ?? event.response) ?? event;
  return holdsText([
    objectsIn(choices).map((each) => [each.delta, each.text]),
    objectsIn(candidates).map((each) => membersOf(each.content)?.parts),
    [delta, start, event.text, event.content, event.generation, event.outputText, event.thinking],
    typeof event.response === "string" ? event.response : "done" in event && event.message,
  ]);
}

/** Why the model stopped, in its API's own word. */
export function stopReasonOf(answer: Members): string | undefined {
  const [choice] = objectsIn(answer.choices ?? answer.candidates);
  const from = choice ?? membersOf(answer.delta ?? answer.messageStop) ?? answer;
  return wordOf(
    from.finish_reason ??
      from.finishReason ??
      from.stop_reason ??
      from.stopReason ??
      from.done_reason ??
      membersOf(from.incomplete_details)?.reason ??
      (from.status === "completed" || from.status === "incomplete" ? from.status : undefined),
  );
}
