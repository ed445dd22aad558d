// Files each call's time under its row and its sign of waste, and then gives each row its part of the wall clock.
import { isError, isMeasured } from "../exchange.js";
import type { Exchange, Tunnel } from "../exchange.js";
import { detach } from "../text/detach.js";
import { RoutePatterns } from "./compare/route-patterns.js";
import type { CallTally } from "./tally.js";
import { WallClock } from "./time/wall-clock.js";
import type { TimeFigures } from "./time/wall-clock.js";
import { detailOf, Signs } from "./waste/signs.js";
import type { Cost, Costs } from "./waste/waste.js";

export interface Account {
  costs: Costs;
  routes: RoutePatterns;
}

export class Ledger {
  readonly #clock = new WallClock<Cost>();
  readonly #signs = new Signs();
  readonly #accounts = new Map<CallTally, Account>();
  #startedAt = (): number => 0;

  /** `startedAt` gives the run's start in epoch milliseconds. That moves if the system's clock is set. */
  begin(startedAt: () => number): void {
    this.#startedAt = startedAt;
  }

  end(wallMs: number): void {
    this.#clock.end(wallMs);
  }

  addExchange(exchange: Exchange, row: CallTally): void {
    const { call, durationMs } = exchange;
    const { costs, routes } = accountIn(this.#accounts, row);
    if (call?.route !== undefined) routes.add(`${exchange.host.slice(0, 300)} ${call.route}`);
    const fromMs = exchange.startedAt - this.#startedAt();
    if (call?.previousAttempt !== undefined) {
      this.#clock.add({ kind: "backoff", fromMs: call.previousAttempt.endedAt - this.#startedAt(), toMs: fromMs });
    }
    if (!isMeasured(exchange)) return this.#clock.add({ kind: "unparsed", fromMs, toMs: fromMs + durationMs });

    const sign = this.#signs.of(exchange);
    const cost = (costs[sign] ??= noCost());
    cost.calls++;
    if (isError(exchange) || call?.throttled) cost.refused++;
    cost.responseBytes += exchange.responseBytes;
    cost.totalMs += durationMs;
    const detail = cost.calls > 1 || sign === "plain" || sign === "failed" ? undefined : detailOf(sign, exchange);
    if (detail !== undefined) cost.detail = detach(detail);
    this.#clock.add({ kind: "call", fromMs, toMs: fromMs + durationMs, owner: cost });
  }

  addTunnel({ startedAt, durationMs }: Tunnel): void {
    const fromMs = startedAt - this.#startedAt();
    this.#clock.add({ kind: "unparsed", fromMs, toMs: fromMs + durationMs });
  }

  /** Rows that were folded into one have one account here. */
  report(): { time: TimeFigures; accounts: Map<CallTally, Account> } {
    const { time, shares } = this.#clock.report();
    const accounts = new Map<CallTally, Account>();
    for (const [row, { costs, routes }] of this.#accounts) {
      const into = accountIn(accounts, row.current);
      for (const pattern of routes.list()) into.routes.add(pattern);
      for (const [sign, cost] of Object.entries(costs) as [keyof Costs, Cost][]) {
        const sum = (into.costs[sign] ??= noCost());
        for (const field of ["calls", "refused", "responseBytes", "totalMs"] as const) sum[field] += cost[field];
        sum.shareMs += shares.get(cost) ?? 0;
        sum.detail ??= cost.detail;
      }
    }
    return { time, accounts };
  }
}

function accountIn(accounts: Map<CallTally, Account>, row: CallTally): Account {
  let account = accounts.get(row);
  if (account === undefined) accounts.set(row, (account = { costs: {}, routes: new RoutePatterns() }));
  return account;
}

function noCost(): Cost {
  return { calls: 0, refused: 0, responseBytes: 0, totalMs: 0, shareMs: 0 };
}
