import type { LinkedFinding, RequestRow } from "../shared/wire.js";
import { fetchJson } from "./mirror.js";

/** Each answer costs the proxy an analysis. */
const REST_MS = 3000;
const NONE_YET: LinkedFinding[] = [];

/** The findings for the chosen tracking id, asked for again as its requests come and go. */
export class LiveFindings {
  #known: { id: string; version: string; findings: LinkedFinding[] } | undefined;
  #asking = false;
  #asked = { id: "", at: -Infinity };

  constructor(private readonly onChange: () => void) {}

  has(id: string): boolean {
    return this.#known?.id === id;
  }

  /** The same list until there is news. */
  of(id: string | undefined, all: RequestRow[]): LinkedFinding[] {
    if (id === undefined) return NONE_YET;
    const own = all.filter((row) => (row.trackingId ?? "") === id);
    const version = `${own[0]?.id} ${own.at(-1)?.id}`;
    const isRested = this.#asked.id !== id || performance.now() - this.#asked.at > REST_MS;
    if (!this.#asking && isRested && !(this.has(id) && this.#known!.version === version)) void this.#ask(id, version);
    return this.has(id) ? this.#known!.findings : NONE_YET;
  }

  async #ask(id: string, version: string): Promise<void> {
    this.#asking = true;
    // A failure is tried again with a later update.
    const answer = await fetchJson<LinkedFinding[]>(`api/findings?${new URLSearchParams({ id })}`);
    [this.#asking, this.#asked] = [false, { id, at: performance.now() }];
    if (typeof answer !== "string") this.#known = { id, version, findings: answer };
    this.onChange();
  }
}
