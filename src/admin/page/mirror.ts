import type { Feed, Point, RequestRow, Status } from "../shared/wire.js";
import { markAnswered } from "../shared/challenges.js";

const POLL_MS = 1000;
/** A frozen proxy accepts connections and never answers. The body gets longer: it may be a whole history. */
const HEAD_TIMEOUT_MS = 10_000;
const BODY_TIMEOUT_MS = 120_000;

/** Why there is no answer. */
export type Fault = "lost" | "locked" | "gone";

/** A copy of the server's history and points, kept up by polling. */
export class Mirror {
  link: "connecting" | "live" | Fault = "connecting";
  paused = false;
  /** As of the rows. */
  status: Status | undefined;
  /** This one goes on during a pause. */
  latest: Status | undefined;
  /** In the order of their ids. Replaced, never changed, so that identity tells whether there is news. */
  rows: RequestRow[] = [];
  readonly points = new Map<number, Point>();
  /** Whether the proxy that answers now is not the one which the page first spoke to. */
  restarted = false;

  constructor(private readonly onChange: () => void) {}

  async follow(): Promise<never> {
    for (;;) {
      if (!document.hidden || this.status === undefined) {
        this.link = await this.poll();
        this.onChange();
      }
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    }
  }

  private async poll(): Promise<"live" | Fault> {
    const isHeld = (): boolean => this.paused && this.status !== undefined;
    const wasHeld = isHeld();
    let feed = await fetchJson<Feed>(`api/feed?after=${wasHeld ? Infinity : (this.status?.cursor ?? 0)}`);
    const isAnother = ({ status }: Feed): boolean => status.startedAt !== (this.status ?? status).startedAt;
    if (typeof feed !== "string" && isAnother(feed) && !wasHeld) feed = await fetchJson<Feed>("api/feed?after=0");
    if (typeof feed === "string") return feed;
    this.latest = feed.status;
    if (wasHeld || isHeld()) return "live";

    if (isAnother(feed)) {
      this.restarted = true;
      this.rows = [];
      this.points.clear();
    }
    this.take(feed);
    return "live";
  }

  private take({ status, rows, points }: Feed): void {
    this.status = status;
    if (rows.length > 0 || (this.rows[0]?.id ?? Infinity) < status.oldestId) {
      this.rows = markAnswered(this.rows.filter((row) => row.id >= status.oldestId).concat(rows));
    }
    for (const point of points) this.points.set(point.step, point);
    for (const second of this.points.keys()) if (second < status.oldestSecond) this.points.delete(second);
  }
}

export async function fetchJson<Answer extends object>(path: string): Promise<Answer | Fault> {
  const abort = new AbortController();
  let timer = setTimeout(() => abort.abort(), HEAD_TIMEOUT_MS);
  try {
    const response = await fetch(path, { signal: abort.signal });
    if (!response.ok) return response.status === 401 ? "locked" : response.status === 404 ? "gone" : "lost";
    clearTimeout(timer);
    timer = setTimeout(() => abort.abort(), BODY_TIMEOUT_MS);
    return (await response.json()) as Answer;
  } catch {
    return "lost";
  } finally {
    clearTimeout(timer);
  }
}
