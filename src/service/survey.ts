// A look at all the work that is open, for the gauges, the dashboard and the progress line.
import { CpuAllowance } from "../cpu-allowance.js";
import type { Exchange, HeldRequest, OpenWork, Tunnel } from "../exchange.js";
import type { OpenSeries, Registry } from "../metrics/registry.js";
import type { TrafficRecord } from "../records/event.js";
import { keep } from "../records/keep.js";
import { MAX_LISTED, toOpenRecord } from "../records/open.js";
import type { OpenList, OpenRecord } from "../records/open.js";
import { redactHost } from "../records/redact.js";
import { labelsOf } from "./labels.js";

export interface Survey extends OpenList {
  series: OpenSeries[];
}

export const NOTHING_OPEN: Survey = { requests: 0, tunnels: 0, oldest: [], series: [] };

/** A request whose tracking id is not known yet gets a series only after this. Most never need one. */
const UNIDENTIFIED_MS = 1000;

export function surveyOf(
  { requests, tunnels, held }: OpenWork,
  finish: (work: Exchange | Tunnel) => TrafficRecord,
): Survey {
  const series = new Map<string, OpenSeries>();
  const seriesOf = (work: Exchange | Tunnel): OpenSeries => {
    const { id, host } = labelsOf(work);
    const key = `${host} ${id}`;
    let found = series.get(key);
    if (found === undefined) series.set(key, (found = { id, host, requests: 0, tunnels: 0, oldestMs: 0 }));
    return found;
  };
  for (const tunnel of tunnels) seriesOf(tunnel).tunnels++;
  for (const request of requests) {
    const unsent = request.method === "-" || request.target === "";
    if (unsent && request.durationMs < UNIDENTIFIED_MS) continue;
    const open = seriesOf(request);
    open.requests++;
    open.oldestMs = Math.max(open.oldestMs, request.durationMs);
  }
  const toRecord = (work: Exchange | Tunnel): OpenRecord => toOpenRecord(finish(work));
  const calls = [...oldestOf(requests).map(toRecord), ...oldestOf(held).map(heldRecord)];
  return {
    requests: requests.length + held.length,
    tunnels: tunnels.length,
    oldest: [...oldestOf(calls), ...oldestOf(tunnels).map(toRecord)],
    series: [...series.values()],
  };
}

function heldRecord({ host, trackingId, ...rest }: HeldRequest): OpenRecord {
  const named = { host: redactHost(host), trackingId: keep(trackingId), name: "request" };
  return { kind: "request", ...named, ...rest, phase: "held", sentBytes: 0, receivedBytes: 0 };
}

/** The workers' surveys as one. A series may be in it several times. */
export function joinSurveys(surveys: Survey[]): Survey {
  const listed = surveys.flatMap(({ oldest }) => oldest);
  return {
    requests: surveys.reduce((sum, { requests }) => sum + requests, 0),
    tunnels: surveys.reduce((sum, { tunnels }) => sum + tunnels, 0),
    oldest: [true, false].flatMap((wanted) => oldestOf(listed.filter(({ kind }) => (kind === "request") === wanted))),
    series: surveys.flatMap(({ series }) => series),
  };
}

/** An old survey, as it would be if nothing had moved since. */
export function aged(survey: Survey, ms: number): Survey {
  if (ms === 0) return survey;
  return {
    ...survey,
    oldest: survey.oldest.map((record) => ({ ...record, ageMs: record.ageMs + ms })),
    series: survey.series.map((open) => ({ ...open, oldestMs: open.oldestMs + ms })),
  };
}

/** Sets the gauges of the series and of the proxy. */
export function recordSurvey({ requests, tunnels, oldest: [first], series }: Survey, registry: Registry): void {
  registry.setOpen(series);
  registry.setOwn({
    open_requests: requests,
    oldest_open_request_ms: first?.kind === "request" ? first.ageMs : 0,
    open_tunnels: tunnels,
  });
}

function oldestOf<Work extends { startedAt: number }>(all: Work[]): Work[] {
  return all.toSorted((a, b) => a.startedAt - b.startedAt).slice(0, MAX_LISTED);
}

/** A survey passes over every connection, so however many viewers ask, they get a small share of the time. */
export function rationed(survey: () => Promise<Survey>): () => Promise<Survey> {
  const allowance = new CpuAllowance(0.05, { burstMs: 0, maxPauseMs: 1000 });
  let latest: Promise<Survey>;
  let running = false;
  return () => {
    if (running || allowance.waitMs() > 0) return latest;
    const startMs = performance.now();
    running = true;
    // Charged by the clock, since workers may do the work.
    return (latest = survey().finally(() => {
      running = false;
      allowance.charge(startMs);
    }));
  };
}
