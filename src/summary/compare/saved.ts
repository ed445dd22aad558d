// Reads a summary's JSON, as any version of `run -summary_json` wrote it, into what `compare` and budgets need.
import { UserError } from "../../user-error.js";

const COUNTS = ["calls", "errors", "retries", "throttles", "connections", "requestBytes", "responseBytes"] as const;
export const ROW_FIGURES = [...COUNTS, "totalMs"] as const;
export const MODEL_FIGURES = ["calls", "inputTokens", "outputTokens"] as const;
/** More than `run` writes. Matching two lists of rows can take the product of their lengths. */
const MAX_LIST_LENGTH = 25_000;
const MAX_ROWS = 2500;
const MAX_ROUTES = 10;

export type Figures = Record<(typeof ROW_FIGURES)[number], number>;

export interface SavedRow extends Figures {
  name: string;
  service: string | undefined;
  host: string | undefined;
  routes: string[];
  p95Ms: number;
}

export type SavedModel = { name: string; withoutUsage: number } & Record<(typeof MODEL_FIGURES)[number], number>;

export interface Saved {
  exitCode: number;
  wallMs: number;
  /** These two are undefined in a summary from 1.0, which did not measure them. */
  time: { callsMs: number; backoffMs: number; otherMs: number } | undefined;
  models: SavedModel[] | undefined;
  total: Figures & { p95Ms: number };
  rows: SavedRow[];
  hosts: string[];
  /** Traffic that should have been measured, and was not. Each finishes the sentence "The run missed". */
  missed: string[];
  /** Connections that were forwarded with no calls seen in them, by choice or by their nature. */
  tunnels: string[];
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
  return {
    exitCode: document.number("exitCode", 0),
    wallMs: document.number("wallMs"),
    time: document.has("time") ? document.object("time").numbers(["callsMs", "backoffMs", "otherMs"]) : undefined,
    models: document.has("models") ? document.objects("models").map(readModel) : undefined,
    total: total.numbers([...ROW_FIGURES, "p95Ms"]),
    rows: document.objects("rows", MAX_ROWS).map(readRow),
    hosts: document.objects("hosts").map((host) => host.text("name")),
    missed: missedIn(document, total),
    tunnels: document.objects("tunnels").map((tunnel) => tunnel.text("name")),
  };
}

function readRow(row: Fields): SavedRow {
  return {
    name: row.text("name"),
    service: row.has("service") ? row.text("service") : undefined,
    host: row.has("host") ? row.text("host") : undefined,
    routes: row.list("routes", MAX_ROUTES).filter((route) => typeof route === "string"),
    ...row.numbers([...ROW_FIGURES, "p95Ms"]),
  };
}

function readModel(model: Fields): SavedModel {
  return { name: model.text("model"), ...model.numbers([...MODEL_FIGURES, "withoutUsage"], 0) };
}

function missedIn(document: Fields, total: Fields): string[] {
  const count = (event: string): number => (document.has("events") ? document.object("events").number(event, 0) : 0);
  const hosts = new Set(document.objects("missed").map((row) => `calls to ${row.text("host")}`));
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
