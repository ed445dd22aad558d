// Text from traffic, made safe to keep.
import { detach } from "../text/detach.js";

/** A copy of `text` if it fits `pattern`, which must bound its length. */
export function accept(text: string | undefined, pattern: RegExp): string | undefined {
  return text !== undefined && pattern.test(text) ? detach(text) : undefined;
}
