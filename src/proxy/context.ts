import type { Authenticator } from "../access/authenticator.js";
import type { Guard } from "../access/guard.js";
import type { Leaves } from "../ca/leaves.js";
import type { Exchange, ProxyEvent, Tunnel } from "../exchange.js";
import type { Hold } from "./hold.js";
import type { OriginTls } from "./origin/tls.js";
import type { Routes } from "./origin/routes.js";
import type { WriteBatch } from "./relay/batch.js";

export interface Limits {
  maxConnections: number;
  maxHeaderBytes: number;
  connectTimeoutMs: number;
  handshakeTimeoutMs: number;
  /** Zero for none. */
  idleTimeoutMs: number;
}

/** Where the proxy reports what it saw. */
export interface Reports {
  exchange(exchange: Exchange): void;
  tunnel(tunnel: Tunnel): void;
  event(event: ProxyEvent): void;
}

/** A socket that this program listens on, which no client may reach through the proxy. */
export interface Listener {
  address: string;
  port: number;
}

/** What all connections of one proxy share. A reload replaces the members that are not read-only. */
export interface ProxyContext {
  readonly limits: Limits;
  readonly routes: Routes;
  readonly originTls: OriginTls;
  readonly trackingHeader: string;
  readonly defaultTrackingId: string | undefined;
  readonly reports: Reports;
  readonly hold: Hold;
  readonly batch: WriteBatch;
  readonly listeners: Listener[];
  /** True from the start of shutdown on. */
  draining: boolean;
  leaves: Leaves;
  authenticator: Authenticator;
  guard: Guard;
}
