// Tells a call to a language model from its head, at any host: many servers and gateways speak these APIs.
import type { HeaderBlock, ModelUse, RequestHead } from "../../exchange.js";
import { hostOf } from "../../net/host-port.js";

export interface ModelEndpoint extends Pick<ModelUse, "provider" | "operation"> {
  /** The model that the path names, as it was written there. */
  pathModel?: string | undefined;
  /** Azure's requests name a deployment, which is the user's own label. Bedrock's answers use another name. */
  modelFrom: "answer" | "answer or request" | "path";
  /** False for a path that other APIs may have too. The bodies then decide. */
  certain: boolean;
}

/** Every path below ends so. Nearly all other calls are turned away by this alone. */
const ENDING = /(?:completions|embeddings|responses|messages|interactions|Contents?|Predict|converse|invoke|stream)$/;
const MAX_PATH_LENGTH = 2048;

const OPENAI = /(?:\/(chat\/completions)|\/(?:v1|openai|deployments\/[^/]+)\/(completions|embeddings|responses))$/;
const OPENAI_BARE = /\/(completions|embeddings|responses)$/;
const OPENAI_OPERATIONS: Record<string, string> = { completions: "text_completion", embeddings: "embeddings" };
const GOOGLE = /\/(models|tunedModels|endpoints)\/([^/]+)(?::|%3A)(\w+)$/;
const GOOGLE_OPERATIONS = new Map([
  ["generateContent", "generate_content"],
  ["streamGenerateContent", "generate_content"],
  ["embedContent", "embeddings"],
  ["batchEmbedContents", "embeddings"],
  ["rawPredict", "chat"],
  ["streamRawPredict", "chat"],
]);
const BEDROCK = /\/model\/(.+)\/(converse|converse-stream|invoke|invoke-with-response-stream)$/;

export const OPENAI_HOSTS = /^(?:[a-z]+\.)?api\.openai\.com$/;
export const AZURE_OPENAI_HOSTS = /\.(?:openai|cognitiveservices|services\.ai)\.azure\.(?:com|us|cn)$/;
export const ANTHROPIC_HOSTS = /^api\.anthropic\.com$/;
export const GEMINI_HOSTS = /^generativelanguage\.googleapis\.com$/;

export const fromOpenAiSdk = (headers: HeaderBlock): boolean => headers.get("user-agent")?.includes("OpenAI/") === true;

/** The part of the path that names one of OpenAI's operations on a model, such as `chat/completions`. */
export function openAiCall(path: string, headers: HeaderBlock): string | undefined {
  if (path.length > MAX_PATH_LENGTH || !ENDING.test(path.slice(-12))) return undefined;
  const [, chat, other] = OPENAI.exec(path) ?? [];
  return chat ?? other ?? (fromOpenAiSdk(headers) ? OPENAI_BARE.exec(path)?.[1] : undefined);
}

function openAi(path: string, hostname: string, headers: HeaderBlock): ModelEndpoint | undefined {
  const call = openAiCall(path, headers);
  if (call === undefined) return undefined;
  const atAzure = AZURE_OPENAI_HOSTS.test(hostname) || path.includes("/openai/deployments/");
  return {
    provider: atAzure ? "azure.ai.openai" : "openai",
    operation: OPENAI_OPERATIONS[call] ?? "chat",
    modelFrom: atAzure ? "answer" : "answer or request",
    certain: atAzure || call === "chat/completions" || OPENAI_HOSTS.test(hostname) || fromOpenAiSdk(headers),
  };
}

function anthropic(path: string, headers: HeaderBlock): ModelEndpoint | undefined {
  if (!path.endsWith("/v1/messages")) return undefined;
  const certain = headers.get("anthropic-version") !== undefined;
  return { provider: "anthropic", operation: "chat", modelFrom: "answer or request", certain };
}

/** Such as `models.generateContent`. */
export function googleMethod(path: string): string | undefined {
  const [, collection, , method = ""] = GOOGLE.exec(path) ?? [];
  return GOOGLE_OPERATIONS.has(method) ? `${collection}.${method}` : undefined;
}

function google(path: string, hostname: string): ModelEndpoint | undefined {
  const provider = path.includes("/publishers/") || path.includes("/locations/") ? "gcp.vertex_ai" : "gcp.gemini";
  const modelFrom = "answer or request";
  if (path.endsWith("/interactions") && GEMINI_HOSTS.test(hostname)) {
    return { provider, operation: "generate_content", modelFrom, certain: true };
  }
  const [, collection, model, method = ""] = GOOGLE.exec(path) ?? [];
  const operation = GOOGLE_OPERATIONS.get(method);
  if (operation === undefined || model === "count-tokens") return undefined;
  // A deployed endpoint has a number for a name, and may serve any kind of model.
  const deployed = collection === "endpoints";
  const certain = !deployed || operation !== "chat";
  return { provider, operation, pathModel: deployed ? undefined : model, modelFrom, certain };
}

function bedrock(path: string, hostname: string, headers: HeaderBlock): ModelEndpoint | undefined {
  const [, pathModel, call] = BEDROCK.exec(path) ?? [];
  if (pathModel === undefined) return undefined;
  return {
    provider: "aws.bedrock",
    operation: pathModel.includes("embed") ? "embeddings" : "chat",
    pathModel,
    modelFrom: "path",
    certain:
      call !== "invoke" || hostname.includes("bedrock") || headers.get("authorization")?.includes("/bedrock/") === true,
  };
}

export function modelEndpoint({ host, target, requestHeaders: headers }: RequestHead): ModelEndpoint | undefined {
  const mark = target.indexOf("?");
  const path = mark === -1 ? target : target.slice(0, mark);
  if (path.length > MAX_PATH_LENGTH || !ENDING.test(path.slice(-12))) return undefined;
  const hostname = hostOf(host);
  return (
    openAi(path, hostname, headers) ??
    anthropic(path, headers) ??
    google(path, hostname) ??
    bedrock(path, hostname, headers)
  );
}
