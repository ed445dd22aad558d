// From events to their summary. It does no I/O and reads no clock, so a recording gives what its run gave.
import { DIMENSION_KEYS, DIMENSIONS, filterBy, NONE } from "../records/dimensions.js";
import type { DimensionKey, Filter } from "../records/dimensions.js";
import { endOf, isTimed, toMicrosecond } from "../records/event.js";
import type { Event, MissedEvent, RequestRecord, TrafficRecord } from "../records/event.js";
import { Figures, Sums } from "../records/figures.js";
import { Failures } from "./calls/failures.js";
import { ModelNames } from "../records/model-names.js";
import { Groups, OVERFLOW } from "./calls/groups.js";
import { MAX_ROWS, overlapsIn, rowsOf, toCallRows, toCounts, withAliases, withRestAsOne } from "./calls/rows.js";
import type { ListedGroup } from "./calls/rows.js";
import { CallTable } from "./calls/table.js";
import type { Call } from "./calls/table.js";
import type { Finding } from "./findings/finding.js";
import { findingsOf } from "./findings/findings.js";
import { Runs } from "./runs.js";
import type { MissedRow, Report, Summary, TunnelRow } from "./summary.js";
import { divideOther, OTHER_PARTS } from "./time/other.js";
import type { OtherTime } from "./time/other.js";
import { ProxyDelay } from "./time/proxy-delay.js";
import { Stretches } from "./time/stretches.js";
import { divideWallClock } from "./time/wall-clock.js";
import { WaitingCalls } from "./waiting.js";
import type { ProcessTimes } from "./waste/rule.js";
import { wasteOf } from "./waste/waste.js";

const MAX_GROUPS = 10_000;
/** Of tunnels and other work that is not in the table of calls. */
const MAX_SPANS = 200_000;

/** Counted from the start of the first run, or from the epoch. */
export type Moment = { afterMs: number } | { at: number };

export interface Query {
  by?: DimensionKey | undefined;
  only?: Filter[] | undefined;
  /** The calls that began in this stretch. */
  from?: Moment | undefined;
  to?: Moment | undefined;
  slowest?: number | undefined;
}

export function analyse(events: Iterable<Event>, query: Query = {}): Summary {
  const analysis = new Analysis(query);
  for (const event of events) analysis.add(event);
  return analysis.summary();
}

export class Analysis {
  /** Set by `summary`: when the command computed, polled or paced itself. */
  other: OtherTime | undefined;
  /** Set by `summary`: its findings, with the calls behind each. */
  findings: Finding[] = [];
  readonly #query: Query;
  readonly #fits: (call: RequestRecord) => boolean;
  #window: [from: number, to: number] | undefined;
  readonly #runs = new Runs();
  readonly #total = new Figures();
  readonly #groups = byDimension(
    (key) => new Groups(key === "operation" ? MAX_ROWS : MAX_GROUPS, DIMENSIONS[key].folder?.()),
  );
  readonly #failures = new Failures(this.#total);
  readonly #modelNames = new ModelNames();
  readonly #table = new CallTable(this.#groups);
  readonly #tunnels = new Map<string, Sums>();
  readonly #missed = new Map<string, MissedRow>();
  readonly #counts = new Map<string, { count: number }>();
  readonly #unparsed: [from: number, to: number][] = [];
  readonly #filtered: [from: number, to: number][] = [];
  readonly #processes = new Map<number, ProcessTimes>();
  readonly #waiting = new WaitingCalls();
  readonly #proxyDelay = new ProxyDelay();
  #slowest: RequestRecord[] = [];
  #filteredOut = 0;
  #calls: Call[] | undefined;

  /** `startedAt` is needed where the query counts from the start, and the events do not begin with one. */
  constructor(query: Query = {}, startedAt?: number) {
    this.#query = query;
    this.#fits = filterBy(query.only ?? []);
    if (startedAt !== undefined) this.#setWindow(startedAt);
  }

  get by(): DimensionKey | undefined {
    return this.#query.by;
  }

  /** True if the query selects it. */
  add(event: Event): boolean {
    if (event.type === "request" || event.type === "tunnel") return this.#addTraffic(event);
    if (event.type === "recording") {
      this.#setWindow(event.at);
      this.#runs.begin(event);
    } else if (event.type === "end") this.#waiting.ended(this.#runs.end(event));
    else if (event.type === "interrupt") this.#waiting.interrupted(event.at);
    else if (event.type === "cpu") this.#runs.sample(event.at, event.cpuMs + (event.queuedMs ?? 0));
    else if (event.type === "busy") return this.#proxyDelay.add(event);
    else if (event.type === "process") return this.#addProcess(event);
    else if (!this.#isInWindow(event.at)) return false;
    else if (event.type === "missed") this.#addMissed(event);
    else entry(this.#counts, event.name, () => ({ count: 0 })).count++;
    return true;
  }

  /** The timed calls, in the order of their starts. Nothing may be added after this. */
  get calls(): Call[] {
    return (this.#calls ??= this.#table.byStart());
  }

  summary(): Summary {
    const { calls } = this;
    this.#groups.model.rename((name) => this.#modelNames.resolve(name));
    const run = this.#runs.stretches.within(Stretches.of([this.#window ?? [-Infinity, Infinity]]));
    const [[startedAt] = [0]] = run;
    const unparsed = Stretches.of(this.#unparsed);
    const clock = divideWallClock(run, calls, unparsed);
    this.#table.shares = clock.shares;
    const known = { uses: this.#runs.cpuUses, filtered: Stretches.of(this.#filtered), startedAt };
    const other = (this.other = divideOther(clock.other, calls, known));
    // Without all the calls, it is not known how many of them shared a wait.
    const hasAll = this.#filteredOut === 0 && this.#query.from === undefined && this.#query.to === undefined;
    const proxyDelayMs =
      hasAll && calls.length >= this.#total.measured
        ? this.#proxyDelay.totalMs(calls, unparsed, known.uses)
        : undefined;
    const time = { ...clock.time, ...other.figures, ...(proxyDelayMs !== undefined && { proxyDelayMs }) };
    const { recorded } = this.#runs;
    const ends = recorded.flatMap(({ end }) => end ?? []);
    const ending = ends.find(({ exitCode }) => exitCode !== 0) ?? ends[0];
    const whole = ends.length === 1 && Math.abs(run.lengthMs - ends[0]!.wallMs) < 0.001;
    const wallMs = whole ? ends[0]!.wallMs : toMicrosecond(run.lengthMs);

    if (calls.length < this.#total.measured) {
      // The calls that the table had no room for are taken to overlap as the others did.
      time.callsMs = Math.min(this.#total.totalMs / (time.meanAtOnce || 1), wallMs - time.backoffMs);
      const otherMs = wallMs - time.callsMs - time.backoffMs;
      for (const part of OTHER_PARTS) time.other[part] *= otherMs / (time.otherMs || 1);
      Object.assign(time, { otherMs, gaps: [], estimated: true });
    }
    const estimate = time.estimated ? time.callsMs / this.#total.totalMs : undefined;
    const overlaps = overlapsIn(this.#table);
    const by = byDimension((each) => rowsOf(this.#groups[each], this.#table, overlaps, estimate));
    const named = (key: DimensionKey): ListedGroup[] => by[key].filter(({ row }) => row.name !== NONE);
    const { client_connections: clientConnections = 0, ...events } = Object.fromEntries(
      [...this.#counts].map(([name, { count }]) => [name, count]),
    );
    const { by: key, slowest } = this.#query;
    const wasted = wasteOf(run, { calls, wallMs, other, processes: this.#processes });
    const report: Report = {
      exitCode: ending?.exitCode,
      signal: ending?.signal,
      cutOff: ends.length < recorded.length || undefined,
      startedAt,
      wallMs,
      time,
      total: { ...this.#total.show(), overlapping: overlaps.count },
      rows: toCallRows(by.operation, calls),
      groups: key && by[key].map(({ row }) => row),
      slowest: slowest ? slowestOf(this.#slowest, slowest) : undefined,
      by: Object.fromEntries(
        DIMENSION_KEYS.filter((each) => each !== "operation" && each !== "model" && named(each).length > 0).map(
          (each) => [each, withRestAsOne(withAliases(by[each], DIMENSIONS[each]))],
        ),
      ),
      waste: [...wasted.keys()],
      models: withRestAsOne(named("model")).map(({ name, ...figures }) => ({ model: name, ...figures })),
      tunnels: [...this.#tunnels].map(toTunnelRow).sort((a, b) => b.totalMs - a.totalMs),
      missed: [...this.#missed.values()].sort((a, b) => b.connections - a.connections),
      hosts: toCounts(this.#groups.host),
      trackingIds: toCounts(this.#groups.tracking_id),
      ...this.#failures.report(),
      events,
      clientConnections,
      waiting: this.#waiting.report(),
    };
    const context = { start: recorded[0]?.start, filteredOut: this.#filteredOut };
    this.findings = findingsOf(report, context, wasted);
    return { ...report, findings: this.findings.map(({ text }) => text) };
  }

  #setWindow(startedAt: number): void {
    const place = (moment: Moment | undefined): number | undefined =>
      moment && ("at" in moment ? moment.at : startedAt + moment.afterMs);
    this.#window ??= [place(this.#query.from) ?? -Infinity, place(this.#query.to) ?? Infinity];
  }

  #isInWindow(at: number): boolean {
    return this.#window === undefined || (at >= this.#window[0] && at < this.#window[1]);
  }

  #addProcess({ pid, startedAt, endedAt }: ProcessTimes & { pid: number }): false {
    if (this.#processes.size < MAX_SPANS) this.#processes.set(pid, { startedAt, endedAt });
    return false;
  }

  #addTraffic(record: TrafficRecord): boolean {
    this.#runs.cover(record.startedAt, endOf(record));
    // A tunnel has a host, a tracking id and a caller, and no value in the other dimensions.
    const selected = this.#isInWindow(record.startedAt) && this.#fits(record as RequestRecord);
    this.#waiting.add(record, selected);
    if (record.type === "request") this.#failures.noteAnswer(record);
    if (!selected) {
      this.#filteredOut++;
      if (record.type === "request") addSpan(this.#filtered, record);
      return false;
    }
    if (record.type === "tunnel" || !isTimed(record)) addSpan(this.#unparsed, record);
    if (record.type === "request") this.#addCall(record);
    else entry(this.#tunnels, `${record.host} (${record.kind})`, () => new Sums()).addTunnel(record);
    return true;
  }

  #addCall(call: RequestRecord): void {
    this.#total.add(call);
    this.#modelNames.note(call);
    const index = isTimed(call) ? this.#table.add(call) : undefined;
    const groups = DIMENSION_KEYS.map((key) => {
      // A crawl of many routes must not crowd out a cloud call.
      const pool = key === "operation" && call.operation !== undefined ? 1 : 0;
      return this.#groups[key].add(DIMENSIONS[key].of(call) ?? NONE, call, index, pool);
    });
    this.#failures.add(call, groups);
    const { slowest = 0 } = this.#query;
    if (slowest > 0 && isTimed(call) && this.#slowest.push(call) > 2 * slowest + 1000) {
      this.#slowest = slowestOf(this.#slowest, slowest);
    }
  }

  #addMissed({ type: _type, at: _at, connections, ...missed }: MissedEvent): void {
    const known = this.#missed.size < MAX_ROWS || this.#missed.has(JSON.stringify(missed));
    const row = known ? missed : { ...missed, host: OVERFLOW, program: undefined };
    const key = JSON.stringify(row);
    this.#missed.set(key, { ...row, connections: (this.#missed.get(key)?.connections ?? 0) + connections });
  }
}

/** When the list is full, its last span grows to cover all later ones. */
function addSpan(spans: [from: number, to: number][], record: TrafficRecord): void {
  const [last, from, to] = [spans.at(-1), record.startedAt, endOf(record)];
  if (last === undefined || (spans.length < MAX_SPANS && (from > last[1] || to < last[0]))) spans.push([from, to]);
  else [last[0], last[1]] = [Math.min(last[0], from), Math.max(last[1], to)];
}

function byDimension<T>(make: (key: DimensionKey) => T): Record<DimensionKey, T> {
  return Object.fromEntries(DIMENSION_KEYS.map((key) => [key, make(key)])) as Record<DimensionKey, T>;
}

function entry<T>(table: Map<string, T>, name: string, create: () => T): T {
  const key = table.has(name) || table.size < MAX_ROWS ? name : OVERFLOW;
  if (!table.has(key)) table.set(key, create());
  return table.get(key)!;
}

function slowestOf(calls: RequestRecord[], count: number): RequestRecord[] {
  return calls.toSorted((a, b) => b.durationMs - a.durationMs).slice(0, count);
}

function toTunnelRow([name, sums]: [string, Sums]): TunnelRow {
  const { tunnels: connections, tunnelErrors: errors, tunnelMs: totalMs } = sums;
  return {
    name,
    connections,
    errors,
    sentBytes: sums.tunnelSentBytes,
    receivedBytes: sums.tunnelReceivedBytes,
    totalMs,
  };
}
