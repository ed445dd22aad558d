// Plain HTTP is the one path that changes bytes: the request target and the hop-by-hop headers, nothing else.
import type { Head } from "../../observe/http1/head.js";
import type { Parent } from "../origin/routes.js";
import { parseTarget } from "../../net/target.js";
import type { Target } from "../../net/target.js";

export interface AbsoluteUrl {
  scheme: "http" | "https";
  target: Target;
  /** Path and query as they were sent; may be empty. */
  rest: string;
}

const FOR_THE_PROXY = ["proxy-connection", "proxy-authorization", "keep-alive"];

/**
 * A client's connection is paired with one origin connection, and an upgrade is carried across, so these options hold
 * for the next hop as well.
 */
const CARRIED_OPTIONS = ["close", "keep-alive", "upgrade", "te", "http2-settings"];

/** Dropping one of these because Connection names it would change where the message ends or goes. */
const NEVER_DROPPED = ["host", "content-length", "transfer-encoding"];

export function parseAbsoluteUrl(url: string): AbsoluteUrl | undefined {
  const [, name, authority, rest] = /^(https?):\/\/([^/?#]*)(.*)$/is.exec(url) ?? [];
  if (name === undefined) return undefined;
  const scheme = name.length === 4 ? "http" : "https";
  const target = parseTarget(authority!.slice(authority!.lastIndexOf("@") + 1), scheme === "http" ? 80 : 443);
  return target && { scheme, target, rest: rest! };
}

/** The head for the next hop: the origin, or a parent proxy, which wants the URL whole (RFC 9112 section 3.2). */
export function rewriteHead(
  { head, method, version }: { head: Head; method: string; version: string },
  { scheme, target, rest }: AbsoluteUrl,
  parent: Parent | undefined,
): Buffer {
  const path = rest === "" && method === "OPTIONS" ? "*" : rest.startsWith("/") ? rest : `/${rest}`;
  const [startLine, ...fields] = head.text.split(/(?<=\n)(?![ \t])/);
  const blankLine = fields.pop();
  const options = tokens(head.joined("connection"));
  const dropped = new Set([
    ...FOR_THE_PROXY,
    ...options.filter((name) => !isCarried(name) && !NEVER_DROPPED.includes(name)),
  ]);

  let text = `${method} ${parent ? `${scheme}://${target.authority}${rest}` : path} ${version}`;
  text += startLine!.endsWith("\r\n") ? "\r\n" : "\n";
  if (head.get("host") === undefined) text += `Host: ${target.authority}\r\n`;
  for (const field of fields) {
    const colon = field.indexOf(":");
    const name = field.slice(0, colon).toLowerCase();
    if (name === "connection") text += withCarriedOptions(field, colon);
    else if (!dropped.has(name)) text += field;
  }
  if (options.length === 0 && tokens(head.get("proxy-connection")).includes("close")) text += "Connection: close\r\n";
  return Buffer.from(`${text}${parent?.credentialsLine ?? ""}${blankLine}`, "latin1");
}

function withCarriedOptions(field: string, colon: number): string {
  const options = tokens(field.slice(colon + 1));
  const kept = options.filter(isCarried);
  if (kept.length === options.length) return field;
  return kept.length === 0 ? "" : `${field.slice(0, colon)}: ${kept.join(", ")}\r\n`;
}

function isCarried(option: string): boolean {
  return CARRIED_OPTIONS.includes(option);
}

function tokens(list: string | undefined): string[] {
  return list?.toLowerCase().match(/[^\s,]+/g) ?? [];
}
