import type { Authenticator } from "../access/authenticator.js";
import type { Guard } from "../access/guard.js";
import type { Leaves } from "../ca/leaves.js";
import type { Exchange, Missed, ProxyEvent, Tunnel } from "../exchange.js";
import type { ObserverContext } from "../observe/observer.js";
import type { ClientListener } from "./client/listener.js";
import type { Hold } from "./hold.js";
import type { Acceptances } from "./intercept/acceptance.js";
import type { Obstacles } from "./intercept/obstacles.js";
import type { ProfileFinder } from "./intercept/profile.js";
import type { LastAnswers } from "./last-answers.js";
import type { OriginTls } from "./origin/tls.js";
import type { Routes } from "./origin/routes.js";
import type { WriteBatch } from "./relay/batch.js";

/** For a time limit that is off: the longest that a timer can wait, about 25 days. */
export const NO_TIME_LIMIT_MS = 2 ** 31 - 1;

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
  readonly clients?: ClientListener | undefined;
  exchange(exchange: Exchange): void;
  tunnel(tunnel: Tunnel): void;
  event(event: ProxyEvent): void;
  /** One connection that the proxy would have measured, and could not. */
  missed(missed: Missed): void;
  /** A client has connected, whatever comes of it. */
  connected(): void;
  watchBodies: ObserverContext["watchBodies"];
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
  /** `close` resets a client whose origin has failed, where `answer` says why in the origin's place. */
  readonly onOriginFailure: "answer" | "close";
  /** The proxy serves one command, and is stopped only after that has ended. */
  readonly forOneCommand: boolean;
  readonly lastAnswers: LastAnswers;
  readonly acceptances: Acceptances;
  readonly profileOf?: ProfileFinder | undefined;
  /** Undefined without `-auto_passthrough`. */
  obstacles: Obstacles | undefined;
  /** True from the start of shutdown on. */
  draining: boolean;
  leaves: Leaves;
  authenticator: Authenticator;
  guard: Guard;
}
