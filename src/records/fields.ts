// The type of each field of a request's record, for the code that checks records and keeps them in columns.
import type { RequestRecord } from "./event.js";

export type FieldKind = "text" | "number" | "flag";
type KindOf<Value> = Value extends string ? "text" : Value extends number ? "number" : "flag";

// prettier-ignore
export const REQUEST_FIELDS: { [Field in keyof RequestRecord]-?: KindOf<NonNullable<RequestRecord[Field]>> } = {
  type: "text", time: "text", startedAt: "number", series: "text", trackingId: "text", connectionId: "number",
  protocol: "text", method: "text", host: "text", url: "text", status: "number", grpcStatus: "number",
  requestBytes: "number", responseBytes: "number", newConnection: "flag",
  dnsMs: "number", connectMs: "number", tlsMs: "number",
  sendMs: "number", waitMs: "number", receiveMs: "number", durationMs: "number",
  error: "text", errorMessage: "text", phase: "text", failed: "flag", retry: "flag", throttled: "flag",
  provider: "text", service: "text", operation: "text", region: "text", route: "text",
  providerError: "text", requestId: "text", refusal: "text", challengeStartedAt: "number",

  process: "text", pid: "number", step: "text",

  modelApi: "text", modelOperation: "text", model: "text", modelFromAnswer: "flag", usageUnread: "flag",
  inputTokens: "number", cachedTokens: "number", outputTokens: "number", firstChunkMs: "number",
  requestedModel: "text", cacheWriteTokens: "number", reasoningTokens: "number", firstTokenMs: "number",
  stopReason: "text", usagePartial: "flag", costUsd: "number", pricesFrom: "text", severalModels: "flag",
  rateLimitUnit: "text", rateLimit: "number", rateLimitRemaining: "number",
  inputPrice: "number", cacheReadPrice: "number", cacheWritePrice: "number",
  promptHash: "text", promptBytes: "number", promptStarts: "text",

  resource: "text", client: "text", rangeStart: "number", rangeEnd: "number", objectBytes: "number",
  paged: "flag", conditional: "flag", longPoll: "flag", oneInput: "flag", originCloses: "flag", clientSetupMs: "number",
  quotaLimit: "number", quotaRemaining: "number", quotaWindowMs: "number",

  requestHash: "number", answerHash: "number", fetchesCredential: "flag",
  previousAttemptEndedAt: "number", retryAfterMs: "number",
  redirect: "flag", bucketRegion: "text", uncompressed: "text",
};
