import { endOf } from "../records/event.js";
import type { RequestRecord } from "../records/event.js";
import { Figures, Sums } from "../records/figures.js";
import { countsOf, toPoint } from "./shared/points.js";
import type { Counts, Point } from "./shared/wire.js";

const KEPT_SECONDS = 15 * 60;
/** How long a second keeps its figures, for the records that workers have yet to send. */
const OPEN_SECONDS = 60;

interface Second {
  /** The history's id of the latest request that was filed here. */
  changedBy: number;
  figures: Figures | undefined;
  /** Worked out when asked for, and kept until the next change. */
  point: Point | undefined;
}

/** Totals and latency for each second. It sees every request, so it stays right however fast the history turns over. */
export class Seconds {
  private readonly sums = new Sums();
  private readonly seconds = new Map<number, Second>();

  /** Files a request under the second in which it ended. */
  add(id: number, record: RequestRecord): void {
    const now = Math.floor(Date.now() / 1000);
    const ended = Math.floor(endOf(record) / 1000);
    // Far from now means that the clock was set or the machine slept; the request is still not lost.
    const second = this.open(ended > now - OPEN_SECONDS && ended <= now + 1 ? ended : now, now);
    this.sums.add(record);
    (second.figures ??= new Figures()).add(record);
    second.changedBy = id;
    second.point = undefined;
  }

  get totals(): Counts {
    return countsOf(this.sums);
  }

  get oldestSecond(): number {
    return Math.floor(Date.now() / 1000) - KEPT_SECONDS;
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
      second = { changedBy: 0, figures: undefined, point: undefined };
      this.seconds.set(time, second);
    }
    return second;
  }

  private tidy(now: number): void {
    for (const [time, second] of this.seconds) {
      if (time < now - KEPT_SECONDS || time > now + OPEN_SECONDS) this.seconds.delete(time);
      else if (time <= now - OPEN_SECONDS) {
        pointOf(time, second);
        second.figures = undefined;
      }
    }
  }
}

function pointOf(time: number, second: Second): Point {
  return (second.point ??= toPoint(time, second.figures!));
}
