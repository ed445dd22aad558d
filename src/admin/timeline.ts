import { Histogram } from "../metrics/histogram.js";
import type { KeptRecord } from "../records/record.js";
import type { Counts, Point } from "./wire.js";

const KEPT_SECONDS = 15 * 60;
/** How long a second keeps its histogram, for the records that workers have yet to send. */
const OPEN_SECONDS = 60;

interface Second extends Counts {
  /** The history's id of the latest request that was filed here. */
  changedBy: number;
  durations: Histogram | undefined;
  /** Worked out when asked for, and kept until the next change. */
  point: Point | undefined;
}

/** Totals and latency for each second. It sees every request, so it stays right however fast the history turns over. */
export class Timeline {
  readonly totals: Counts = { requests: 0, errors: 0, throttles: 0 };
  private readonly seconds = new Map<number, Second>();

  constructor(private readonly keptSeconds = KEPT_SECONDS) {}

  /** Files a request under the second in which it ended. */
  add(id: number, record: KeptRecord): void {
    const now = currentSecond();
    const ended = Math.floor((record.startedAt + record.durationMs) / 1000);
    // Far from now means that the clock was set or the machine slept; the request is still not lost.
    const second = this.open(ended > now - OPEN_SECONDS && ended <= now + 1 ? ended : now, now);
    tally(this.totals, record);
    tally(second, record);
    if (record.error !== "proxy_unobserved") (second.durations ??= new Histogram()).add(record.durationMs);
    second.changedBy = id;
    second.point = undefined;
  }

  get oldestSecond(): number {
    return currentSecond() - this.keptSeconds;
  }

  /** The seconds that have changed since the request with this id. */
  pointsAfter(id: number): Point[] {
    const { oldestSecond } = this;
    const points: Point[] = [];
    for (const [time, second] of this.seconds) {
      if (second.changedBy > id && time >= oldestSecond) points.push(pointOf(time, second));
    }
    return points;
  }

  private open(time: number, now: number): Second {
    let second = this.seconds.get(time);
    if (second === undefined) {
      this.tidy(now);
      second = { requests: 0, errors: 0, throttles: 0, changedBy: 0, durations: undefined, point: undefined };
      this.seconds.set(time, second);
    }
    return second;
  }

  private tidy(now: number): void {
    for (const [time, second] of this.seconds) {
      if (time < now - this.keptSeconds || time > now + OPEN_SECONDS) this.seconds.delete(time);
      else if (time <= now - OPEN_SECONDS) {
        pointOf(time, second);
        second.durations = undefined;
      }
    }
  }
}

function tally(counts: Counts, record: KeptRecord): void {
  counts.requests++;
  if (record.failed) counts.errors++;
  if (record.throttled) counts.throttles++;
}

function pointOf(time: number, second: Second): Point {
  const { requests, errors, throttles, durations } = second;
  return (second.point ??= {
    second: time,
    requests,
    errors,
    throttles,
    p50Ms: durations?.percentile(50) ?? null,
    p95Ms: durations?.percentile(95) ?? null,
  });
}

function currentSecond(): number {
  return Math.floor(Date.now() / 1000);
}
