// Facts that tie a call to others, or that keep it from being made in another way.
import type { Call } from "../../exchange.js";
import type { Request } from "../request.js";
import { isWatch } from "../bodies/streams.js";
import { field, formOf, jsonOf } from "./fields.js";

/** The usual names for a place in a list. A page's size is not among them. */
const PLACE =
  "(?:next|page|continuation|pagination|skip|starting|sync|delta)[_-]?token|[a-z_-]{0,12}(?:cursor|marker)|" +
  "(?:exclusive)?start(?:ing)?[_-]?(?:key|after|at|index)|exclusivestart[a-z]{4,12}|(?:search[_-]?)?after|" +
  "scroll[_-]?id|sharditerator|continu(?:e|ation)|(?:next[_-]?)?page(?:[_-]?(?:info|no|number))?|next|offset|skip|" +
  "(?:since|max|after|last)[_-]?id";
const PLACE_PARAMETER = new RegExp(
  `(?:^|&|%5B|\\[)(?:\\$|%24)?(?:${PLACE}|since|before|start|last)(?:%5D|\\])?=[^&]`,
  "i",
);
const PLACE_MEMBER = new RegExp(`[{,]\\s*"(?:${PLACE})"\\s*:\\s*(?!null|"")\\S|\\bafter:`, "i");
const PAGE_LINK = /rel="?(?:next|prev)/;

/** Whether the request names a place in a list, or its answer links to another page. */
export function isPage(request: Request): boolean {
  const { exchange, headers, query } = request;
  return (
    (query !== "" && PLACE_PARAMETER.test(query)) ||
    PLACE_MEMBER.test(jsonOf(request)) ||
    PLACE_PARAMETER.test(formOf(request)) ||
    PAGE_LINK.test(exchange.responseHeaders.get("link") ?? "") ||
    (request.method !== "PUT" && headers.get("x-ms-continuation") !== undefined)
  );
}

const CONDITION_HEADERS = ["if-match", "if-none-match", "if-modified-since", "if-unmodified-since"];
const CONDITION_PARAMETER = /(?:^|&)if(?:Meta)?generation(?:Not)?Match=/i;
/** A write that asks for the old item, or that must follow another, has no batch form either. */
const CONDITION_MEMBER =
  /"(?:ConditionExpression|Expected|SequenceNumberForOrdering)"\s*:|"ReturnValues"\s*:\s*"ALL_OLD"/;

/** Whether the request depends on what is stored already. */
export function isConditional(request: Request, { provider }: Call): boolean {
  if (provider === "aws" && CONDITION_MEMBER.test(jsonOf(request))) return true;
  if (provider === "google" && CONDITION_PARAMETER.test(request.query)) return true;
  return CONDITION_HEADERS.some((name) => request.headers.get(name) !== undefined);
}

const waitTime = field("WaitTimeSeconds");
/** As Telegram, Matrix and many others ask for it. */
const WAIT_PARAMETER = /(?:^|&)(?:wait|wait_?time|timeout|long_?poll\w*)=(?!0(?:&|$)|false)/i;
const WAITING_OPERATION = /^(?:PollFor\w+Task|GetActivityTask)$|\.(?:wait|pull)$|^Poll\w+Queue$/;
/** A request that held this long was waiting, if it could have been. */
const HELD_MS = 500;

/** Whether the origin was asked to hold the request until it had news. */
export function isLongPoll(request: Request, call: Call): boolean {
  const { service, operation } = call;
  const { durationMs } = request.exchange;
  // A queue can have its own default wait, which no request shows.
  if (service === "sqs")
    return operation === "ReceiveMessage" && (Number(waitTime(request)) > 0 || durationMs > HELD_MS);
  if (isWatch(request, call) || WAITING_OPERATION.test(operation ?? "")) return true;
  // Many an API takes a `timeout` that only bounds its work.
  return durationMs > HELD_MS && request.exchange.responseBytes < 65_536 && WAIT_PARAMETER.test(request.query);
}

const STRING = String.raw`"(?:[^"\\]|\\.)*"`;
/** A string, or a list of one string or of one text's tokens. */
const ONE_INPUT = new RegExp(String.raw`[{,]\s*"input"\s*:\s*(?:"|\[\s*(?:\d|(?:${STRING}|\[[\d,\s]*\])\s*\]))`);

/** Whether a call for embeddings carried one text, where the API takes many. */
export function hasOneInput(request: Request, { modelUse }: Call): boolean {
  if (modelUse?.operation !== "embeddings") return false;
  return request.path.endsWith(":embedContent") || ONE_INPUT.test(jsonOf(request));
}
