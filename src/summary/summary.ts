// Adds up a command's requests into the report that `cloudproxy run` prints and writes as JSON.
import { isError, isMeasured } from "../exchange.js";
import type { Exchange, Missed, ProxyEvent, Tunnel } from "../exchange.js";
import { detach } from "../text/detach.js";
import { ModelTally } from "./models.js";
import type { ModelFigures } from "./models.js";
import { CallTally, TunnelTally } from "./tally.js";
import type { CallFigures, TunnelFigures } from "./tally.js";

/** Operations and routes are bounded apart, so that a crawl of many routes cannot crowd out a cloud call. */
export const MAX_ROWS = 1000;
const MAX_MODELS = 100;
const MAX_CODES = 100;
const MAX_NAME_LENGTH = 300;
/** The name of whatever came after a table was full. */
export const OVERFLOW = "(other)";
const UNKNOWN_MODEL = "(unknown)";

interface Identity {
  name: string;
  service?: string;
  operation?: string;
  host?: string;
  route?: string;
}

export type CallRow = Identity & CallFigures;
export type ModelRow = { model: string } & ModelFigures;
export type TunnelRow = { name: string } & TunnelFigures;

export type MissedRow = Missed & { connections: number };

export interface Count {
  name: string;
  calls: number;
}

export interface Report {
  total: CallFigures;
  /** Costliest first. */
  rows: CallRow[];
  models: ModelRow[];
  tunnels: TunnelRow[];
  /** Each list has the commonest first. */
  missed: MissedRow[];
  hosts: Count[];
  trackingIds: Count[];
  errorCodes: Count[];
  /** Answers from 400 to 499, which are not errors in the metrics' sense. */
  clientErrorCodes: Count[];
  events: Partial<Record<ProxyEvent, number>>;
  /** Every connection that the command made to the proxy, used or not. */
  clientConnections: number;
}

class Counts {
  readonly #counts = new Map<string, { calls: number }>();

  constructor(readonly limit: number) {}

  add(name: string): void {
    entry(this.#counts, this.limit, clip(name), () => ({ calls: 0 })).calls++;
  }

  list(): Count[] {
    return [...this.#counts].map(([name, { calls }]) => ({ name, calls })).sort((a, b) => b.calls - a.calls);
  }
}

type Row = { identity: Identity; tally: CallTally };

export class Summary {
  readonly #total = new CallTally();
  readonly #overflow: Row = { identity: { name: OVERFLOW }, tally: new CallTally() };
  readonly #operations = new Map<string, Row>();
  readonly #routes = new Map<string, Row>();
  readonly #models = new Map<string, ModelTally>();
  readonly #tunnels = new Map<string, TunnelTally>();
  readonly #hosts = new Counts(MAX_ROWS);
  readonly #trackingIds = new Counts(MAX_ROWS);
  readonly #errorCodes = new Counts(MAX_CODES);
  readonly #clientErrorCodes = new Counts(MAX_CODES);
  readonly #events: Report["events"] = {};
  readonly #missed = new Map<string, MissedRow>();
  #clientConnections = 0;

  addExchange(exchange: Exchange): void {
    this.#total.add(exchange);
    this.#rowFor(exchange).tally.add(exchange);
    const use = exchange.call?.modelUse;
    if (use) entry(this.#models, MAX_MODELS, use.model ?? UNKNOWN_MODEL, () => new ModelTally()).add(exchange, use);
    this.#hosts.add(exchange.host);
    if (exchange.trackingId !== undefined) this.#trackingIds.add(exchange.trackingId);
    if (isError(exchange)) this.#errorCodes.add(codeOf(exchange));
    else if (exchange.status >= 400) this.#clientErrorCodes.add(codeOf(exchange));
  }

  addTunnel(tunnel: Tunnel): void {
    entry(this.#tunnels, MAX_ROWS, `${clip(tunnel.host)} (${tunnel.kind})`, () => new TunnelTally()).add(tunnel);
  }

  addMissed({ host, reason }: Missed): void {
    const full = this.#missed.size >= MAX_ROWS && !this.#missed.has(`${reason} ${host}`);
    const row = { host: full ? OVERFLOW : detach(host), reason, connections: 0 };
    entry(this.#missed, Infinity, `${reason} ${row.host}`, () => row).connections++;
  }

  countConnection(): void {
    this.#clientConnections++;
  }

  count(event: ProxyEvent): void {
    this.#events[event] = (this.#events[event] ?? 0) + 1;
  }

  report(): Report {
    const rows = [...this.#operations.values(), ...this.#routes.values(), this.#overflow]
      .map(({ identity, tally }) => ({ ...identity, ...tally.figures() }))
      .filter((row) => row.calls > 0);
    const models = [...this.#models].map(([model, tally]) => ({ model, ...tally.figures() }));
    const tunnels = [...this.#tunnels].map(([name, tally]) => ({ name, ...tally.figures() }));
    return {
      total: this.#total.figures(),
      rows: rows.sort((a, b) => b.totalMs - a.totalMs),
      models: models.sort((a, b) => b.totalMs - a.totalMs),
      tunnels: tunnels.sort((a, b) => b.totalMs - a.totalMs),
      missed: [...this.#missed.values()].map((row) => ({ ...row })).sort((a, b) => b.connections - a.connections),
      hosts: this.#hosts.list(),
      trackingIds: this.#trackingIds.list(),
      errorCodes: this.#errorCodes.list(),
      clientErrorCodes: this.#clientErrorCodes.list(),
      events: { ...this.#events },
      clientConnections: this.#clientConnections,
    };
  }

  #rowFor({ call, host, method }: Exchange): Row {
    const named = call?.operation !== undefined;
    const rows = named ? this.#operations : this.#routes;
    const first = clip(named ? (call.service ?? "") : host);
    const second = clip(call?.operation ?? call?.route ?? method);
    const known = rows.get(`${first} ${second}`);
    if (known !== undefined) return known;
    if (rows.size >= MAX_ROWS) return this.#overflow;

    const [name, left, right] = [detach(`${first} ${second}`), detach(first), detach(second)];
    const identity = named ? { name, service: left, operation: right } : { name, host: left, route: right };
    const row = { identity, tally: new CallTally() };
    rows.set(name, row);
    return row;
  }
}

function entry<T>(table: Map<string, T>, limit: number, name: string, create: () => T): T {
  const key = table.has(name) || table.size < limit ? name : OVERFLOW;
  let value = table.get(key);
  if (value === undefined) table.set(detach(key), (value = create()));
  return value;
}

function clip(text: string): string {
  return text.slice(0, MAX_NAME_LENGTH);
}

function codeOf(exchange: Exchange): string {
  const { failure, grpcStatus, status, call } = exchange;
  if (failure !== undefined && isMeasured(exchange)) return failure.code;
  if (grpcStatus) return `grpc-status ${grpcStatus}`;
  return call?.errorCode === undefined ? `HTTP ${status}` : `${status} ${call.errorCode}`;
}
