// The names of calls to model APIs. Bedrock's and Google's are here only for calls that show no other sign of their
// cloud, as those through a gateway do.
import { hostOf } from "../../net/host-port.js";
import { type Api, defineApi } from "../api.js";
import type { Request } from "../request.js";
import { Router } from "../router.js";
import {
  ANTHROPIC_HOSTS,
  AZURE_OPENAI_HOSTS,
  fromOpenAiSdk,
  googleMethod,
  OPENAI_HOSTS,
  openAiCall,
} from "./endpoints.js";

/** The lines for a collection whose members are created, listed, fetched and deleted. */
function collection(path: string, one: string, many = `${one}s`): string[] {
  return [
    `Create${one} POST ${path}`,
    `List${many} GET ${path}`,
    `Get${one} GET ${path}/*`,
    `Delete${one} DELETE ${path}/*`,
  ];
}

const FILES_AND_MODELS = [
  ...collection("/files", "File"),
  "GetFileContent GET /files/*/content",
  "ListModels GET /models",
  "GetModel GET /models/**",
];

const OPENAI = new Router([
  ...FILES_AND_MODELS,
  ...collection("/chat/completions", "ChatCompletion"),
  "CreateCompletion POST /completions",
  "CreateEmbedding POST /embeddings",
  "CreateModeration POST /moderations",
  "CreateResponse POST /responses",
  "GetResponse GET /responses/*",
  "DeleteResponse DELETE /responses/*",
  "CancelResponse POST /responses/*/cancel",
  "ListInputItems GET /responses/*/input_items",
  "CountInputTokens POST /responses/input_tokens",
  "CompactResponse POST /responses/compact",
  "CreateImage POST /images/generations",
  "CreateImageEdit POST /images/edits",
  "CreateImageVariation POST /images/variations",
  "CreateSpeech POST /audio/speech",
  "CreateTranscription POST /audio/transcriptions",
  "CreateTranslation POST /audio/translations",
  ...collection("/batches", "Batch", "Batches"),
  "CancelBatch POST /batches/*/cancel",
  ...collection("/conversations", "Conversation"),
  ...collection("/conversations/*/items", "ConversationItem"),
  ...collection("/fine_tuning/jobs", "FineTuningJob"),
  "CancelFineTuningJob POST /fine_tuning/jobs/*/cancel",
  "ListFineTuningEvents GET /fine_tuning/jobs/*/events",
  ...collection("/vector_stores", "VectorStore"),
  ...collection("/vector_stores/*/files", "VectorStoreFile"),
  "SearchVectorStore POST /vector_stores/*/search",
  "CreateUpload POST /uploads",
  "AddUploadPart POST /uploads/*/parts",
  "CompleteUpload POST /uploads/*/complete",
]);

const ANTHROPIC = new Router([
  ...FILES_AND_MODELS,
  "CreateMessage POST /messages",
  "CountTokens POST /messages/count_tokens",
  ...collection("/messages/batches", "MessageBatch", "MessageBatches"),
  "CancelMessageBatch POST /messages/batches/*/cancel",
  "GetMessageBatchResults GET /messages/batches/*/results",
]);

/** A gateway may put anything before the API's own paths. */
const BASE = /^.{0,512}?\/(?:openai\/deployments\/[^/]{1,256}|(?:openai\/)?v1|openai(?!\/v1))(?=\/)/;

const belowBase = ({ path }: Request): string => path.slice(BASE.exec(path)?.[0].length);

function openAiOperation(request: Request): string | undefined {
  const call = openAiCall(request.path, request.headers);
  return OPENAI.nameOf(request, call === undefined ? belowBase(request) : `/${call}`);
}

const azureOpenAi = defineApi({
  provider: "azure",
  service: "openai",
  elsewhere: ({ path, exchange }) =>
    path.includes("/openai/") &&
    (path.includes("/openai/deployments/") || AZURE_OPENAI_HOSTS.test(hostOf(exchange.host))),
  operations: openAiOperation,
});

const openAi = defineApi({
  provider: "openai",
  service: "openai",
  hosts: OPENAI_HOSTS,
  elsewhere: ({ path, headers, modelApi }) =>
    modelApi === "openai" || path.endsWith("/chat/completions") || fromOpenAiSdk(headers),
  operations: openAiOperation,
});

const anthropic = defineApi({
  provider: "anthropic",
  service: "anthropic",
  hosts: ANTHROPIC_HOSTS,
  elsewhere: ({ headers, modelApi }) => modelApi === "anthropic" || headers.get("anthropic-version") !== undefined,
  operations: (request) => ANTHROPIC.nameOf(request, belowBase(request)),
});

const BEDROCK_OPERATIONS = new Map([
  ["converse", "Converse"],
  ["converse-stream", "ConverseStream"],
  ["invoke", "InvokeModel"],
  ["invoke-with-response-stream", "InvokeModelWithResponseStream"],
]);

const bedrock = defineApi({
  provider: "aws",
  service: "bedrock",
  elsewhere: ({ modelApi }) => modelApi === "aws.bedrock",
  operations: ({ path }) => BEDROCK_OPERATIONS.get(path.slice(path.lastIndexOf("/") + 1)),
});

const google = (service: string, api: string): Api =>
  defineApi({
    provider: "google",
    service,
    elsewhere: ({ modelApi }) => modelApi === api,
    operations: ({ path }) => googleMethod(path),
  });

export const MODEL_APIS: readonly Api[] = [
  azureOpenAi,
  openAi,
  anthropic,
  bedrock,
  google("generativelanguage", "gcp.gemini"),
  google("aiplatform", "gcp.vertex_ai"),
];
