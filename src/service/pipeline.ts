// What becomes of each exchange: it is named and finished, once, and its record goes to the totals and to every sink.
import type { AttemptUpdate } from "../cloud/attempts.js";
import { watchBodies } from "../cloud/bodies/watch.js";
import { factsOf } from "../cloud/facts/facts.js";
import { ownCost } from "../cloud/models/prices/own.js";
import { createCallNamer } from "../cloud/name-call.js";
import { RetryDetector } from "../cloud/retries.js";
import type { BodyFindings, Exchange, Missed, OpenWork, Tunnel } from "../exchange.js";
import { createSeriesNamer, expandPrefix } from "../metrics/names.js";
import { withoutFinalDot } from "../net/host-port.js";
import { now, wallClock } from "../proxy/clock.js";
import type { ClientListener } from "../proxy/client/listener.js";
import type { Reports } from "../proxy/context.js";
import { toMicrosecond } from "../records/event.js";
import type { Caller, CountEvent, TrafficRecord } from "../records/event.js";
import { finishMissed, finishRequest, finishTunnel, headsOf, traceContextOf } from "../records/finish.js";
import { redactHost } from "../records/redact.js";
import type { Settings } from "../settings/settings.js";
import { InOrder } from "./in-order.js";
import { idLabelOf, labelsOf } from "./labels.js";
import { openSinks } from "./sinks.js";
import type { Outlet, Sink } from "./sinks.js";
import { inStages } from "./stages.js";
import { surveyOf } from "./survey.js";
import type { Survey } from "./survey.js";

type Work = Exchange | Tunnel;

/** For a program that runs the proxy in its own process. */
export interface Hooks {
  sink?: Sink | undefined;
  clients?: ClientListener | undefined;
  /** Asked as the work ends. It must not throw or reject, and later records wait for its answer. */
  callerOf?: ((work: Work) => Caller | undefined | Promise<Caller | undefined>) | undefined;
}

export interface Pipeline extends Reports {
  watchBodies: typeof watchBodies;
  /** Takes what another worker saw. */
  learn(news: AttemptUpdate): void;
  /** Counts the bytes that open work has moved, and describes it. */
  survey(work: OpenWork): Survey;
  stop(): Promise<void>;
}

/** One spelling for every output. The wire keeps the client's. */
function spellHost(named: { host: string }): void {
  named.host = withoutFinalDot(named.host);
}

export async function startPipeline(
  { settings, hashKey }: { settings: Settings; hashKey: string },
  outlet: Outlet,
  { sink, clients, callerOf }: Hooks,
): Promise<Pipeline> {
  const retries = new RetryDetector(outlet.attempt?.bind(outlet));
  const nameCall = createCallNamer(retries);
  // An attempt that has not ended says nothing of retries yet.
  const nameOpenCall = createCallNamer({ mark: () => {} });
  const seriesOf = createSeriesNamer({ prefix: expandPrefix(settings.metricPrefix), keepIdDots: settings.keepIdDots });
  const sinks = await openSinks(settings, outlet, sink);
  const needs = new Set(sinks.flatMap(([, each]) => each.needs ?? []));
  const [needsFacts, needsHeads, needsTrace] = [needs.has("facts"), needs.has("heads"), needs.has("trace")];
  const emit = inStages(Object.fromEntries(sinks.map(([name, { take }]) => [name, take])));

  /** Counts the bytes beyond those that a survey has counted. Zeros take those back. */
  function countFlow(work: Work, sent: number, received: number): void {
    const { counted } = work;
    if (counted === undefined || (sent === counted.sentBytes && received === counted.receivedBytes)) return;
    const [sentBytes, receivedBytes] = [sent - counted.sentBytes, received - counted.receivedBytes];
    outlet.addFlow({ ...labelsOf(work), tunnel: "kind" in work, sentBytes, receivedBytes });
    [counted.sentBytes, counted.receivedBytes] = [sent, received];
  }

  const finish = inStages<[Work, BodyFindings | undefined, Caller | undefined]>({
    "naming a call": (work, findings) => {
      spellHost(work);
      if (!("kind" in work)) work.call = nameCall(work, findings);
    },
    "pricing a call": (_work, findings) => {
      if (settings.prices && findings?.modelUse)
        Object.assign(findings.modelUse, ownCost(settings.prices, findings.modelUse));
    },
    "recording a call": (work, _findings, caller) => {
      const id = idLabelOf(work);
      const series = seriesOf(id, redactHost(work.host));
      const isTunnel = "kind" in work;
      const record = isTunnel
        ? finishTunnel(work, series, caller)
        : finishRequest(work, series, needsFacts ? Object.assign(factsOf(work, hashKey), caller) : caller);
      // In the same turn as the record, so that no reader sees the bytes twice or not at all.
      countFlow(work, 0, 0);
      outlet.add(record, id);
      if (isTunnel) emit(record);
      else emit(record, needsHeads ? headsOf(work) : undefined, needsTrace ? traceContextOf(work) : undefined);
    },
  });
  const finishOpen = (work: Work): TrafficRecord =>
    "kind" in work ? finishTunnel(work, "") : finishRequest({ ...work, call: nameOpenCall(work) }, "");
  const emitCount = (name: CountEvent["name"]): void =>
    emit({ type: "count", at: toMicrosecond(wallClock(now())), name });
  const inOrder = new InOrder();

  return {
    watchBodies,
    clients,
    learn: (news) => retries.learn(news),
    exchange: (exchange) => inOrder.add(exchange, exchange.bodyWatcher?.end(), callerOf?.(exchange), finish),
    tunnel: (tunnel) => inOrder.add(tunnel, undefined, callerOf?.(tunnel), finish),
    event: (name) => {
      outlet.count(name);
      emitCount(name);
    },
    missed: (missed: Missed) => {
      spellHost(missed);
      outlet.count("missed_connections");
      emit(finishMissed(missed, 1, wallClock(now())));
    },
    connected: () => settings.forOneCommand && emitCount("client_connections"),
    survey: (work) => {
      for (const each of [...work.requests, ...work.tunnels]) spellHost(each);
      for (const request of work.requests) countFlow(request, request.requestBytes, request.responseBytes);
      for (const tunnel of work.tunnels) countFlow(tunnel, tunnel.sentBytes, tunnel.receivedBytes);
      return surveyOf(work, finishOpen);
    },
    stop: async () => {
      await inOrder.settled();
      await Promise.all(sinks.map(([, each]) => each.stop?.()));
    },
  };
}
