// The policy file's syntax: see docs/reference/access.md. Whatever is not understood is an error: a guess could
// open what the author meant to close, and a refused form stays free for later use.
import { UserError } from "../user-error.js";
import { isExpiryLine } from "./expiry.js";
import { parseHostPattern, PATTERN_FORMS } from "../net/host-pattern.js";
import type { HostPattern } from "../net/host-pattern.js";
import { parseNetwork } from "../net/network.js";
import type { Network } from "../net/network.js";

const MAX_RULES = 10_000;
/** Hosts, ports, users and networks in all rules together. */
const MAX_VALUES = 100_000;
const MAX_LINE_LENGTH = 65_536;

const RULE_FORM = "allow|deny HOSTS [port=PORTS] [user=NAMES] [from=NETWORKS]";
/** A comment, a quoted name, a comma or equals sign, a word, or a stray quote. */
const TOKEN = /#.*|"[^"]*"|[,=]|[^\s,="]+|"/g;
/** Characters that make an editor show other lines, or another order, than are read here. */
const DECEPTIVE = /[\0-\x08\v\x0e-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]/;

export interface Decision {
  allow: boolean;
  line: number;
  /** As written, without its comment. */
  text: string;
}

/** A condition that is undefined holds for every connection. */
export interface Rule extends Decision {
  hosts: HostPattern[];
  ports: [first: number, last: number][] | undefined;
  users: Set<string> | undefined;
  clients: Network[] | undefined;
}

export interface Policy {
  rules: Rule[];
  fallback: Decision;
}

/** What is wrong with one line. */
class LineError extends Error {}

export function isSignatureLine(line: string): boolean {
  return /^\s*signature\s/i.test(line);
}

/** Takes text with LF line endings; `file` is for messages. */
export function parsePolicy(text: string, file: string): Policy {
  const rules: Rule[] = [];
  let fallback: Decision | undefined;
  let values = 0;

  function readLine(source: string, line: number): void {
    const { tokens, text } = tokenize(source);
    const verb = tokens.shift()?.toLowerCase();
    if (verb === undefined || isSignatureLine(source) || isExpiryLine(source)) return;
    if (verb === "default") {
      if (fallback !== undefined) throw new LineError(`line ${fallback.line} already sets the default; keep one`);
      if (!/^(allow|deny)$/i.test(tokens.join(" "))) throw new LineError('expected "default allow" or "default deny"');
      fallback = { allow: tokens[0]!.toLowerCase() === "allow", line, text };
      return;
    }
    if (verb !== "allow" && verb !== "deny")
      throw new LineError("expected a line to start with allow, deny or default");
    const lists = readLists(tokens);
    for (const list of lists.values()) values += list.length;
    if (rules.length === MAX_RULES || values > MAX_VALUES) {
      throw new LineError(`a policy holds at most ${MAX_RULES} rules and ${MAX_VALUES} values; use wider patterns`);
    }
    rules.push({ allow: verb === "allow", line, text, ...readConditions(lists) });
  }

  for (const [index, source] of text.split("\n").entries()) {
    try {
      if (source !== "") readLine(source, index + 1);
    } catch (error) {
      throw error instanceof LineError ? new UserError(`${file}:${index + 1}: ${error.message}`) : error;
    }
  }
  if (fallback === undefined) {
    throw new UserError(`${file}: the policy has no default; add the line "default deny" or "default allow"`);
  }
  return { rules, fallback };
}

function tokenize(source: string): { tokens: string[]; text: string } {
  if (source.length > MAX_LINE_LENGTH) throw new LineError(`the line is over ${MAX_LINE_LENGTH} characters; split it`);
  if (DECEPTIVE.test(source)) throw new LineError("the line holds a control character; remove it");
  const tokens: string[] = source.match(TOKEN) ?? [];
  const comment = tokens.at(-1)?.startsWith("#") ? tokens.pop()! : "";
  const text = source.slice(0, source.length - comment.length).trim();
  if (text.includes("\uFFFD")) throw new LineError("the line is not UTF-8; save the file as UTF-8");
  if (tokens.includes('"')) throw new LineError("a quote is not closed");
  return { tokens, text };
}

/** Groups a rule's tokens into lists by key. The hosts have no key, and come under "". */
function readLists(tokens: string[]): Map<string, string[]> {
  if (tokens.length === 0) throw new LineError(`expected ${RULE_FORM}; * is every host`);
  const lists = new Map<string, string[]>();
  for (let at = 0; at < tokens.length;) {
    let key = "";
    if (tokens[at + 1] === "=") {
      key = tokens[at]!.toLowerCase();
      if (!["port", "user", "from"].includes(key)) throw unexpected("port=, user= or from=", `${key}=`);
      if (lists.has(key)) throw new LineError(`${key}= appears twice; give one list, with commas`);
      at += 2;
    } else if (at > 0) {
      throw unexpected(`${RULE_FORM}, with commas inside each list`, tokens[at]!);
    }
    const list: string[] = [];
    for (; ; at++) {
      const value = tokens[at++];
      if (value === undefined || value === "," || value === "=" || tokens[at] === "=") {
        throw new LineError(`a value is missing ${key ? `in ${key}=` : "among the hosts"}; look for a stray comma`);
      }
      list.push(value);
      if (tokens[at] !== ",") break;
    }
    lists.set(key, list);
  }
  return lists;
}

function readConditions(lists: Map<string, string[]>): Omit<Rule, keyof Decision> {
  const hosts = (lists.get("") ?? ["*"]).map(readHost);
  const ports = lists.get("port")?.map(readPorts);
  if (ports !== undefined && hosts.some((host) => host.port !== undefined)) {
    throw new LineError("the rule has both HOST:PORT and port=; keep one");
  }
  const users = lists.get("user")?.map(readUser);
  return { hosts, ports, users: users && new Set(users), clients: lists.get("from")?.map(readClients) };
}

function readHost(word: string): HostPattern {
  // Other proxies' word for every host. Read as a name, `deny all` would deny nothing.
  if (/^(all|any)$/i.test(word)) throw new LineError(`write * for every host, or "${word}." for a host of that name`);
  const pattern = parseHostPattern(word);
  if (pattern === undefined) throw unexpected(PATTERN_FORMS, word);
  if (pattern.kind === "network") checkAligned(pattern.network, word);
  return pattern;
}

function readPorts(word: string): [number, number] {
  const [, first, last = first] = /^(\d{1,5})(?:-(\d{1,5}))?$/.exec(word) ?? [];
  if (Number(first) >= 1 && Number(first) <= Number(last) && Number(last) <= 65535) {
    return [Number(first), Number(last)];
  }
  throw unexpected("a port from 1 to 65535 or a range such as 8000-8999", word);
}

function readUser(word: string): string {
  if (word.startsWith('"') && word.length > 2) return word.slice(1, -1);
  if (!/^[!@]|[#*"'\u2018-\u201f]/.test(word)) return word;
  throw unexpected('a user name, in "double quotes" if it is unusual (leave user= out to mean everyone)', word);
}

function readClients(word: string): Network {
  const network = parseNetwork(word);
  if (network === undefined) throw unexpected("an IP address or a network such as 10.0.0.0/8", word);
  checkAligned(network, word);
  return network;
}

/** `10.1.2.3/2` is more likely a slip for /32 than a way to write a quarter of all addresses. */
function checkAligned(network: Network, word: string): void {
  const address = /^\[?([^\]/]+)\]?\//.exec(word)?.[1];
  if (address === undefined || parseNetwork(address)?.first === network.first) return;
  throw new LineError(
    `${word} has bits set past its prefix length; write the network's first address, or drop the length`,
  );
}

function unexpected(expected: string, word: string): LineError {
  // A URL pasted as a host may hold a password.
  const shown = word.slice(word.includes(":") ? word.lastIndexOf("@") + 1 : 0).slice(0, 80);
  return new LineError(`expected ${expected}, not ${JSON.stringify(shown)}`);
}
