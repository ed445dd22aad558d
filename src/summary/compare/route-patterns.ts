// The routes that a row stands for. By these, `compare` finds the row in a summary that had other names for its calls.
import { detach } from "../../text/detach.js";

const MAX_PATTERNS = 10;
const ANY = ":any";

/** Each is `host METHOD /path`. Routes of one method and depth share a pattern, with `:any` where they differ. */
export class RoutePatterns {
  readonly #patterns: string[][] = [];
  #last = "";

  add(name: string): void {
    if (name === this.#last) return;
    const segments = (this.#last = detach(name)).split("/");
    const pattern = this.#patterns.find((each) => each.length === segments.length && each[0] === segments[0]);
    if (pattern === undefined) {
      if (this.#patterns.length < MAX_PATTERNS) this.#patterns.push(segments);
      return;
    }
    for (let at = 1; at < pattern.length; at++) if (pattern[at] !== segments[at]) pattern[at] = ANY;
  }

  list(): string[] {
    return this.#patterns.map((segments) => segments.join("/"));
  }
}

/** Both are split at their slashes. */
export function fitsPattern(name: string[], pattern: string[]): boolean {
  return name.length === pattern.length && pattern.every((segment, at) => segment === ANY || segment === name[at]);
}
