// The clock-aligned flush, from the Registry to Carbon and to stdout.
import { setImmediate as nextTurn } from "node:timers/promises";
import { logger } from "../../log/logger.js";
import type { Registry } from "../../metrics/registry.js";
import { pointsOf } from "../../metrics/snapshot.js";
import type { FlushedSnapshot } from "../../metrics/snapshot.js";
import { Slots } from "./slots.js";
import type { Batch, CarbonAddress } from "./carbon-connection.js";
import { GraphiteSender } from "./sender.js";
import type { DeliveryState } from "./sender.js";
import { Ledger } from "./ledger.js";
import type { TimedSnapshot } from "./ledger.js";

export type { DeliveryState };

const log = logger("reporter");

/** Traffic gets a turn after this many points, so that a large flush does not show in the times that we measure. */
const POINTS_IN_TURN = 250;
/** Timers run on the monotonic clock, so the wall clock is read again this often in case it was set. */
const MAX_SLEEP_MS = 10_000;
const SNAPSHOTS_IN_TURN = 25;
const MAX_CORRECTIONS = 10;
const COLLECT_TIMEOUT_MS = 5000;

export interface Gauges {
  openConnections: number;
  eventLoopDelayMs: number;
  /** A running total. */
  droppedLogLines: number;
}

export interface ReporterOptions {
  registry: Registry;
  flushIntervalMs: number;
  graphite: CarbonAddress | undefined;
  batchSize: number;
  maxBatches: number;
  onFull: "drop" | "block";
  /** Called before each flush, to merge the deltas that are outstanding. */
  collect(): Promise<Gauges>;
  /** Gets every flush as whole Graphite lines. */
  onLines?: ((text: string) => void) | undefined;
  onBlocked(blocked: boolean): void;
}

export class Reporter {
  readonly #options: ReporterOptions;
  #slots!: Slots;
  readonly #sender: GraphiteSender | undefined;
  readonly #ledger: Ledger | undefined;
  #timer: NodeJS.Timeout | undefined;
  #flushing: Promise<void> | undefined;
  #stopped: Promise<void> | undefined;
  /** The sender's `possibleLosses` when every total was last sent. */
  #lossesAtResend = 0;

  constructor(options: ReporterOptions) {
    const { graphite } = options;
    this.#options = options;
    this.#ledger = graphite && new Ledger(graphite, options.registry.prefix, options.flushIntervalMs);
    this.#sender = graphite && this.#newSender(graphite);
    const begin = (): void => {
      this.#slots = new Slots(options.flushIntervalMs, Date.now());
      this.#tick();
    };
    // Before the first slot is chosen, so that a process which has flushed that slot cannot have missed this one.
    if (this.#ledger) this.#flushing = this.#ledger.open().then(begin);
    else begin();
  }

  get delivery(): DeliveryState | undefined {
    return this.#sender?.delivery;
  }

  /** Flushes the open interval, and gives Carbon what is left of `timeoutMs` to take it. */
  stop(timeoutMs: number): Promise<void> {
    return (this.#stopped ??= this.#stop(timeoutMs));
  }

  async #stop(timeoutMs: number): Promise<void> {
    const deadline = performance.now() + timeoutMs;
    clearTimeout(this.#timer);
    await this.#flushing;
    await this.#collect(timeoutMs / 2);
    await this.#send(this.#slots.take(Date.now()), true);
    await this.#sender?.stop(Math.max(deadline - performance.now(), 0));
    await this.#correct(timeoutMs / 2);
  }

  /** Carbon has now read our lines. Sums that grew meanwhile are sent again, since ours may have overwritten them. */
  async #correct(timeoutMs: number): Promise<void> {
    const { graphite } = this.#options;
    let sender = this.#sender;
    for (let round = 0; graphite && sender?.delivery.bufferedLines === 0 && round < MAX_CORRECTIONS; round++) {
      const corrections = (await this.#ledger?.corrections()) ?? [];
      if (corrections.length === 0) return;
      sender = this.#newSender(graphite);
      await this.#deliver(corrections, sender, true);
      await sender.stop(timeoutMs);
    }
  }

  #newSender(address: CarbonAddress): GraphiteSender {
    const { batchSize, maxBatches, onFull, onBlocked } = this.#options;
    return new GraphiteSender({ address, capacityLines: batchSize * maxBatches, onFull, onBlocked });
  }

  #tick(): void {
    if (this.#stopped) return;
    const remainingMs = this.#slots.remainingMs(Date.now());
    if (remainingMs > 0) {
      this.#timer = setTimeout(() => this.#tick(), Math.min(remainingMs, MAX_SLEEP_MS));
      return;
    }
    this.#flushing = this.#flush();
    // A failed check is not part of `#flushing`, so that the stop which follows it can still flush.
    void this.#flushing.then(() => {
      this.#options.registry.checkInvariants();
      this.#tick();
    });
  }

  async #flush(): Promise<void> {
    const timestampMs = this.#slots.take(Date.now());
    await this.#collect(COLLECT_TIMEOUT_MS);
    // While requests are held, the numbers wait in the Registry, where they take no more room.
    if (!this.delivery?.blocked) await this.#send(timestampMs, false);
  }

  /** A worker that does not answer must not hold up the others' numbers. Its own go into a later flush. */
  async #collect(timeoutMs: number): Promise<void> {
    const { registry } = this.#options;
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise<never>((_, reject) => (timer = setTimeout(reject, timeoutMs, new Error("no answer"))));
    try {
      const gauges = await Promise.race([this.#options.collect(), late]);
      registry.setOwn({
        open_connections: gauges.openConnections,
        event_loop_delay_ms: gauges.eventLoopDelayMs,
        // A worker that dies takes its share with it.
        dropped_log_lines: Math.max(gauges.droppedLogLines, registry.own().dropped_log_lines),
      });
    } catch (error) {
      log.every(60_000, "collect")?.warning(`flushing without the latest numbers: ${(error as Error).message}`);
    } finally {
      clearTimeout(timer);
    }
    this.#sender?.enforceLimit();
    const { bufferedLines = 0, droppedLines = 0 } = this.delivery ?? {};
    registry.setOwn({ buffered_lines: bufferedLines, dropped_lines: droppedLines });
  }

  async #send(timestampMs: number, last: boolean): Promise<void> {
    const snapshots: FlushedSnapshot[] = [];
    for (const snapshot of this.#options.registry.flush(this.#mustResendTotals(last))) {
      if (snapshots.push(snapshot) % SNAPSHOTS_IN_TURN === 0) await nextTurn();
    }
    const timed =
      (await this.#ledger?.add(timestampMs, snapshots, last)) ??
      snapshots.map((snapshot): TimedSnapshot => [timestampMs, snapshot]);
    const lines = await this.#deliver(timed, this.#sender, last);
    log.v(1)?.info(`flushed ${lines} lines for ${timestampMs / 1000}`);
  }

  /** A lost batch may have held a series' last total, so all totals go out again once Carbon is back. */
  #mustResendTotals(last: boolean): boolean {
    const sender = this.#sender;
    if (!sender || sender.possibleLosses === this.#lossesAtResend) return false;
    if (sender.delivery.state !== "connected" && !last) return false;
    this.#lossesAtResend = sender.possibleLosses;
    return true;
  }

  /** Returns the number of lines. */
  async #deliver(timed: TimedSnapshot[], sender: GraphiteSender | undefined, last: boolean): Promise<number> {
    let lines = 0;
    for (const batch of toBatches(timed, this.#options.batchSize)) {
      if (batch === undefined) {
        await nextTurn();
        continue;
      }
      lines += batch.lines;
      sender?.add(batch, last);
      this.#options.onLines?.(toLines(batch));
    }
    return lines;
  }
}

/** Yields undefined where traffic is to get a turn. */
function* toBatches(timed: TimedSnapshot[], batchSize: number): Generator<Batch | undefined> {
  let batch: Batch | undefined;
  let count = 0;
  for (const [timestampMs, snapshot] of timed) {
    for (const [name, value] of pointsOf(snapshot)) {
      if (batch?.timestampMs !== timestampMs || batch.lines === batchSize) {
        if (batch) yield batch;
        batch = { timestampMs, points: {}, lines: 0 };
      }
      batch.points[name] = value;
      batch.lines++;
      if (++count % POINTS_IN_TURN === 0) yield undefined;
    }
  }
  if (batch) yield batch;
}

function toLines({ points, timestampMs }: Batch): string {
  const end = ` ${timestampMs / 1000}\n`;
  let text = "";
  for (const name in points) text += `${name} ${points[name]}${end}`;
  return text;
}
