// Node reads its arguments and variables as UTF-8, and replaces what is not. Linux still has the bytes.
import { readIfReadable } from "../../files/read.js";

const REPLACED = "\uFFFD";
const NOT_ASCII = /[^\0-\x7f]/;

/** One character for each byte. */
export interface Bytes {
  words: string[];
  /** As NAME=VALUE. */
  variables: string[];
}

/** `words` end as our own command line does, and `env` is made from our own environment. */
export function asBytes(words: string[], env: NodeJS.ProcessEnv): Bytes {
  const given = words.some((word) => word.includes(REPLACED)) ? entriesOf("cmdline") : [];
  const variables = new Map<string, string>();
  for (const [name, value] of Object.entries(env)) if (value !== undefined) variables.set(encode(name), encode(value));

  for (const entry of entriesOf("environ").filter((each) => NOT_ASCII.test(each))) {
    const [, name, value] = /^([^=]+)=(.*)$/s.exec(entry) ?? [];
    if (name === undefined || value === undefined) continue;
    // Node hides a variable whose name it cannot read. To some others we have added.
    const now = encode(decode(name)) === name ? variables.get(name) : value;
    if (now !== undefined) variables.set(name, now.split(encode(decode(value))).join(value));
  }
  return {
    words: words.map((word, index) => {
      const original = given.at(index - words.length);
      return original !== undefined && decode(original) === word ? original : encode(word);
    }),
    variables: [...variables].map(([name, value]) => `${name}=${value}`),
  };
}

const encode = (text: string): string => (NOT_ASCII.test(text) ? Buffer.from(text).toString("latin1") : text);
const decode = (bytes: string): string => Buffer.from(bytes, "latin1").toString();

function entriesOf(file: "cmdline" | "environ"): string[] {
  return readIfReadable(`/proc/self/${file}`)?.toString("latin1").split("\0").slice(0, -1) ?? [];
}
