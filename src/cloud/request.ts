// What the providers' namers are given, and what they give back.
import type { Call, Exchange, HeaderBlock } from "../exchange.js";

export interface Request {
  exchange: Exchange;
  method: string;
  path: string;
  /** Without the `?`. */
  query: string;
  headers: HeaderBlock;
  /** For a call whose bodies showed that it was to a model: whose API it is, as `ModelUse.provider` has it. */
  modelApi: string | undefined;
}

export interface Name {
  provider: NonNullable<Call["provider"]>;
  service: string;
  operation: string;
  region: string | undefined;
  /**
   * For the calls that version 1.0 named. All others have a route beside their name, since users' queries and
   * `-route_metrics` series rely on it.
   */
  withoutRoute?: boolean;
}

/** Stands for a service or an operation that the wire does not tell. */
export const UNKNOWN = "Unknown";

export function toRequest(exchange: Exchange, modelApi?: string): Request {
  const { target } = exchange;
  const mark = target.indexOf("?");
  return {
    exchange,
    method: exchange.method,
    path: mark === -1 ? target : target.slice(0, mark),
    query: mark === -1 ? "" : target.slice(mark + 1),
    headers: exchange.requestHeaders,
    modelApi,
  };
}

/** The first value of `key` in a query or form, still percent-encoded. It is empty for a key with no `=`. */
export function parameter(query: string, key: string): string | undefined {
  for (let at = query.indexOf(key); at !== -1; at = query.indexOf(key, at + key.length)) {
    if (at > 0 && query[at - 1] !== "&") continue;
    const after = at + key.length;
    if (after === query.length || query[after] === "&") return "";
    if (query[after] !== "=") continue;
    const end = query.indexOf("&", after);
    return query.slice(after + 1, end === -1 ? undefined : end);
  }
  return undefined;
}

/** The segments of a path that are not empty; undefined if it has more than `limit`. */
export function segmentsOf(path: string, limit: number): string[] | undefined {
  const segments = path.split("/", limit + 2);
  return segments.length > limit + 1 ? undefined : segments.filter((segment) => segment !== "");
}
