// What is kept of a model's request: the model that it names, and hashes that tell when a prompt or its start comes again.
import { createHash, createHmac, type Hash } from "node:crypto";
import { promptStartBytes, START_HASH_LENGTH } from "../../model-use.js";
import type { InputPrices, ModelUse, PromptDigests, PromptFacts } from "../../model-use.js";
import { JsonBody } from "./json-body.js";
import { type Members, membersOf, modelName } from "./members.js";

/** The members that make a prompt, in the order in which providers cache them. */
// prettier-ignore
const PARTS = [
  "tools", "toolConfig", "system", "instructions", "systemInstruction", "system_instruction",
  "messages", "contents", "input", "prompt",
];
/** A client moves these from turn to turn, and the prompt stays the same. */
const CACHE_MARKS = /,?"cache_control":\{[^{}]{0,80}\}|,\{"cachePoint":\{[^{}]{0,80}\}\}/g;
/** An image or a file takes far more bytes for each token than text does. */
const BASE64 = /[",][\w+/]{2000,}/g;

const newHash = (): Hash => createHash("sha256");

export interface ParsedPrompt {
  model: string | undefined;
  /** Whether it names a model and holds a conversation, as only a call to a model does. */
  isChat: boolean;
  prompt: PromptDigests | undefined;
}

function startsOf(request: Members): Pick<PromptDigests, "bytes" | "starts"> {
  const text = PARTS.map((name) => JSON.stringify(request[name]) ?? "")
    .join("")
    .replace(CACHE_MARKS, "")
    .replace(BASE64, (data) => newHash().update(data, "latin1").digest("base64url"));
  const starts: string[] = [];
  const hash = newHash();
  for (let from = 0, to = promptStartBytes(0); to <= text.length; from = to, to = promptStartBytes(starts.length)) {
    starts.push(hash.update(text.slice(from, to), "latin1").copy().digest("base64"));
  }
  return { bytes: text.length, starts };
}

export class RequestCopy {
  readonly body = new JsonBody();
  readonly #hash = newHash();

  write(piece: Buffer): void {
    this.body.write(piece);
    this.#hash.update(piece);
  }

  /** To be called once. */
  read(): ParsedPrompt {
    const values = this.body.values().map(membersOf);
    const model = values.map((value) => modelName(value?.model)).find((name) => name !== undefined);
    const request = this.body.isWhole ? values[0] : undefined;
    const isChat = model !== undefined && Array.isArray(request?.messages);
    // In a conversation that the server keeps, the same words are a new prompt each time.
    if (this.body.isEmpty || request?.conversation) return { model, isChat, prompt: undefined };
    const hash = this.#hash.digest("base64");
    try {
      return { model, isChat, prompt: { hash, ...(request && startsOf(request)) } };
    } catch {
      return { model, isChat, prompt: { hash } }; // It is nested too deeply to write out.
    }
  }
}

/** The hashes for a record. `key` is never written, so nobody who has them can test a guess at a prompt. */
export function promptFacts({ hash, bytes, starts }: PromptDigests, key: string): PromptFacts {
  const keyed = (digest: string, length: number): string =>
    createHmac("sha256", key).update(digest).digest("hex").slice(0, length);
  const promptStarts = starts?.map((start) => keyed(start, START_HASH_LENGTH)).join("") || undefined;
  return { promptHash: keyed(hash, 16), promptBytes: bytes, promptStarts };
}

/** What the findings on a model's calls need. */
export function modelFacts(use: ModelUse, key: string): PromptFacts & Partial<InputPrices> {
  const { prompt, inputPrice, cacheReadPrice, cacheWritePrice } = use;
  return { ...(prompt && promptFacts(prompt, key)), inputPrice, cacheReadPrice, cacheWritePrice };
}
