/** Text that is cut from a request's head keeps the whole head alive, credentials included. This copy does not. */
export function detach(text: string): string {
  // V8 copies substrings under 13 characters. Slicing a concatenation flattens it into a new string first.
  return text.length < 13 ? text : ` ${text}`.slice(1);
}
