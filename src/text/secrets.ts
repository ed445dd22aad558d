// Finds credentials in text from traffic, by their shape and their position.
import { METHODS } from "./methods.js";
import { CERTAIN, LIKELY, randomness } from "./randomness.js";

export const REDACTED = "REDACTED";

/**
 * What is known of a path. An `object` path names a stored object, which its owner may call anything. An `api` path
 * holds the ids of an API that takes its credentials in headers. Of an `unknown` path nothing is known.
 */
export type PathKind = "object" | "api" | "unknown";

const MIN_TOKEN_LENGTH = 12;
const MIN_EXPECTED_TOKEN_LENGTH = 6;

const SECRET_NAME =
  "(?:(?:access|api|app|auth|bearer|bot|client|id|private|refresh|secret|session)[_-]?)?(?:token|secret)|" +
  "(?:access|api|app|auth|license|private|secret|write)[_-]?key|pass(?:word|wd|phrase)|(?:incoming)?webhook";
/** What follows one of these is a credential, whatever it looks like. */
const NAMES_SECRET = new RegExp(`^(?:${SECRET_NAME})$`, "i");
const NAMED_SECRET = new RegExp(`((?:^|[,&_.-])(?:${SECRET_NAME}|key|sig|signature)(?:=|%3D)).+`, "i");
/** Unless it says what to do with one. */
const ACTION =
  /^(?:v\d|auth|change|check|confirm|create|delete|exchange|forgot|generate|get|info|introspect|issue|list|lookup|new|policy|refresh|renew|request|reset|revoke|rotate|self|status|test|update|validate|verify)(?:-self)?$/i;
/** What follows one of these is as often a name, so it must also look a little like a token. */
const HINTS_AT_SECRET =
  /^(?:keys?|tokens|secrets|(?:web)?hooks?|auth|sessions?|invites?|reset|verify|confirm|activate|unsubscribe|share|sig|signature|ping|push|trigger)$/i;
const TOKENS = /^(?:token|grant)s?$/i;
/** Most paths have short segments and none of the words above. */
const WORTH_A_LOOK =
  /[^/]{12}|key|token|secret|pass|hook|auth|session|invite|reset|verify|confirm|activate|unsub|share|sig|ping|push|trigger/i;

/** How issuers mark their tokens, so that scanners can find them. */
const MARKED_TOKEN =
  /(?<![A-Za-z\d])(?:npm_|gh[pousr]_|github_pat_|gl(?:pat|oas|dt|rtr?|cbt|ptt|ft|imt|agent|wt|soat|ffct)-|gsk_|xai-|pplx-|r8_|xox[a-z]-|xapp-|[sr]k[-_]|whsec_|hf_|pypi-|do[opr]_v1_|shp[a-z]{2}_|dckr_pat_|hv[sbr]\.|SG\.|AIza|ya29\.|eyJ|A[KS]IA)([\w.-]{16,})/g;
const HAS_MARK = new RegExp(MARKED_TOKEN.source);
const MIN_MARKED_LENGTH = 18;
/** Longer texts are cut before they are shown, so the rest need not be searched. */
const MAX_SEARCHED_LENGTH = 8192;
/** GitHub trades the code after this for an app's private key. */
const CODE_FOLLOWS = "app-manifests";
/** A digest that says what it is names content, and grants nothing. */
const DIGEST = /\b(?:sha(?:1|256|384|512)|md5)(?::|%3A|[-=])[\da-f]{32,128}\b/gi;
const NAMES_DIGEST = /^(?:sha(?:1|256|384|512)|md5(?:sum)?|commits?)$/i;
const BARE_DIGEST = /^[\da-f]{32,128}$/i;
/** As Kubernetes writes its resources, with a verb after them. */
const RUN_TOGETHER = /^[a-z.]+(?:[A-Z][a-z]+)?$/;
const EXTENSION = /\.(?:json|xml|html?|txt|csv|ics|pdf|js|css|png|jpe?g|gif|svg|zip|gz|tgz|whl|deb|rpm|jar|parquet)$/;

/** Whether text would be taken for a credential wherever it stood. */
export function looksLikeToken(text: string): boolean {
  return text.length >= MIN_TOKEN_LENGTH && randomness(text) >= CERTAIN;
}

/** For the name of a service or an operation. Real ones are long and full of acronyms, so this asks for more. */
export function holdsToken(name: string): boolean {
  return name.length >= 20 && !RUN_TOGETHER.test(name) && randomness(name) >= 2 * CERTAIN;
}

function mayBeToken(text: string): boolean {
  if (text.length < MIN_EXPECTED_TOKEN_LENGTH) return false;
  return /^(?=\D*\d)[a-z\d]+$/i.test(text) || randomness(text) >= LIKELY;
}

/** Hides the keys that their issuers have marked. This is all that can be told from an id, which is random too. */
export function hideKeys(text: string): string {
  if (text.length < MIN_MARKED_LENGTH || !HAS_MARK.test(text)) return text;
  // An object's name may go on with a date or a UUID, but a token has a long stretch with no separator.
  return text.replace(MARKED_TOKEN, (whole, rest: string) =>
    /[A-Za-z\d]{14}|[A-Z].*[a-z].*[A-Z]/.test(rest.slice(0, 200)) && randomness(rest) >= CERTAIN ? REDACTED : whole,
  );
}

/** For a model's name or an error's code. Real ones have sizes, versions and acronyms, but no long random stretch. */
export function hideRandomWords(name: string): string {
  if (name.length < 20) return name;
  const isToken = (word: string): boolean => randomness(word) >= 4 * CERTAIN || word.split(/[_.-]/).some(holdsToken);
  return name
    .slice(0, MAX_SEARCHED_LENGTH)
    .replace(/(?<![\w.+/-])[A-Za-z\d+/]{32,}=*(?![\w.-])/g, (base64) => (holdsToken(base64) ? REDACTED : base64))
    .replace(/[\w.+=-]{20,}/g, (word) => (isToken(word) ? REDACTED : word));
}

/** Whether a segment of an unknown API's path may be a credential. `previous` is the segment before it. */
export function isSecretSegment(segment: string, previous: string): boolean {
  if (previous === CODE_FOLLOWS || NAMES_SECRET.test(previous)) return segment !== "" && !ACTION.test(segment);
  if (HINTS_AT_SECRET.test(previous) && mayBeToken(segment)) return true;
  if (!looksLikeToken(segment)) return false;
  return !(NAMES_DIGEST.test(previous) && BARE_DIGEST.test(segment)) && looksLikeToken(segment.replace(DIGEST, ""));
}

function isSecret(segment: string, previous: string, kind: PathKind): boolean {
  if (kind === "unknown") return isSecretSegment(segment, previous);
  if (hideKeys(segment) !== segment) return true;
  return kind === "api" && (previous === CODE_FOLLOWS || (TOKENS.test(previous) && looksLikeToken(segment)));
}

/** A segment is hidden whole, but for a file's type: a token may have parts that are too short to tell. */
export function hideSecretSegments(path: string, kind: PathKind): string {
  if (!WORTH_A_LOOK.test(path)) return path;
  let previous = "";
  const shown = path.split("/").map((segment) => {
    // Parameters are hidden already, and would make any segment look long.
    const [name = ""] = segment.split(";", 1);
    const secret = isSecret(name, previous, kind);
    if (name !== "") previous = name;
    if (secret) return REDACTED + (EXTENSION.exec(name)?.[0] ?? "") + segment.slice(name.length);
    return kind === "unknown" && segment.length > 4 ? segment.replace(NAMED_SECRET, `$1${REDACTED}`) : segment;
  });
  return shown.join("/");
}

const KNOWN_METHODS = new Set([...METHODS, "-"]);

/**
 * False for what is more likely a piece of a body: after a Content-Length that is too short, the rest of the body stands
 * where the next request would. `-` is a request that ended before its first line.
 */
export function isMethod(text: string): boolean {
  if (KNOWN_METHODS.has(text)) return true;
  if (/^[a-z]{3,7}$/i.test(text) && KNOWN_METHODS.has(text.toUpperCase())) return true;
  return /^[A-Z]{2,12}(?:[-_][A-Z\d]{1,10})?$/.test(text) && randomness(text) < LIKELY;
}
