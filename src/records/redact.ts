// Decides what of a URL may be shown. What it does not know to be harmless, it hides.
import type { Exchange } from "../exchange.js";
import { hostOf } from "../net/host-port.js";
import { clip } from "../text/printable.js";
import { hideKeys, hideSecretSegments, isMethod, looksLikeToken, REDACTED } from "../text/secrets.js";
import type { PathKind } from "../text/secrets.js";
import { OBJECT_STORE } from "./dimensions.js";

type RequestLine = Pick<Exchange, "scheme" | "method" | "host" | "target" | "call">;
export type HeaderOwner = Pick<Exchange, "host" | "target" | "call">;

const MAX_HOST_LENGTH = 262;
const MAX_TARGET_LENGTH = 1800;
export const MAX_VALUE_LENGTH = 512;

/** A path with nothing to hide or to encode, as most are. */
const PLAIN_PATH = /^\/[\w!$'()*+,./=~-]*$/;
/** After its `:` comes neither a port nor a well-formed password: one with a raw `/`, `?` or `#`, or one cut short. */
const DOUBTFUL_AUTHORITY = /:\/\/[^/?#:@[]*:(?!\d+(?:[/?#]|$)|[^/?#]*@)/;
const PLAIN_HOST = /^[\w.:[\]-]*$/;
const NOT_URL_CHARACTER = /[^!#-[\]-~]/g;
const PARAMETER_NAME = /^(?!\d)(?:[\w$.:[\]-]|%(?:24|5[BD])){1,64}$/i;
/** With no value after it, only a word is taken for a name: base64 also ends in `=`. */
const WORD = /^[a-z_-]{1,20}$/;

const DISCORD_WEBHOOK = /^\/api(?:\/v\d+)?\/webhooks\//;

const MODEL_VENDOR = /\.(?:openai|anthropic|googleapis|amazonaws|azure)\.com(?::443)?$/;
const GRPC_PATH = /^\/[^/]+\/[^/]+$/;
/** The provider is known, but the path is not its own. */
const FOREIGN_PATH = /^(?:Unknown|Invoke|InvokeFunctionUrl|GetToken|\w+\.proxy)$/;

/** Services whose credential in the path can be too short or too plain to tell. What follows the match is hidden. */
const SECRET_PATHS = new Map([
  // A sharing link, which grants access, in base64.
  ["graph.microsoft.com", /^\/[\w.]+\/shares\//i],
  ["hooks.slack.com", /^\/\w+\//],
  ["hooks.zapier.com", /^\/hooks\/\w+\//],
  ["maker.ifttt.com", /^\/trigger\//],
  ["discord.com", DISCORD_WEBHOOK],
  ["discordapp.com", DISCORD_WEBHOOK],
  ["api.telegram.org", /^(?:\/file)?\/bot/],
]);

/** Each character from the wire is one byte. */
function percentEncode(character: string): string {
  const code = character.charCodeAt(0);
  return code > 0xff ? "%3F" : `%${code.toString(16).toUpperCase().padStart(2, "0")}`;
}

function redactParameter(parameter: string): string {
  const equals = parameter.indexOf("=");
  if (equals < 0) return parameter === "" ? "" : REDACTED;
  const name = parameter.slice(0, equals);
  if (equals === parameter.length - 1) return WORD.test(name) ? parameter : REDACTED;
  const isName = PARAMETER_NAME.test(name) && parameter[equals + 1] !== "=" && !looksLikeToken(name);
  return isName ? `${name}=${REDACTED}` : REDACTED;
}

function redactQuery(query: string): string {
  let shown = "";
  let start = 0;
  for (let end = query.indexOf("&"); end >= 0; start = end + 1, end = query.indexOf("&", start)) {
    shown += `${redactParameter(query.slice(start, end))}&`;
  }
  return shown + redactParameter(query.slice(start));
}

/** What comes before the query. A path may have another URL inside it, raw or encoded, or a query that lost its `?`. */
function redactPath(path: string): string {
  return path
    .replace(/(;|%3F|&[\w.-]+=)([^/]*)/gi, (_, start: string, rest: string) => {
      // If that was inside a password, the mark of its end lets the next steps hide its beginning.
      return `${start}${REDACTED}${/@|%40/.exec(rest)?.[0] ?? ""}`;
    })
    .replace(/(^\/\/|:\/\/|^(?=[^/:]*:))[^/]*@/g, `$1${REDACTED}@`)
    .replace(/(%3A%2F%2F)(?:(?!%2F)[^/])*%40/gi, `$1${REDACTED}%40`)
    .replace(NOT_URL_CHARACTER, percentEncode);
}

/** A host is shown as it is elsewhere, however random its name. */
function hideTokens(located: string, kind: PathKind): string {
  const origin = located.startsWith("/") ? "" : (/^https?:\/\/[^/]*/i.exec(located)?.[0] ?? "");
  return origin + hideSecretSegments(located.slice(origin.length), kind);
}

function kindOf({ host, target, call }: HeaderOwner): PathKind {
  if (call?.operation === undefined || FOREIGN_PATH.test(call.operation)) return "unknown";
  // These are known by the end of their path, and a gateway may take its key in the part before.
  const isModel = call.modelUse !== undefined || call.provider === "openai" || call.provider === "anthropic";
  if (isModel ? !MODEL_VENDOR.test(host) : call.provider === "grpc" && !GRPC_PATH.test(target)) return "unknown";
  return OBJECT_STORE.test(call.service ?? "") ? "object" : "api";
}

/** A URL or a part of one, in printable ASCII without `"` or `\`. */
function redactReference(whole: string, maxLength: number, kind: PathKind): string {
  // Cut first, so that the work is bounded.
  const cut = whole.length > maxLength;
  const text = cut ? whole.slice(0, maxLength) : whole;
  const hash = text.indexOf("#");
  const located = hash < 0 ? text : text.slice(0, hash);
  const mark = located.indexOf("?");
  let shown = mark < 0 ? located : located.slice(0, mark);
  if (!PLAIN_PATH.test(shown)) {
    const doubtful = DOUBTFUL_AUTHORITY.exec(text)?.index ?? Infinity;
    if (doubtful < shown.length) {
      return clip(`${hideTokens(redactPath(shown.slice(0, doubtful)), kind)}://${REDACTED}`, maxLength);
    }
    shown = redactPath(shown);
  }
  shown = hideTokens(shown, kind);
  if (mark >= 0) shown += `?${redactQuery(located.slice(mark + 1))}`;
  if (hash >= 0) shown += `#${REDACTED}`;
  return clip(cut ? `${shown}...` : shown, maxLength);
}

function hideSecretPath(host: string, target: string): string {
  const open = SECRET_PATHS.get(host.includes(":") || host.endsWith(".") ? hostOf(host) : host)?.exec(target);
  return open ? open[0] + REDACTED : target;
}

/** In printable ASCII without `"` or `\`. */
export function redactHost(raw: string): string {
  const host = hideKeys(raw);
  if (PLAIN_HOST.test(host)) return clip(host, MAX_HOST_LENGTH);
  const name = host.slice(host.lastIndexOf("@") + 1).slice(0, MAX_HOST_LENGTH);
  const known = name.replace(/([/?#;]).*/s, `$1${REDACTED}`);
  return clip(known.replace(/[^\w.:[\]-]/g, percentEncode), MAX_HOST_LENGTH);
}

/** In printable ASCII without `"`, `\` or a space. */
export function redactMethod(method: string): string {
  return isMethod(method) ? method : REDACTED;
}

/** The absolute URL of a request, in printable ASCII without `"` or `\`. */
export function redactUrl(request: RequestLine): string {
  const { scheme, method, host, target } = request;
  if (!isMethod(method)) return `${scheme}://${redactHost(host)}/${REDACTED}`;
  let path = target;
  if (!path.startsWith("/")) {
    // The absolute form may be sent inside a tunnel too. `*` and the authority form have no path (RFC 9112, 3.3).
    path = /^https?:\/\/(?:[^/?#]*@)?(?:\[[\w:.]*\]|[^/?#:@]*)(?::\d+)?([/?].*)/is.exec(target)?.[1] ?? "";
  }
  return `${scheme}://${redactHost(host)}${redactReference(hideSecretPath(host, path), MAX_TARGET_LENGTH, kindOf(request))}`;
}

/** What is known of the request's own path holds for other paths at its host, and for no other host's. */
export function redactHeaderUrl(url: string, request: HeaderOwner | undefined): string {
  const [, start = "", named, rest = url] = /^((?:https?:)?\/\/([^/]*))(.*)/is.exec(url) ?? [];
  const host = named?.toLowerCase() ?? request?.host ?? "";
  const kind = host === request?.host ? kindOf(request) : "unknown";
  return redactReference(start + hideSecretPath(host, rest), MAX_VALUE_LENGTH, kind);
}

const ENCODED_ASCII = /%(?!25)(?:2[1-9A-F]|[3-6][\dA-F]|7[\dA-E])/gi;
const ENCODED_BYTES = /(?:%[\dA-F]{2})+/gi;

/** A resource's name, percent-encoded, is hidden as it would be in the request's path. Then it is decoded. */
export function redactResource(name: string, request: HeaderOwner): string {
  // A key is encoded whole in a query, and in Google's paths. Its own marks must be seen for what they are.
  const path = `/${name.slice(0, 3 * MAX_VALUE_LENGTH).replace(ENCODED_ASCII, decodeURIComponent)}`;
  return redactReference(path, MAX_VALUE_LENGTH, kindOf(request))
    .slice(1)
    .replace(ENCODED_BYTES, (run) => Buffer.from(run.replaceAll("%", ""), "hex").toString());
}
