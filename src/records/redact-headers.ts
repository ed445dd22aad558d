// Decides what of a header may be shown. What it does not know to be harmless, it hides.
import { lruCache } from "../cache.js";
import type { HeaderBlock } from "../exchange.js";
import { detach } from "../text/detach.js";
import { clip, printable } from "../text/printable.js";
import { hideKeys, REDACTED } from "../text/secrets.js";
import { MAX_VALUE_LENGTH, redactHeaderUrl, redactHost } from "./redact.js";
import type { HeaderOwner } from "./redact.js";

const MAX_HEADERS = 64;
const MAX_NAME_LENGTH = 100;
/** Of the names and values of one head together. */
const MAX_HEAD_LENGTH = 4096;
/** Names whose rule is remembered. */
const MAX_RULES = 1000;

const oneOf = (names: string): RegExp => new RegExp(`^(?:${names.trim().split(/\s+/).join("|")})$`);

const URL_HEADERS = oneOf(`
  location content-location referer origin destination operation-location azure-asyncoperation
  x-ms-copy-source x-amz-copy-source x-goog-copy-source x-amz-website-redirect-location
`);

const HARMLESS_HEADERS = oneOf(`
  accept accept-(?:charset|encoding|language|patch|ranges) age allow alt-svc cache-control connection date dnt etag
  content-(?:encoding|language|length|md5|range|type) expect expires host if-(?:match|none-match|range)
  if-(?:un)?modified-since keep-alive last-modified pragma priority proxy-connection proxy-status range retry-after
  server server-timing strict-transport-security te trailer traceparent transfer-encoding upgrade
  upgrade-insecure-requests user-agent vary via referrer-policy x-content-type-options x-frame-options x-cache
  access-control-(?:allow-(?:credentials|headers|methods|origin)|expose-headers|max-age|request-(?:headers|method))
  sec-fetch-(?:dest|mode|site|user) sec-ch-ua(?:-mobile|-platform)? sec-websocket-(?:extensions|version)
  grpc-(?:accept-encoding|encoding|previous-rpc-attempts|status|timeout) (?:x-)?(?:request|correlation)-id
  (?:x-)?rate-?limit(?:-(?:limit|policy|remaining|reset|resource|used))? x-http-method-override
  amz-sdk-(?:invocation-id|request) smithy-protocol x-amzn-(?:errortype|query-error|query-mode|requestid|trace-id)
  x-amz-(?:acl|api-version|bucket-region|cf-id|cf-pop|checksum-(?:algorithm|crc32c?|crc64nvme|mode|sha1|sha256|type))
  x-amz-(?:content-sha256|crc32|date|decoded-content-length|id-2|request-id|sdk-checksum-algorithm)
  x-amz-(?:server-side-encryption|storage-class|target|trailer|user-agent|version-id)
  x-ms-(?:access-tier|blob-type|client-request-id|correlation-request-id|date|error-code|range|request-id|version)
  x-ratelimit-(?:limit|remaining|reset)-(?:requests|tokens) retry-after-ms x-should-retry openai-processing-ms
  anthropic-ratelimit-(?:requests|(?:input-|output-)?tokens)-(?:limit|remaining|reset) x-stainless-retry-count
  x-amzn-bedrock-(?:invocation-latency|(?:output|(?:cache-read-|cache-write-)?input)-token-count)
  x-ms-ratelimit-remaining-(?:subscription|tenant)-(?:deletes|reads|writes)
  x-goog-(?:api-client|generation|hash|metageneration|storage-class|stored-content-length|user-project)
`);

/** Printable ASCII that holds no URL, as nearly every harmless value does. */
const NEEDS_CARE = /[^ -~]|:\/\//;

interface Rule {
  shownName: string;
  show(value: string, request: HeaderOwner | undefined): string;
}

const rules = lruCache<string, Rule>(MAX_RULES);

/** Keeps each link's target and relation. Its other parameters can hold URLs and tokens of their own. */
function redactLinks(value: string, request: HeaderOwner | undefined): string {
  const links = value.slice(0, MAX_HEAD_LENGTH).matchAll(/(?:^|,)\s{0,8}<([^<>]*)>(\s?;\s?rel="?[a-z -]{1,40}"?)?/g);
  return (
    [...links].map(([, url, relation = ""]) => `<${redactHeaderUrl(url!, request)}>${relation}`).join(", ") || REDACTED
  );
}

function redactHarmless(value: string, request: HeaderOwner | undefined): string {
  if (value.length <= MAX_VALUE_LENGTH && !NEEDS_CARE.test(value)) return value;
  // Even these can quote a URL, as a crawler's User-Agent does.
  const shown = value
    .slice(0, MAX_VALUE_LENGTH + 1)
    .replace(/https?:\/\/\S+/gi, (url) => redactHeaderUrl(url, request));
  return printable(shown, MAX_VALUE_LENGTH);
}

function redactorFor(name: string): Rule["show"] {
  if (name === "host") return redactHost;
  if (name === "link") return (value, request) => printable(redactLinks(value, request), MAX_VALUE_LENGTH);
  if (URL_HEADERS.test(name)) return (value, request) => printable(redactHeaderUrl(value, request), MAX_VALUE_LENGTH);
  return HARMLESS_HEADERS.test(name) ? redactHarmless : () => REDACTED;
}

function ruleFor(name: string): Rule {
  const known = rules.get(name);
  if (known !== undefined) return known;
  // A name with other characters is a piece of a damaged line, and may be part of a value.
  const shownName = /^[\w!#$%&'*+.^`|~-]+$/.test(name) ? detach(clip(name, MAX_NAME_LENGTH)) : REDACTED;
  const rule = { shownName, show: redactorFor(shownName.toLowerCase()) };
  if (shownName === name) rules.set(shownName, rule);
  return rule;
}

/** A bounded copy of a head's fields, as `Heads` has them. The tracking header is known by its value, which is shown anyway. */
export function redactHead(headers: HeaderBlock, trackingId?: string, request?: HeaderOwner): string {
  const fields = headers.list();
  const lines: string[] = [];
  let room = MAX_HEAD_LENGTH;
  for (let index = 0; index < fields.length; index++) {
    const [name, raw] = fields[index]!;
    const { shownName, show } = ruleFor(name);
    const value = raw === trackingId ? printable(raw, MAX_VALUE_LENGTH) : show(raw, request);
    room -= shownName.length + value.length;
    if (room < 0 || index === MAX_HEADERS) {
      lines.push("...", `${fields.length - index} more left out`);
      break;
    }
    lines.push(shownName, value);
  }
  lines.push("");
  // Unlike `+`, this copies, and so keeps none of the head alive.
  return hideKeys(lines.join("\n"));
}
