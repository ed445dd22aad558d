// Bounded tables, which drop the entry that was used least recently.
import { LRUCache } from "lru-cache";
import { detach } from "./text/detach.js";

const MAX_RESULTS = 2048;
const MAX_KEY_LENGTH = 300;

/** Bounded by `maxSize`, because `max` would set aside room for every entry at each start of the program. */
export function lruCache<Key extends {}, Value extends {}>(
  maxEntries: number,
  options?: { ttl?: number; dispose?: (value: Value) => void },
): LRUCache<Key, Value> {
  return new LRUCache({ ...options, maxSize: maxEntries, sizeCalculation: () => 1 });
}

/** Remembers the recent results of a pure function of text from traffic. */
export function remember<Result extends {}>(compute: (key: string) => Result): (key: string) => Result {
  const results = lruCache<string, Result>(MAX_RESULTS);
  return (key) => {
    if (key.length > MAX_KEY_LENGTH) return compute(key);
    let result = results.get(key);
    if (result === undefined) {
      const copy = detach(key);
      results.set(copy, (result = compute(copy)));
    }
    return result;
  };
}
