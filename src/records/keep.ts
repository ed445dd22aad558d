// The check that every text from traffic passes on its way into a record.
import { detach } from "../text/detach.js";
import { printable } from "../text/printable.js";
import { hideKeys, hideRandomWords } from "../text/secrets.js";

/** In characters. With the URL's bound, this keeps a line within what a pipe takes in one piece. */
const MAX_TEXT_LENGTH = 256;

/** The text may be an id, so only what is marked as a key is hidden. */
export function keep(text: string | undefined): string | undefined {
  return text && detach(printable(hideKeys(text), MAX_TEXT_LENGTH));
}

/** For a text that is made of words, where anything random is out of place. */
export function keepName(text: string | undefined): string | undefined {
  return keep(text && hideRandomWords(text));
}
