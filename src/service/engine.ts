// The part of the program that carries traffic and turns it into numbers and lines: all of it, or one worker's share.
import type net from "node:net";
import { monitorEventLoopDelay } from "node:perf_hooks";
import { isDeepStrictEqual } from "node:util";
import { Authenticator } from "../access/authenticator.js";
import { Guard } from "../access/guard.js";
import type { AccessRules } from "../access/rules.js";
import type { Authority } from "../ca/authority.js";
import { Leaves } from "../ca/leaves.js";
import type { AttemptUpdate } from "../cloud/attempts.js";
import type { NamespaceClient } from "../proxy/client/presence.js";
import type { Listener, ProxyContext } from "../proxy/context.js";
import { NO_TIME_LIMIT_MS } from "../proxy/context.js";
import { Hold } from "../proxy/hold.js";
import { Acceptances } from "../proxy/intercept/acceptance.js";
import { Obstacles } from "../proxy/intercept/obstacles.js";
import { LastAnswers } from "../proxy/last-answers.js";
import { OriginTls } from "../proxy/origin/tls.js";
import type { OriginTrust } from "../proxy/origin/tls.js";
import { Routes } from "../proxy/origin/routes.js";
import { WriteBatch } from "../proxy/relay/batch.js";
import { ProxyServer } from "../proxy/server.js";
import type { Gauges } from "../sinks/graphite/reporter.js";
import type { Settings } from "../settings/settings.js";
import { startPipeline } from "./pipeline.js";
import type { Hooks } from "./pipeline.js";
import type { Outlet } from "./sinks.js";
import { inStages } from "./stages.js";
import { NOTHING_OPEN } from "./survey.js";
import type { Survey } from "./survey.js";

/** What SIGHUP reads again. */
export interface Reloadable {
  authority: Authority;
  access: AccessRules;
}

/** Plain data: the primary reads every file, and sends this to its workers. */
export interface EngineConfig extends Reloadable {
  settings: Settings;
  trust: OriginTrust;
  /** The program's other listeners, which are not to be reached through the proxy. */
  listeners: Listener[];
  firstConnectionId: number;
  /** For the hashes in records. It is random, and never written. */
  hashKey: string;
}

export interface Engine {
  readonly listener: Listener;
  collect(): Promise<Gauges>;
  /** Lists the open work, after sending the outlet the bytes that it has moved. */
  survey(): Promise<Survey>;
  /** Serves a client that was accepted elsewhere. Workers cannot. */
  adopt?(client: net.Socket, inside: NamespaceClient): void;
  hold(active: boolean): void;
  reload(next: Reloadable): void;
  /** Drains, and sends the rest to the outlet. `collect` still works afterwards. */
  stop(drainTimeoutMs: number): Promise<void>;
}

export type EngineHooks = Hooks & Pick<ProxyContext, "profileOf">;

const LOOP_SAMPLE_MS = 50;

/** An engine in this process. */
export interface LocalEngine extends Engine {
  /** Takes what another worker saw. */
  learn(news: AttemptUpdate): void;
}

export async function startEngine(config: EngineConfig, outlet: Outlet, hooks: EngineHooks = {}): Promise<LocalEngine> {
  const { settings } = config;
  let { access, firstConnectionId: nextId } = config;
  const pipeline = await startPipeline(config, outlet, hooks);
  const handshakeTimeoutMs = settings.handshakeTimeout || NO_TIME_LIMIT_MS;
  const forOneCommand = settings.forOneCommand === true;
  const noObstacles = (): Obstacles | undefined => (settings.autoPassthrough ? new Obstacles() : undefined);
  const context: ProxyContext = {
    limits: {
      maxConnections: settings.maxConnections,
      maxHeaderBytes: settings.maxHeaderBytes,
      connectTimeoutMs: settings.connectTimeout || NO_TIME_LIMIT_MS,
      handshakeTimeoutMs,
      idleTimeoutMs: settings.idleTimeout,
    },
    routes: new Routes(settings),
    originTls: new OriginTls(config.trust, handshakeTimeoutMs),
    trackingHeader: settings.trackingHeader,
    defaultTrackingId: settings.trackingId,
    reports: pipeline,
    hold: new Hold(),
    batch: new WriteBatch(),
    onOriginFailure: settings.onOriginFailure,
    forOneCommand,
    lastAnswers: new LastAnswers(),
    acceptances: new Acceptances(forOneCommand),
    profileOf: hooks.profileOf,
    obstacles: noObstacles(),
    draining: false,
    listeners: [...config.listeners],
    leaves: new Leaves(config.authority),
    authenticator: new Authenticator(access),
    guard: new Guard(access),
  };
  const server = new ProxyServer(context, () => nextId++);
  const loopDelay = monitorEventLoopDelay({ resolution: LOOP_SAMPLE_MS });
  const release = async (): Promise<void> => {
    loopDelay.disable();
    context.authenticator.close();
    await pipeline.stop();
  };
  const listener = await server.listen(settings.address, settings.port).catch(async (error: unknown) => {
    await release();
    throw error;
  });
  loopDelay.enable();

  return {
    listener,
    collect: async () => {
      // The monitor measures the time between its own samples, so the sampling interval is in every reading.
      const eventLoopDelayMs = Math.max(0, loopDelay.max / 1e6 - LOOP_SAMPLE_MS);
      if (loopDelay.max > 0) loopDelay.reset();
      return { openConnections: server.openConnections, eventLoopDelayMs, droppedLogLines: 0 };
    },
    survey: async () => {
      let found = NOTHING_OPEN;
      inStages<[]>({ "listing the open calls": () => (found = pipeline.survey(server.openWork())) })();
      return found;
    },
    learn: pipeline.learn,
    adopt: (client, inside) => server.accept(client, inside),
    hold: (active) => context.hold.set(active),
    reload: (next) => {
      context.leaves = new Leaves(next.authority).warmUp();
      context.obstacles = noObstacles();
      context.acceptances.clear();
      context.guard = new Guard(next.access);
      if (!isDeepStrictEqual(next.access.users, access.users)) {
        context.authenticator.close();
        context.authenticator = new Authenticator(next.access);
      }
      access = next.access;
    },
    stop: async (drainTimeoutMs) => {
      context.hold.set(false);
      await server.stop(drainTimeoutMs);
      await release();
    },
  };
}
