// How much longer a run took because its calls and handshakes waited for the proxy.
import type { BusyEvent } from "../../records/event.js";
import type { Call } from "../calls/table.js";
import type { Report } from "../summary.js";
import { percent, showTime } from "../units.js";
import type { CpuUse } from "./computing.js";
import type { Stretches } from "./stretches.js";

/** Nearly six hours of unbroken traffic. Later samples are added to the last. */
const MAX_SAMPLES = 200_000;
/** A connection that was made longer before its first call was a spare, and nothing waited for it. */
const MAX_HANDSHAKE_MS = 2000;
/** We forward one piece of a body this large while the next is on its way, which delays nothing... */
const STREAMED_BYTES = 256 * 1024;
/** ...unless the loop is busy for this part of the time, and so sets the pace. */
const SATURATED = 0.9;
/** The summary tells of a delay above both. A first call alone takes some tens of milliseconds. */
const [TOLD_SHARE, TOLD_MS] = [0.05, 250];
/** A few calls pay mostly for cold code, which on a busy machine alone can pass that time. */
const [FEW_CALLS, TOLD_OF_FEW_MS] = [20, 1000];

type Sample = Omit<BusyEvent, "type">;

interface Span {
  from: number;
  to: number;
  streams: boolean;
  /** The part of it that the origin and the network need in any case. */
  needed: number;
}

/** What else went on during a sample. */
interface Meanwhile {
  open: Span[];
  unparsedMs: number;
  /** Of the command. */
  cpuMs: number;
}

export class ProxyDelay {
  readonly #samples: Sample[] = [];

  /** False, since it is none of the events that a query selects. */
  add({ startedAt, endedAt, busyMs, waitedMs }: BusyEvent): false {
    const last = this.#samples[MAX_SAMPLES - 1];
    if (last === undefined) this.#samples.push({ startedAt, endedAt, busyMs, waitedMs });
    else Object.assign(last, { endedAt, busyMs: last.busyMs + busyMs, waitedMs: last.waitedMs + waitedMs });
    return false;
  }

  /** `calls` are in the order of their starts. Undefined if nothing was measured. */
  totalMs(calls: Call[], unparsed: Stretches, cpuUses: CpuUse[]): number | undefined {
    if (this.#samples.length === 0) return undefined;
    const quickest = quickestByHost(calls);
    const handshakes = calls.filter(({ clientSetupMs }) => clientSetupMs).map(handshakeOf);
    handshakes.sort((a, b) => a.from - b.from);
    const uses = cpuUses.toSorted((a, b) => a[0] - b[0]);
    let [open, call, handshake, use, totalMs] = [[] as Span[], 0, 0, 0, 0];
    for (const sample of this.#samples.toSorted((a, b) => a.startedAt - b.startedAt)) {
      const { startedAt, endedAt } = sample;
      while ((calls[call]?.startedAt ?? Infinity) < endedAt) open.push(spanOf(calls[call++]!, quickest));
      while ((handshakes[handshake]?.from ?? Infinity) < endedAt) open.push(handshakes[handshake++]!);
      open = open.filter(({ to }) => to > startedAt).sort((a, b) => a.from - b.from);
      while ((uses[use]?.[1] ?? Infinity) <= startedAt) use++;
      let cpuMs = 0;
      for (let at = use; (uses[at]?.[0] ?? Infinity) < endedAt; at++) {
        const [from, to, usedMs] = uses[at]!;
        cpuMs += (usedMs * Math.max(0, Math.min(to, endedAt) - Math.max(from, startedAt))) / (to - from || 1);
      }
      totalMs += delayIn(sample, { open, unparsedMs: unparsed.lengthBetween(startedAt, endedAt), cpuMs });
    }
    return Math.round(totalMs);
  }
}

/** The shortest wait for an answer that each host has shown. */
function quickestByHost(calls: Call[]): Map<object, number> {
  const quickest = new Map<object, number>();
  for (const call of calls) {
    const host = call.groupIn("host");
    if (call.status !== 0) quickest.set(host, Math.min(quickest.get(host) ?? Infinity, call.waitMs));
  }
  return quickest;
}

function spanOf(call: Call, quickest: Map<object, number>): Span {
  // A TLS handshake with the origin is at least one more round trip.
  const neededMs = (quickest.get(call.groupIn("host")) ?? 0) * (call.newConnection ? 2 : 1);
  return {
    from: call.startedAt,
    to: call.endedAt,
    streams: call.requestBytes + call.responseBytes > STREAMED_BYTES,
    needed: Math.min(neededMs, call.setupMs + call.waitMs) / (call.durationMs || 1),
  };
}

function handshakeOf({ startedAt, clientSetupMs = 0 }: Call): Span {
  return { from: startedAt - Math.min(clientSetupMs, MAX_HANDSHAKE_MS), to: startedAt, streams: false, needed: 0 };
}

/**
 * As with a call's share, each moment is split evenly among the calls that were open in it: while one of ten waits for
 * us, the run loses a tenth of that time.
 */
function delayIn({ startedAt, endedAt, busyMs, waitedMs }: Sample, { open, unparsedMs, cpuMs }: Meanwhile): number {
  const saturated = busyMs >= SATURATED * (endedAt - startedAt);
  let [summedMs, delayableMs, neededMs, anyOpenMs, until] = [unparsedMs, 0, 0, 0, startedAt];
  for (const span of open) {
    const [from, to] = [Math.max(span.from, startedAt), Math.min(span.to, endedAt)];
    summedMs += to - from;
    if (saturated || !span.streams) delayableMs += to - from;
    neededMs += (to - from) * span.needed;
    anyOpenMs += Math.max(0, to - Math.max(from, until));
    until = Math.max(until, to);
  }
  if (delayableMs <= 0) return 0;
  const atOnce = summedMs / anyOpenMs;
  // While we work, so do the network and the command, and that time would have passed without us too.
  const spareMs = Math.max(0, endedAt - startedAt - Math.max(neededMs / atOnce, cpuMs));
  return Math.min(waitedMs / atOnce, busyMs, spareMs) * (delayableMs / summedMs);
}

/** Undefined for a delay that does not matter. */
export function describeProxyDelay({ time: { proxyDelayMs: delayMs = 0 }, total, wallMs }: Report): string | undefined {
  if (delayMs < (total.calls < FEW_CALLS ? TOLD_OF_FEW_MS : TOLD_MS) || delayMs <= TOLD_SHARE * wallMs)
    return undefined;
  return `About ${showTime(delayMs)} of this (${percent(delayMs / wallMs)}) was spent waiting for cloudproxy itself.`;
}
