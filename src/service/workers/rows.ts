// Records on their way from a worker to the primary's totals. Cloning an object costs more than counting it, so an
// ordinary call crosses as a row of numbers, with only the fields that the totals read.
import type { RequestRecord, TrafficRecord } from "../../records/event.js";

export interface PackedRows {
  /** What rows refer to by index. */
  texts: (string | undefined)[];
  numbers: Float64Array;
  /** Tunnels and model calls, which are rare. */
  whole: [TrafficRecord, id: string][];
}

export class RowPacker {
  length = 0;
  readonly #texts = new Map<string | undefined, number>();
  readonly #numbers: number[] = [];
  readonly #whole: PackedRows["whole"] = [];

  add(r: TrafficRecord, id: string): void {
    this.length++;
    if (r.type === "tunnel" || r.modelApi !== undefined) return void this.#whole.push([r, id]);
    const numbers = this.#numbers;
    for (const text of [id, r.host, r.service, r.operation, r.route, r.error]) numbers.push(this.#indexOf(text));
    numbers.push(+r.failed, +r.retry, +r.throttled, +r.newConnection, r.status, r.requestBytes, r.responseBytes);
    numbers.push(r.startedAt, r.dnsMs, r.connectMs, r.tlsMs, r.sendMs, r.waitMs, r.receiveMs, r.durationMs);
  }

  pack(): PackedRows {
    return { texts: [...this.#texts.keys()], numbers: Float64Array.from(this.#numbers), whole: this.#whole };
  }

  #indexOf(text: string | undefined): number {
    let index = this.#texts.get(text);
    if (index === undefined) this.#texts.set(text, (index = this.#texts.size));
    return index;
  }
}

export function unpackRows({ texts, numbers, whole }: PackedRows, add: (r: TrafficRecord, id: string) => void): void {
  let at = 0;
  const next = (): number => numbers[at++]!;
  while (at < numbers.length) {
    const id = texts[next()]!;
    // prettier-ignore
    const record = {
      type: "request",
      host: texts[next()], service: texts[next()], operation: texts[next()], route: texts[next()], error: texts[next()],
      failed: next() > 0, retry: next() > 0, throttled: next() > 0, newConnection: next() > 0,
      status: next(), requestBytes: next(), responseBytes: next(),
      startedAt: next(), dnsMs: next(), connectMs: next(), tlsMs: next(),
      sendMs: next(), waitMs: next(), receiveMs: next(), durationMs: next(),
    };
    add(record as RequestRecord, id);
  }
  for (const [record, id] of whole) add(record, id);
}
