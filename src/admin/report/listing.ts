// The calls that a report lists. If there is no room for all, those that explain the run come first.
import { DIMENSION_KEYS } from "../../records/dimensions.js";
import { isTimed } from "../../records/event.js";
import type { RequestRecord } from "../../records/event.js";
import { REQUEST_FIELDS } from "../../records/fields.js";
import { withHeaders } from "../../records/heads.js";
import type { Heads } from "../../records/heads.js";
import type { Call } from "../../summary/calls/table.js";
import { RowIds } from "../analysis/findings.js";
import { History } from "../history.js";
import { ownName } from "../shared/names.js";
import type { LinkedFinding, RequestRow } from "../shared/wire.js";

/** Of the calls that leave the history, this many of each kind keep their whole record. */
const MAX_FAILED = 1000;
const MAX_REFUSED = 500;
const MAX_SLOWEST = 200;
const MAX_EXAMPLES = 200;

type Whole = [id: number, record: RequestRecord, heads: Heads | undefined];

export class Listing {
  readonly ids: RowIds = new RowIds();
  readonly #latest: History;
  readonly #failed: Whole[] = [];
  /** With a 4xx answer, or throttled. */
  readonly #refused: Whole[] = [];
  #slowest: Whole[] = [];

  constructor(private readonly size: number) {
    this.#latest = new History(size, 1);
  }

  add(record: RequestRecord, heads?: Heads): void {
    this.#latest.add(record, heads);
    const whole: Whole = [this.#latest.newestId, record, heads];
    this.ids.note(whole[0], record);
    if (record.failed) {
      if (this.#failed.length < MAX_FAILED) this.#failed.push(whole);
    } else if ((record.status >= 400 || record.throttled) && this.#refused.length < MAX_REFUSED)
      this.#refused.push(whole);
    const isSlow = record.durationMs > (this.#slowest[MAX_SLOWEST - 1]?.[1].durationMs ?? -1);
    if (isTimed(record) && isSlow && this.#slowest.push(whole) > 2 * MAX_SLOWEST) this.#rankSlowest();
  }

  /** The most telling first, and up to the size. The caller may stop sooner. */
  *rows(calls: Call[], findings: LinkedFinding[]): Iterable<RequestRow> {
    this.#rankSlowest();
    const kept = [this.#failed, this.#refused, this.#slowest];
    const wholes = new Map(kept.flat().map((whole) => [whole[0], whole]));
    const byId = new Map(calls.map((call) => [this.ids.of(call), call]));
    const firstOfEach = new Map(calls.toReversed().map((call) => [call.groupIn("operation"), this.ids.of(call)]));
    const telling = inTurns([
      ...kept.map((each) => each.map(([id]) => id)),
      ...findings.map(({ link }) => link?.ids.slice(0, MAX_EXAMPLES) ?? []),
      [...firstOfEach.values()],
    ]);
    const { length, newestId } = this.#latest;
    const latest = Array.from({ length }, (_, back) => newestId - back);
    for (const id of [...new Set([...telling, ...latest])].slice(0, this.size)) {
      const [call, whole] = [byId.get(id), wholes.get(id)];
      const row = whole ? { ...withHeaders(whole[1], whole[2]), id } : this.#latest.find(id)?.withHeaders();
      yield withGroups(row ?? briefRow(id, call!), call);
    }
  }

  #rankSlowest(): void {
    this.#slowest = this.#slowest.sort((a, b) => b[1].durationMs - a[1].durationMs).slice(0, MAX_SLOWEST);
  }
}

/** The first of each list, then the second, so that a long list cannot crowd out another. */
function inTurns(lists: number[][]): number[] {
  const longest = Math.max(...lists.map(({ length }) => length));
  return Array.from({ length: longest }, (_, at) => lists.flatMap((list) => list[at] ?? [])).flat();
}

function briefRow(id: number, call: Call): RequestRow {
  const fields = Object.keys(REQUEST_FIELDS).map((field) => [field, call[field as keyof Call]]);
  const { host = "", url = "", failed, retry, throttled, newConnection } = call;
  const unknown = { dnsMs: 0, connectMs: 0, tlsMs: 0, sendMs: 0, receiveMs: 0 };
  const known = Object.fromEntries(fields.filter(([, value]) => value !== false)) as RequestRecord;
  return { ...known, host, url, failed, retry, throttled, newConnection, ...unknown, id, brief: true };
}

function withGroups(row: RequestRow, call: Call | undefined): RequestRow {
  const folded = DIMENSION_KEYS.map((key) => [key, call?.groupIn(key).name] as const).filter(
    ([key, name]) => name !== undefined && name !== ownName(row, key),
  );
  return folded.length === 0 ? row : { ...row, groups: Object.fromEntries(folded) };
}
