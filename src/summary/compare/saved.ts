// Reads a summary's JSON, as any version of `run -summary_json` wrote it, into what `compare` and budgets need.
import { DIMENSION_KEYS } from "../../records/dimensions.js";
import type { DimensionKey } from "../../records/dimensions.js";
import { UserError } from "../../user-error.js";

const COUNTS = ["calls", "errors", "retries", "throttles", "connections", "requestBytes", "responseBytes"] as const;
/** Every version wrote these. */
const REQUIRED = [...COUNTS, "totalMs", "p95Ms"] as const;
/** Summaries have had the second list since they have had costs. */
export const TOKEN_FIGURES = ["inputTokens", "cachedTokens", "outputTokens"] as const;
export const COST_FIGURES = ["cacheWriteTokens", "reasoningTokens", "costUsd"] as const;
const OPTIONAL = ["clientErrors", "setupMs", ...TOKEN_FIGURES, ...COST_FIGURES, "withoutUsage", "unpriced"] as const;
export const ROW_FIGURES = [...COUNTS, "clientErrors", "totalMs", "setupMs"] as const;
/** More than `run` writes. Matching two lists of rows can take the product of their lengths. */
const MAX_LIST_LENGTH = 25_000;
const MAX_ROWS = 2500;
const MAX_ROUTES = 10;

export type Figures = Record<(typeof ROW_FIGURES)[number], number>;

export interface SavedRow extends Record<(typeof REQUIRED)[number] | (typeof OPTIONAL)[number], number> {
  name: string;
  service: string | undefined;
  host: string | undefined;
  routes: string[];
  aliases: string[];
}

export interface Saved {
  /** Earlier versions wrote no client errors and no groups by dimension, and 1.0 no tokens either. */
  form: "1.0" | "ungrouped" | "current";
  /** False if it has model calls, from a version that knew no prices. */
  hasCosts: boolean;
  /** The dates of its list prices, and `own`. */
  pricesFrom: string[];
  exitCode: number;
  wallMs: number;
  /** Undefined in a summary from 1.0. */
  time: { callsMs: number; backoffMs: number; otherMs: number } | undefined;
  total: SavedRow;
  by: Record<DimensionKey, SavedRow[]>;
  hosts: string[];
  /** Traffic that should have been measured, and was not. Each finishes the sentence "The run missed". */
  missed: string[];
  /** Connections with no calls seen in them that cast no doubt: by choice, or not known to be HTTP. */
  leftOut: string[];
}

/** One JSON object, whose errors name the field. */
class Fields {
  readonly #value: Record<string, unknown>;

  constructor(
    value: unknown,
    readonly path: string,
  ) {
    if (typeof value !== "object" || value === null || Array.isArray(value)) {
      throw new UserError(`${path.slice(0, -1) || "its top level"} is missing or not an object`);
    }
    this.#value = value as Record<string, unknown>;
  }

  has(key: string): boolean {
    return (this.#value[key] ?? undefined) !== undefined;
  }

  number(key: string, fallback?: number): number {
    const value = this.#value[key] ?? fallback;
    return typeof value === "number" && value >= 0 && value < Infinity
      ? value
      : this.#refuse(key, "a number from 0 up");
  }

  numbers<Key extends string>(keys: readonly Key[], fallback?: number): Record<Key, number> {
    return Object.fromEntries(keys.map((key) => [key, this.number(key, fallback)])) as Record<Key, number>;
  }

  text(key: string): string {
    const value = this.#value[key];
    return typeof value === "string" ? value : this.#refuse(key, "a string");
  }

  object(key: string): Fields {
    return new Fields(this.#value[key], `${this.path}${key}.`);
  }

  list(key: string, limit = MAX_LIST_LENGTH): unknown[] {
    const value = this.#value[key] ?? [];
    return Array.isArray(value) && value.length <= limit ? value : this.#refuse(key, `a list of up to ${limit}`);
  }

  objects(key: string, limit?: number): Fields[] {
    return this.list(key, limit).map((each, index) => new Fields(each, `${this.path}${key}[${index}].`));
  }

  #refuse(key: string, kind: string): never {
    throw new UserError(`${this.path}${key} is missing or not ${kind}`);
  }
}

/** `name` is the file's, for messages. */
export function parseSummary(text: string, name: string): Saved {
  try {
    return read(new Fields(parseJson(text), ""));
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    throw new UserError(`${name} is not a summary: ${error.message}; write one with cloudproxy run -summary_json=FILE`);
  }
}

function parseJson(text: string): unknown {
  if (text.trim() === "") throw new UserError("it is empty");
  try {
    return JSON.parse(text.trim());
  } catch {
    // The parser's own message quotes the file, which may be a key that was named by mistake.
    throw new UserError("it is not JSON, or is cut short, or has other output around it");
  }
}

function read(document: Fields): Saved {
  const total = document.object("total");
  if (!document.has("rows")) throw new UserError("rows is missing");
  const [lost, others] = [true, false].map((isLost) =>
    document.objects("missed").flatMap((row) => (provesLostCalls(row) === isLost ? row.text("host") : [])),
  );
  return {
    form: total.has("clientErrors") ? "current" : document.has("time") && document.has("models") ? "ungrouped" : "1.0",
    hasCosts: document.has("models") && document.objects("models").every((row) => row.has("unpriced")),
    pricesFrom: total.list("pricesFrom", MAX_ROUTES).filter((from) => typeof from === "string"),
    exitCode: document.number("exitCode", 0),
    wallMs: document.number("wallMs"),
    time: document.has("time") ? document.object("time").numbers(["callsMs", "backoffMs", "otherMs"]) : undefined,
    total: readRow(total, "total"),
    by: Object.fromEntries(DIMENSION_KEYS.map((key) => [key, readRows(document, key)])) as Saved["by"],
    hosts: document.objects("hosts").map((host) => host.text("name")),
    missed: missedIn(document, total, lost!),
    leftOut: [...new Set([...document.objects("tunnels").map((tunnel) => tunnel.text("name")), ...others!])],
  };
}

function readRows(document: Fields, key: DimensionKey): SavedRow[] {
  if (key === "model") return document.objects("models").map((row) => readRow(row, row.text("model"), 0));
  const isOld = !document.has("by");
  const rows =
    key === "operation"
      ? document.objects("rows", MAX_ROWS)
      : isOld
        ? []
        : document.object("by").objects(key, MAX_ROWS);
  return rows.map((row) => readRow(row, row.text("name")));
}

function readRow(row: Fields, name: string, fallback?: number): SavedRow {
  const texts = (key: string): string[] => row.list(key, MAX_ROUTES).filter((text) => typeof text === "string");
  return {
    name,
    service: row.has("service") ? row.text("service") : undefined,
    host: row.has("host") ? row.text("host") : undefined,
    routes: texts("routes"),
    aliases: row.has("operation") ? [row.text("operation")] : texts("aliases"),
    ...row.numbers(REQUIRED, fallback),
    ...row.numbers(OPTIONAL, 0),
  };
}

/** Only HTTP counts, and only where every such connection is seen: a verdict must not change with a sample's luck. */
function provesLostCalls(missed: Fields): boolean {
  const [reason, protocol] = ["reason", "protocol"].map((key) => (missed.has(key) ? missed.text(key) : undefined));
  if (missed.has("sampled") || missed.has("excluded") || protocol === "other") return false;
  if (protocol === "http" || (reason !== "bypassed" && reason !== "other_port")) return true;
  return protocol === "tls" && missed.text("host").endsWith(":443");
}

function missedIn(document: Fields, total: Fields, lostHosts: string[]): string[] {
  const count = (event: string): number => (document.has("events") ? document.object("events").number(event, 0) : 0);
  const hosts = new Set(lostHosts.map((host) => `calls to ${host}`));
  const unparsed = count("unobserved_connections") + count("unobserved_streams") + total.number("unmeasured", 0);
  return [
    ...hosts,
    ...(document.has("cutOff") ? ["its end, since its recording was cut off"] : []),
    ...(document.list("unread").length > 0 ? ["the calls in lines that could not be read"] : []),
    ...(hosts.size === 0 && count("failed_client_handshakes") > 0 ? ["connections whose TLS handshake failed"] : []),
    ...(count("rejected_connections") > 0 ? ["connections over -max_connections"] : []),
    ...(unparsed > 0 ? ["traffic that could not be parsed"] : []),
  ];
}
