// Text from traffic, made safe to show and to keep.

/** Controls (C0, DEL, C1), invisible formatting such as bidi overrides, line separators and lone surrogates. */
const UNPRINTABLE = /[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/gu;
const NOT_PLAIN_ASCII = /[^ -~]/;

function escape(character: string): string {
  const code = character.codePointAt(0)!;
  return code < 0x100 ? `\\x${code.toString(16).padStart(2, "0")}` : `\\u{${code.toString(16)}}`;
}

/** At most `maxLength` characters; `...` marks a cut. */
export function clip(text: string, maxLength: number): string {
  return text.length <= maxLength ? text : `${text.slice(0, maxLength - 3).replace(/[\ud800-\udbff]$/, "")}...`;
}

/** Text that cannot steer a terminal or split a line: each such character is spelt out, as in `\x1b`. */
export function printable(text: string, maxLength: number): string {
  const short = clip(text, maxLength);
  return NOT_PLAIN_ASCII.test(short) ? clip(short.replace(UNPRINTABLE, escape), maxLength) : short;
}
