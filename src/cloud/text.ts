// Text from traffic, made safe to keep.
import { detach } from "../text/detach.js";

/** A copy of `text` if it fits `pattern`, which must bound its length. */
export function accept(text: string | undefined, pattern: RegExp): string | undefined {
  return text !== undefined && pattern.test(text) ? detach(text) : undefined;
}

const MAX_ENTRIES = 2048;
const MAX_KEY_LENGTH = 300;

/** Remembers recent results. The table starts again when it is full, which costs a hit less than an LRU does. */
export function remember<T extends object>(compute: (key: string) => T): (key: string) => T {
  const results = new Map<string, T>();
  return (key) => {
    if (key.length > MAX_KEY_LENGTH) return compute(key);
    let result = results.get(key);
    if (result === undefined) {
      if (results.size === MAX_ENTRIES) results.clear();
      const copy = detach(key);
      result = compute(copy);
      results.set(copy, result);
    }
    return result;
  };
}
