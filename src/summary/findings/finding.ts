// A finding's sentence, with the way to the calls behind it.
import type { Call } from "../calls/table.js";

export interface Finding {
  text: string;
  /** Absent where the sentence is about no call of the table. */
  about?: {
    /** It stays the same as more calls come, though the sentence changes. */
    key: string;
    /** A few words that name it beside a call. */
    label: string;
    /** Picks its calls from all that were timed. */
    among(calls: Call[]): Call[];
  };
}

export function about(text: string, label: string, isBehind: (call: Call) => boolean, key: string = label): Finding {
  return { text, about: { key, label, among: (calls) => calls.filter(isBehind) } };
}
