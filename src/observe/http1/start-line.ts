import { METHODS } from "../../text/methods.js";

export interface RequestLine {
  method: string;
  target: string;
  version: "HTTP/1.0" | "HTTP/1.1";
}

const TOKEN = Uint8Array.from({ length: 256 }, (_, code) =>
  Number(/[\w!#$%&'*+.^`|~-]/.test(String.fromCharCode(code))),
);
const VERSION = " HTTP/1.";

/** Whether a byte may be part of a method or field name (RFC 9110, 5.6.2). */
export function isTokenByte(code: number): boolean {
  return TOKEN[code] === 1;
}

function digitAt(text: string, at: number): number {
  const digit = text.charCodeAt(at) - 48;
  return digit >= 0 && digit <= 9 ? digit : NaN;
}

/** Any method is taken, and so is a target with raw spaces, which some origins accept. */
export function parseRequestLine(line: string): RequestLine | undefined {
  let methodEnd = 0;
  while (methodEnd < line.length && isTokenByte(line.charCodeAt(methodEnd))) methodEnd++;
  const targetEnd = line.length - VERSION.length - 1;
  if (methodEnd === 0 || targetEnd <= methodEnd + 1 || line[methodEnd] !== " ") return undefined;
  const minor = digitAt(line, line.length - 1);
  if (!line.startsWith(VERSION, targetEnd) || Number.isNaN(minor)) return undefined;
  return {
    method: line.slice(0, methodEnd),
    target: line.slice(methodEnd + 1, targetEnd),
    version: minor === 0 ? "HTTP/1.0" : "HTTP/1.1",
  };
}

/** The status code of a response head. */
export function parseStatus(head: string): number | undefined {
  if (!head.startsWith("HTTP/1.") || head[8] !== " ") return undefined;
  let at = 9;
  while (head[at] === " ") at++;
  const status = digitAt(head, at) * 100 + digitAt(head, at + 1) * 10 + digitAt(head, at + 2);
  return status >= 100 && head.charCodeAt(at + 3) <= 32 ? status : undefined;
}

const OPENINGS = METHODS.flatMap((method) => ["/", "*", "http"].map((target) => `${method} ${target}`));
/** No more than this is needed for `opensRequest` to say yes or no. */
export const OPENING_BYTES = Math.max(...OPENINGS.map((opening) => opening.length));

/** Decides by a well-known method and the target's first letters, for when there is no whole line to go by. */
export function opensRequest(text: string): "yes" | "maybe" | "no" {
  if (OPENINGS.some((opening) => text.startsWith(opening))) return "yes";
  return OPENINGS.some((opening) => opening.startsWith(text)) ? "maybe" : "no";
}
