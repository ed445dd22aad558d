// Delivery to Carbon: a bounded buffer in front of a connection that is made again whenever it is lost.
import { logger } from "../../log/logger.js";
import { hostPort } from "../../net/host-port.js";
import { CarbonConnection } from "./carbon-connection.js";
import type { Batch, CarbonAddress } from "./carbon-connection.js";
import { GraphiteBuffer } from "./buffer.js";

const log = logger("graphite");

const FIRST_RETRY_MS = 100;
const MAX_RETRY_MS = 5000;
/** A write that takes this long means that Carbon is not keeping up. */
const STALL_MS = 1000;
/** How long a stop waits for Carbon to close its side, once everything is written. */
const RECEIPT_MS = 1000;
const WARN_EVERY_MS = 60_000;

export interface DeliveryState {
  /** `host:port`. */
  server: string;
  state: "connecting" | "connected" | "stalled" | "disconnected";
  /** Why the last connection failed, until there is a new one. */
  lastError: string | undefined;
  /** Epoch milliseconds of the last write. */
  lastSentAt: number | undefined;
  sentLines: number;
  bufferedLines: number;
  capacityLines: number;
  droppedLines: number;
  /** New requests are being held, by `-on_full=block`. */
  blocked: boolean;
}

export interface SenderOptions {
  address: CarbonAddress;
  capacityLines: number;
  onFull: "drop" | "block";
  onBlocked(blocked: boolean): void;
}

export class GraphiteSender {
  readonly #options: SenderOptions;
  readonly #server: string;
  readonly #buffer: GraphiteBuffer;
  #connection: CarbonConnection | undefined;
  #openedAt: number | undefined;
  #writeStartedAt: number | undefined;
  #retry: NodeJS.Timeout | undefined;
  #retryMs = FIRST_RETRY_MS;
  #lastError: string | undefined;
  #lastSentAt: number | undefined;
  #sentLines = 0;
  #droppedLines = 0;
  #lostConnections = 0;
  #blocked = false;
  #phase: "running" | "stopping" | "stopped" = "running";
  #finish: (() => void) | undefined;
  #receipt: NodeJS.Timeout | undefined;

  constructor(options: SenderOptions) {
    this.#options = options;
    this.#server = hostPort(options.address);
    this.#buffer = new GraphiteBuffer(options.capacityLines);
    this.#connect();
  }

  get delivery(): DeliveryState {
    return {
      server: this.#server,
      state: this.#state(),
      lastError: this.#lastError,
      lastSentAt: this.#lastSentAt,
      sentLines: this.#sentLines,
      bufferedLines: this.#buffer.waitingLines,
      capacityLines: this.#options.capacityLines,
      droppedLines: this.#droppedLines,
      blocked: this.#blocked,
    };
  }

  /** Rises whenever points may have gone missing, counted or not. */
  get possibleLosses(): number {
    return this.#droppedLines + this.#lostConnections;
  }

  /** The last flush is kept whole, since the stop tries Carbon once more. */
  add(batch: Batch, inLastFlush: boolean): void {
    if (this.#phase === "stopped") return;
    this.#buffer.add(batch);
    // A Carbon that is reading gets until the next flush, so that a flush larger than the buffer is not cut short.
    const away = this.#state() === "disconnected" || this.#state() === "stalled";
    if (away && !inLastFlush) this.enforceLimit();
    this.#write();
  }

  /** Drops the oldest batches or holds new requests, if the buffer is full. */
  enforceLimit(): void {
    if (this.#options.onFull === "block") return this.#setBlocked(this.#buffer.full);
    const lost = this.#buffer.trim();
    if (lost === 0) return;
    this.#droppedLines += lost;
    log
      .every(WARN_EVERY_MS, "dropped")
      ?.warning(
        `the buffer for Carbon at ${this.#server} is full: dropped the oldest lines, ${this.#droppedLines} so far. ` +
          "Raise -max_batches to buffer through longer outages",
      );
  }

  /** Delivers what it can in the time, and says what it could not. */
  async stop(timeoutMs: number): Promise<void> {
    this.#phase = "stopping";
    this.#setBlocked(false);
    await new Promise<void>((resolve) => {
      const deadline = setTimeout(resolve, timeoutMs);
      this.#finish = () => {
        clearTimeout(deadline);
        resolve();
      };
      if (this.#connection) this.#write();
      else this.#connect();
    });
    this.#phase = "stopped";
    clearTimeout(this.#retry);
    clearTimeout(this.#receipt);
    this.#connection?.destroy();
    this.#droppedLines += this.#buffer.waitingLines;
    if (this.#droppedLines === 0) return;
    const cause = `${this.#buffer.waitingLines} of them unsent at shutdown`;
    log.warning(`dropped ${this.#droppedLines} lines for Carbon at ${this.#server} in total, ${cause}`);
  }

  #state(): DeliveryState["state"] {
    if (this.#openedAt === undefined) return this.#lastError === undefined ? "connecting" : "disconnected";
    return performance.now() - (this.#writeStartedAt ?? Infinity) > STALL_MS ? "stalled" : "connected";
  }

  #connect(): void {
    clearTimeout(this.#retry);
    this.#connection = new CarbonConnection(this.#options.address, {
      onOpen: () => {
        const writer = this.#lastError === undefined ? log.v(1) : log.every(WARN_EVERY_MS, "connected");
        writer?.info(`connected to Carbon at ${this.#server}; ${this.#buffer.waitingLines} lines are waiting`);
        this.#openedAt = performance.now();
        this.#lastError = undefined;
        this.#write();
      },
      onClose: (problem) => this.#closed(problem),
    });
  }

  #closed(problem: string | undefined): void {
    // Only a connection that lasted resets the back-off: a balancer with nothing behind it accepts and closes at once.
    if (performance.now() - (this.#openedAt ?? Infinity) > MAX_RETRY_MS) this.#retryMs = FIRST_RETRY_MS;
    if (this.#openedAt !== undefined) this.#lostConnections++;
    const suspectMs = this.#state() === "stalled" ? Infinity : STALL_MS;
    this.#connection = this.#openedAt = this.#writeStartedAt = undefined;
    clearTimeout(this.#receipt);
    if (problem === undefined || this.#phase === "stopped") return this.#finish?.();

    this.#lastError = problem;
    this.#buffer.rewind(suspectMs);
    log
      .every(WARN_EVERY_MS, "unreachable")
      ?.warning(`cannot send to Carbon at ${this.#server} (${problem}); buffering metrics and trying again`);
    const delayMs = this.#phase === "stopping" ? 2 * FIRST_RETRY_MS : this.#retryMs;
    this.#retry = setTimeout(() => this.#connect(), delayMs);
    this.#retryMs = Math.min(this.#retryMs * 2, MAX_RETRY_MS);
  }

  #write(): void {
    const connection = this.#connection;
    if (!connection?.ready) return;
    const batch = this.#buffer.beginWrite();
    if (batch === undefined) {
      if (this.#phase !== "stopping") return;
      connection.end();
      this.#receipt = setTimeout(() => {
        log.warning(`Carbon at ${this.#server} has not confirmed that it read the last lines`);
        this.#finish?.();
      }, RECEIPT_MS);
      return;
    }
    this.#writeStartedAt = performance.now();
    connection.write(batch, () => {
      log.v(2)?.info(`wrote ${batch.lines} lines for ${batch.timestampMs / 1000}`);
      this.#writeStartedAt = undefined;
      this.#lastSentAt = Date.now();
      this.#sentLines += batch.lines;
      this.#buffer.endWrite();
      if (!this.#buffer.full) this.#setBlocked(false);
      // A write that the system takes at once calls back before any I/O, so a long backlog would hold up traffic.
      setImmediate(() => this.#write());
    });
  }

  #setBlocked(blocked: boolean): void {
    if (blocked === this.#blocked || (blocked && this.#phase !== "running")) return;
    this.#blocked = blocked;
    if (blocked)
      log.warning(`the buffer for Carbon at ${this.#server} is full: blocking new requests (-on_full=block)`);
    else log.info("new requests are no longer blocked");
    this.#options.onBlocked(blocked);
  }
}
