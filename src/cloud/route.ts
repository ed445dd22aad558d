// The route of a call to an API that is not recognised: `GET /users/:id`.
import { detach } from "../text/detach.js";
import { isMethod, isSecretSegment } from "../text/secrets.js";
import { isWord } from "./words.js";

const MAX_DEPTH = 8;
const MAX_LENGTH = 160;

/** How many segments after each of these may be credentials, whatever they look like. */
const SECRETS_AFTER = new Map([
  ...["hook", "hooks", "webhook", "webhooks", "incomingwebhook"].map((word) => [word, MAX_DEPTH] as const),
  ...["token", "tokens", "key", "apikey", "api-key", "api_key", "secret"].map((word) => [word, 1] as const),
]);

export function routeOf(method: string, path: string): string {
  if (!isMethod(method)) return "- *";
  let route = `${method} `;
  if (!path.startsWith("/")) return `${route}*`;
  let secrets = 0;
  let previous = "";
  for (let depth = 0, start = 1; start <= path.length; depth++) {
    if (depth === MAX_DEPTH || route.length > MAX_LENGTH) return detach(`${route}/*`);
    const slash = path.indexOf("/", start);
    const end = slash === -1 ? path.length : slash;
    const segment = withoutParameters(path.slice(start, end));
    if (segment !== "" && (secrets-- > 0 || !isWord(segment) || isSecretSegment(segment, previous))) {
      route += "/:id";
    } else {
      route += `/${segment}`;
      secrets = SECRETS_AFTER.get(segment.toLowerCase()) ?? secrets;
    }
    if (segment !== "") previous = segment;
    start = end + 1;
  }
  return detach(route);
}

function withoutParameters(segment: string): string {
  const semicolon = segment.indexOf(";");
  return semicolon === -1 ? segment : segment.slice(0, semicolon);
}
