// Tells a call to a language model from its head, at any host: many servers and gateways speak these APIs.
import type { HeaderBlock, RequestHead } from "../../exchange.js";
import type { ModelUse } from "../../model-use.js";
import { hostOf } from "../../net/host-port.js";

export interface ModelEndpoint extends Pick<ModelUse, "provider" | "operation"> {
  /** The model that the path names, as it was written there. */
  pathModel?: string | undefined;
  /** Azure's name for the model, which the user chose. */
  deployment?: string | undefined;
  /** The answer has a count beside each embedding, and no sum. */
  countsEach?: boolean;
  /** Azure's requests name a deployment, which is the user's own label. Bedrock's answers use another name. */
  modelFrom: "answer" | "answer or request" | "path";
  /** False for a path that other APIs may have too. The bodies then decide. */
  certain: boolean;
}

/** For a call that only its bodies can show to be a model's. */
export const UNKNOWN_ENDPOINT: ModelEndpoint = {
  provider: "other",
  operation: "chat",
  modelFrom: "answer or request",
  certain: false,
};

/** Every path below ends so. Nearly all other calls are turned away by this alone. */
const ENDING =
  /(?:completions|embed(?:dings)?|responses|compact|messages|interactions|Contents?|[Pp]redict|converse|invoke|stream|chat|generate|rerank|generations|edits|speech|transcriptions|translations|realtime|batches)$/;
const ENDING_LENGTH = 14;
const MAX_PATH_LENGTH = 2048;

const OPENAI_OPERATIONS: Record<string, string> = {
  completions: "text_completion",
  embeddings: "embeddings",
  responses: "chat",
  "responses/compact": "chat",
  "images/generations": "generate_content",
  "images/edits": "generate_content",
  "audio/speech": "generate_content",
  "audio/transcriptions": "generate_content",
  "audio/translations": "generate_content",
  realtime: "chat",
  batches: "batch",
};
const OPENAI_CALLS = Object.keys(OPENAI_OPERATIONS).join("|");
const OPENAI = new RegExp(`(?:/(chat/completions)|/(?:v1|openai|deployments/[^/]+)/(${OPENAI_CALLS}))$`);
const OPENAI_BARE = new RegExp(`/(${OPENAI_CALLS})$`);
const DEPLOYMENT = /\/openai\/deployments\/([^/]+)/;
const OLLAMA = /\/api\/(chat|generate|embed|embeddings)$/;
const COHERE = /^\/v[12]\/(chat|generate|embed|rerank)$/;
const COHERE_HOSTS = /^api\.cohere\.(?:com|ai)$/;
const OPERATIONS: Record<string, string> = { chat: "chat", generate: "text_completion", rerank: "rerank" };
/** Google's, over gRPC or a WebSocket. Their answers are not read. */
const GOOGLE_RPC = /\/google\.(ai|cloud)\.[\w.]+Service[/.]\w*(Generate|Embed)Contents?$/;
const GOOGLE = /\/(models|tunedModels|endpoints)\/([^/]+)(?::|%3A)(\w+)$/;
const GOOGLE_OPERATIONS = new Map([
  ["generateContent", "generate_content"],
  ["streamGenerateContent", "generate_content"],
  ["embedContent", "embeddings"],
  ["batchEmbedContents", "embeddings"],
  ["batchGenerateContent", "batch"],
  ["rawPredict", "chat"],
  ["streamRawPredict", "chat"],
]);
const BEDROCK = /\/model\/(.+)\/(converse|converse-stream|invoke|invoke-with-response-stream)$/;

export const OPENAI_HOSTS = /^(?:[a-z]+\.)?api\.openai\.com$/;
export const AZURE_OPENAI_HOSTS = /\.(?:openai|cognitiveservices|services\.ai)\.azure\.(?:com|us|cn)$/;
export const ANTHROPIC_HOSTS = /^api\.anthropic\.com$/;
const GEMINI_HOSTS = /^generativelanguage\.googleapis\.com$/;

export const fromOpenAiSdk = (headers: HeaderBlock): boolean => headers.get("user-agent")?.includes("OpenAI/") === true;

/** The part of the path that names one of OpenAI's operations on a model, such as `chat/completions`. */
export function openAiCall(path: string, headers: HeaderBlock): string | undefined {
  if (path.length > MAX_PATH_LENGTH || !ENDING.test(path.slice(-ENDING_LENGTH))) return undefined;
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
    deployment: DEPLOYMENT.exec(path)?.[1],
    modelFrom: atAzure ? "answer" : "answer or request",
    certain: atAzure || call === "chat/completions" || OPENAI_HOSTS.test(hostname) || fromOpenAiSdk(headers),
  };
}

function anthropic(path: string, headers: HeaderBlock): ModelEndpoint | undefined {
  const certain = headers.get("anthropic-version") !== undefined;
  if (certain && path.endsWith("/messages/batches")) {
    return { provider: "anthropic", operation: "batch", modelFrom: "answer", certain };
  }
  if (!path.endsWith(certain ? "/messages" : "/v1/messages")) return undefined;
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
  const [, product, verb] = GOOGLE_RPC.exec(path) ?? [];
  if (product !== undefined) {
    const operation = verb === "Embed" ? "embeddings" : "generate_content";
    return { provider: product === "ai" ? "gcp.gemini" : "gcp.vertex_ai", operation, modelFrom, certain: true };
  }
  const [, collection, model, method = ""] = GOOGLE.exec(path) ?? [];
  // Any kind of model predicts. Google's own for embeddings and images are charged as models are.
  if (method === "predict" && collection === "models" && /embedding|^imagen/.test(model!)) {
    const operation = model!.includes("embedding") ? "embeddings" : "generate_content";
    return { provider, operation, pathModel: model, modelFrom, certain: true, countsEach: true };
  }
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

function ollamaOrCohere(path: string, hostname: string, headers: HeaderBlock): ModelEndpoint | undefined {
  const atCohere = COHERE_HOSTS.test(hostname);
  const call = (atCohere ? COHERE : OLLAMA).exec(path)?.[1];
  if (call === undefined) return undefined;
  return {
    provider: atCohere ? "cohere" : "ollama",
    operation: OPERATIONS[call] ?? "embeddings",
    modelFrom: "answer or request",
    certain: atCohere || headers.get("user-agent")?.startsWith("ollama") === true,
  };
}

export function modelEndpoint({
  method,
  host,
  target,
  requestHeaders: headers,
}: RequestHead): ModelEndpoint | undefined {
  if (method !== "POST" && method !== "GET") return undefined;
  const mark = target.indexOf("?");
  const path = mark === -1 ? target : target.slice(0, mark);
  if (path.length > MAX_PATH_LENGTH || !ENDING.test(path.slice(-ENDING_LENGTH))) return undefined;
  if (method === "GET" && headers.get("upgrade")?.toLowerCase() !== "websocket") return undefined;
  const hostname = hostOf(host);
  return (
    openAi(path, hostname, headers) ??
    anthropic(path, headers) ??
    google(path, hostname) ??
    bedrock(path, hostname, headers) ??
    ollamaOrCohere(path, hostname, headers)
  );
}
