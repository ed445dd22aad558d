// Which series, operations and models exist, within their limits.
import { detach } from "../text/detach.js";
import { OTHER, seriesPath } from "./names.js";
import type { NameOptions } from "./names.js";
import { Tally } from "./tally.js";

const IDLE_MS = 3_600_000;
const SWEEP_EVERY_MS = 60_000;
/** So that one client's endless routes leave room for the operations of others. */
const MAX_IN_SERIES = { operations: 250, models: 50 };

/** What a series is broken down by, and the level that each has in Graphite's names. */
export const LEVELS = { operations: "op", models: "model" };
export type Breakdown = keyof typeof LEVELS;

export interface Series {
  /** Labels: as the client sent them, or `_other`. */
  readonly id: string;
  readonly host: string;
  readonly overflow: boolean;
  readonly tally: Tally;
  readonly operations: Map<string, Tally>;
  readonly models: Map<string, Tally>;
  readonly path: Path;
}

/** A name in Graphite. It has several series when their labels differ only in characters that become `_`. */
export interface Path {
  readonly name: string;
  readonly series: Series[];
  /** On the monotonic clock. */
  usedAt: number;
  /** Holds numbers that no flush has taken yet. */
  changed: boolean;
}

export interface TableOptions extends NameOptions {
  maxSeries: number;
  /** Told why numbers now go under `_other`: for each kind of cause, at most once in ten minutes. */
  onOverflow(cause: string): void;
}

const WARN_EVERY_MS = 600_000;

/**
 * Holds at most `maxSeries` series and as many operations and models. Series with `_other` in their name have an
 * allowance of the same size to themselves, or a flood of ids would leave no room to tell their hosts and operations
 * apart.
 */
export class SeriesTable {
  readonly paths = new Map<string, Path>();
  evictedSeries = 0;
  evictedRequests = 0;
  readonly #options: TableOptions;
  readonly #byId = new Map<string, Map<string, Series>>();
  readonly #hosts = new Set<string>();
  readonly #named = { series: 0, operations: 0, models: 0 };
  readonly #overflow = { series: 0, operations: 0, models: 0 };
  readonly #warnedAt = new Map<string, number>();
  #sweptAt = -Infinity;

  constructor(options: TableOptions) {
    this.#options = options;
  }

  get size(): number {
    return this.#named.series + this.#overflow.series;
  }

  /** The series that counts this id and host. */
  series(id: string, host: string, now: number): Series {
    const series = this.#byId.get(id)?.get(host) ?? this.#admit(id, host, now);
    series.path.usedAt = now;
    series.path.changed = true;
    return series;
  }

  operation(series: Series, name: string, now: number): Tally {
    return this.#part(series, "operations", name, now);
  }

  model(series: Series, name: string, now: number): Tally {
    return this.#part(series, "models", name, now);
  }

  #part(series: Series, by: Breakdown, name: string, now: number): Tally {
    const tallies = series[by];
    const known = tallies.get(name);
    if (known) return known;
    const used = series.overflow ? this.#overflow : this.#named;
    if (used[by] >= this.#options.maxSeries) this.#sweep(now);
    const seriesFull = tallies.size >= MAX_IN_SERIES[by];
    if (!seriesFull && used[by] < this.#options.maxSeries) {
      used[by]++;
      return addTally(tallies, detach(name));
    }
    if (this.#mayWarn(by, now)) {
      const cause = seriesFull
        ? `${series.path.name} has ${MAX_IN_SERIES[by]} ${by}, the most for one series`
        : `there are ${used[by]} ${by}, the limit set by -max_series`;
      this.#options.onOverflow(`${cause}; new ones count under ${LEVELS[by]}.${OTHER}`);
    }
    return tallies.get(OTHER) ?? addTally(tallies, OTHER);
  }

  #admit(id: string, host: string, now: number): Series {
    const { maxSeries } = this.#options;
    if (this.#named.series >= maxSeries) this.#sweep(now);
    if (this.#named.series < maxSeries) return this.#create(id, host);
    if (this.#mayWarn("series", now)) this.#options.onOverflow(this.#describeOverflow());

    // Keep the half that is known, the id for preference.
    const keptId = this.#byId.has(id) ? id : OTHER;
    const keptHost = keptId === OTHER && this.#hosts.has(host) ? host : OTHER;
    const known = this.#byId.get(keptId)?.get(keptHost);
    if (known) return known;
    if (this.#overflow.series < maxSeries) return this.#create(keptId, keptHost);
    return this.#byId.get(OTHER)?.get(OTHER) ?? this.#create(OTHER, OTHER);
  }

  #create(idLabel: string, hostLabel: string): Series {
    const [id, host] = [detach(idLabel), detach(hostLabel)];
    const name = seriesPath(this.#options, id, host);
    const path = this.paths.get(name) ?? { name, series: [], usedAt: 0, changed: false };
    const overflow = id === OTHER || host === OTHER;
    const series: Series = { id, host, overflow, path, tally: new Tally(), operations: new Map(), models: new Map() };
    path.series.push(series);
    this.paths.set(name, path);
    this.#byId.set(id, (this.#byId.get(id) ?? new Map<string, Series>()).set(host, series));
    if (!overflow) this.#hosts.add(host);
    (overflow ? this.#overflow : this.#named).series++;
    return series;
  }

  /** Forgets idle series. Their totals are not moved to `_other`: Graphite has them, and would count them twice. */
  #sweep(now: number): void {
    if (now - this.#sweptAt < SWEEP_EVERY_MS) return;
    this.#sweptAt = now;
    this.#hosts.clear();
    for (const path of this.paths.values()) {
      const idle = !path.changed && now - path.usedAt >= IDLE_MS;
      if (idle) this.paths.delete(path.name);
      for (const series of path.series) {
        if (idle) this.#evict(series);
        else if (!series.overflow) this.#hosts.add(series.host);
      }
    }
  }

  #evict({ id, host, overflow, operations, models, tally }: Series): void {
    const hosts = this.#byId.get(id);
    hosts?.delete(host);
    if (hosts?.size === 0) this.#byId.delete(id);
    const used = overflow ? this.#overflow : this.#named;
    used.series--;
    used.operations -= operations.size - (operations.has(OTHER) ? 1 : 0);
    used.models -= models.size - (models.has(OTHER) ? 1 : 0);
    this.evictedSeries++;
    this.evictedRequests += tally.totals.calls;
  }

  #mayWarn(kind: string, now: number): boolean {
    if (now - (this.#warnedAt.get(kind) ?? -Infinity) < WARN_EVERY_MS) return false;
    this.#warnedAt.set(kind, now);
    return true;
  }

  #describeOverflow(): string {
    const ids = this.#byId.size - (this.#byId.has(OTHER) ? 1 : 0);
    const remedy =
      ids >= this.#hosts.size
        ? "If tracking ids are unique for each request, send one for each job instead; otherwise raise -max_series"
        : "Raise -max_series to count more hosts separately";
    const cause = `-max_series=${this.#options.maxSeries} is reached (tracking ids: ${ids}, hosts: ${this.#hosts.size})`;
    return `${cause}, so new ones count under ${OTHER}. ${remedy}`;
  }
}

function addTally(tallies: Map<string, Tally>, name: string): Tally {
  const tally = new Tally();
  tallies.set(name, tally);
  return tally;
}
