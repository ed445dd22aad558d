import { RouteFolder } from "../../text/route-folder.js";
import type { Feed, Point, Row, Status } from "../wire.js";

const POLL_MS = 1000;
/** A frozen proxy accepts connections and never answers. The body gets longer: it may be a whole history. */
const HEAD_TIMEOUT_MS = 10_000;
const BODY_TIMEOUT_MS = 120_000;
const MAX_HOSTS = 10_000;

export type Link = "connecting" | "live" | "lost" | "locked";

/** A copy of the server's history and timeline, kept up by polling. */
export class Mirror {
  link: Link = "connecting";
  paused = false;
  status: Status | undefined;
  /** In the order of their ids. Replaced, never changed, so that identity tells whether there is news. */
  rows: Row[] = [];
  readonly points = new Map<number, Point>();
  /** Whether the proxy that answers now is not the one which the page first spoke to. */
  restarted = false;
  /** By host. */
  private readonly folders = new Map<string, RouteFolder>();

  constructor(private readonly onChange: () => void) {}

  async follow(): Promise<never> {
    for (;;) {
      if (!this.paused && (!document.hidden || this.status === undefined)) {
        this.link = await this.poll().catch((): Link => "lost");
        this.onChange();
      }
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    }
  }

  private async poll(): Promise<Link> {
    let feed = await fetchFeed(this.status?.cursor ?? 0);
    const anotherProxy = (): boolean => this.status !== undefined && feed?.status.startedAt !== this.status.startedAt;
    if (feed !== undefined && anotherProxy()) feed = await fetchFeed(0);
    if (feed === undefined) return "locked";
    if (this.paused && this.status !== undefined) return "live";

    if (anotherProxy()) {
      this.restarted = true;
      this.rows = [];
      this.points.clear();
      this.folders.clear();
    }
    this.take(feed);
    return "live";
  }

  take({ status, rows, points }: Feed): void {
    this.status = status;
    if (rows.length > 0 || (this.rows[0]?.id ?? Infinity) < status.oldestId) {
      const kept = this.rows.filter((row) => row.id >= status.oldestId);
      this.rows = markAnswered(this.foldRoutes(kept, rows));
    }
    for (const point of points) this.points.set(point.second, point);
    for (const second of this.points.keys()) if (second < status.oldestSecond) this.points.delete(second);
  }

  /** Both lists together. A fold that the new rows bring about reaches back to the kept ones. */
  private foldRoutes(kept: Row[], added: Row[]): Row[] {
    if (this.folders.size > MAX_HOSTS) this.folders.clear();
    let changed = false;
    for (const { host, operation } of added) {
      if (!operation.includes("/")) continue;
      if (!this.folders.has(host)) this.folders.set(host, new RouteFolder());
      if (this.folders.get(host)!.learn(operation)) changed = true;
    }
    const fold = (row: Row): Row => {
      const operation = this.folders.get(row.host)?.fold(row.operation) ?? row.operation;
      return operation === row.operation ? row : { ...row, operation };
    };
    return (changed ? kept.map(fold) : kept).concat(added.map(fold));
  }
}

function markAnswered(rows: Row[]): Row[] {
  const answers = rows.filter((row) => row.challengeStartedAt !== undefined);
  const answered = new Set(answers.map((row) => `${row.host} ${row.challengeStartedAt}`));
  const isNews = (row: Row): boolean =>
    row.status === 401 && !row.answered && answered.has(`${row.host} ${row.startedAt}`);
  return rows.map((row) => (isNews(row) ? { ...row, answered: true } : row));
}

/** Undefined if the server wants a token. */
async function fetchFeed(after: number): Promise<Feed | undefined> {
  const abort = new AbortController();
  let timer = setTimeout(() => abort.abort(), HEAD_TIMEOUT_MS);
  try {
    const response = await fetch(`api/feed?after=${after}`, { signal: abort.signal });
    if (response.status === 401) return undefined;
    if (!response.ok) throw new Error(`status ${response.status}`);
    clearTimeout(timer);
    timer = setTimeout(() => abort.abort(), BODY_TIMEOUT_MS);
    return (await response.json()) as Feed;
  } finally {
    clearTimeout(timer);
  }
}
