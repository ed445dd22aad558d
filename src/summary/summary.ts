// Adds up a command's requests into the report that `cloudproxy run` prints and writes as JSON.
import { isError, isMeasured } from "../exchange.js";
import type { Exchange, Missed, ProxyEvent, Tunnel } from "../exchange.js";
import { redactMethod } from "../records/redact.js";
import { detach } from "../text/detach.js";
import { Ledger } from "./ledger.js";
import type { Account } from "./ledger.js";
import { ModelTally } from "./models.js";
import type { ModelFigures } from "./models.js";
import { RouteRows } from "./routes.js";
import { CallTally, TunnelTally } from "./tally.js";
import type { CallFigures, TunnelFigures } from "./tally.js";
import type { TimeFigures } from "./time/wall-clock.js";
import { wasteOf } from "./waste/waste.js";
import type { Waste } from "./waste/waste.js";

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

export interface CallRow extends Identity, CallFigures {
  /** Its part of the wall clock. Those of all rows add up to `time.callsMs`. */
  shareMs: number;
  /** The routes of its calls, where its name does not tell them. */
  routes?: string[];
}

export type ModelRow = { model: string } & ModelFigures;
export type TunnelRow = { name: string } & TunnelFigures;

export type MissedRow = Missed & { connections: number };

export interface Count {
  name: string;
  calls: number;
}

export interface Report {
  time: TimeFigures;
  total: CallFigures;
  /** Costliest first. */
  rows: CallRow[];
  waste: Waste[];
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
  readonly ledger = new Ledger();
  readonly #total = new CallTally();
  readonly #overflow: Row = { identity: { name: OVERFLOW }, tally: new CallTally() };
  readonly #operations = new Map<string, Row>();
  readonly #routes = new RouteRows(MAX_ROWS);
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
    const tally = this.#addToRow(exchange);
    if (tally === undefined) this.#overflow.tally.add(exchange);
    this.ledger.addExchange(exchange, tally ?? this.#overflow.tally);
    const use = exchange.call?.modelUse;
    if (use) entry(this.#models, MAX_MODELS, use.model ?? UNKNOWN_MODEL, () => new ModelTally()).add(exchange, use);
    this.#hosts.add(exchange.host);
    if (exchange.trackingId !== undefined) this.#trackingIds.add(exchange.trackingId);
    if (isError(exchange)) this.#errorCodes.add(codeOf(exchange));
    else if (exchange.status >= 400) this.#clientErrorCodes.add(codeOf(exchange));
  }

  addTunnel(tunnel: Tunnel): void {
    this.ledger.addTunnel(tunnel);
    entry(this.#tunnels, MAX_ROWS, `${clip(tunnel.host)} (${tunnel.kind})`, () => new TunnelTally()).add(tunnel);
  }

  addMissed({ host, reason, program }: Missed, connections: number = 1): void {
    const keyOf = (row: Missed): string => `${reason} ${row.host} ${row.program}`;
    const named = { host: detach(host), reason, ...(program !== undefined && { program }) };
    const row = this.#missed.size >= MAX_ROWS && !this.#missed.has(keyOf(named)) ? { host: OVERFLOW, reason } : named;
    entry(this.#missed, Infinity, keyOf(row), () => ({ ...row, connections: 0 })).connections += connections;
  }

  countConnection(): void {
    this.#clientConnections++;
  }

  get calls(): number {
    return this.#total.calls;
  }

  count(event: ProxyEvent): void {
    this.#events[event] = (this.#events[event] ?? 0) + 1;
  }

  report(): Report {
    const routes = this.#routes
      .list()
      .map(({ host, route, tally }) => ({ identity: { name: `${host} ${route}`, host, route }, tally }));
    const { time, accounts } = this.ledger.report();
    const used = [...this.#operations.values(), ...routes, this.#overflow].filter(({ tally }) => tally.calls > 0);
    const rows = used.map((row) => toCallRow(row, accounts.get(row.tally)!));
    const waste = used
      .filter((row) => row !== this.#overflow)
      .flatMap(({ identity, tally }) => wasteOf(identity.name, tally.calls, accounts.get(tally)!.costs));
    const models = [...this.#models].map(([model, tally]) => ({ model, ...tally.figures() }));
    const tunnels = [...this.#tunnels].map(([name, tally]) => ({ name, ...tally.figures() }));
    return {
      time,
      total: this.#total.figures(),
      rows: rows.sort((a, b) => b.totalMs - a.totalMs),
      waste: waste.sort((a, b) => b.shareMs - a.shareMs),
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

  /** Gives its row's tally; undefined if there is no room for one. */
  #addToRow(exchange: Exchange): CallTally | undefined {
    const { call, host, method } = exchange;
    if (call?.operation === undefined)
      return this.#routes.add(clip(host), clip(call?.route ?? redactMethod(method)), exchange);
    const [service, operation] = [clip(call.service ?? ""), clip(call.operation)];
    let row = this.#operations.get(`${service} ${operation}`);
    if (row === undefined) {
      if (this.#operations.size >= MAX_ROWS) return undefined;
      const name = detach(`${service} ${operation}`);
      row = { identity: { name, service: detach(service), operation: detach(operation) }, tally: new CallTally() };
      this.#operations.set(name, row);
    }
    row.tally.add(exchange);
    return row.tally;
  }
}

function toCallRow({ identity, tally }: Row, account: Account): CallRow {
  const shareMs = Object.values(account.costs).reduce((sum, cost) => sum + cost.shareMs, 0);
  const routes = identity.name === OVERFLOW ? [] : account.routes.list().filter((route) => route !== identity.name);
  return { ...identity, ...tally.figures(), shareMs, ...(routes.length > 0 && { routes }) };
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
