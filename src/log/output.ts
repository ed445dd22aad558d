import { LineWriter } from "./line-writer.js";
import { logger } from "./logger.js";

const log = logger("output");
const WARNING_INTERVAL_MS = 60_000;

/** Lines for stdout or a file, in batches. It is bounded, never blocks or throws, and warns of what it drops. */
export class Output {
  readonly #name: string;
  readonly #writer: LineWriter;
  #warnedAt = -Infinity;

  constructor(fd: number) {
    this.#name = fd === 1 ? "stdout" : "the request log";
    // Not log.every, which would count each dropped line a second time, as a message left out.
    this.#writer = new LineWriter(fd, (_lines, cause) => {
      if (performance.now() - this.#warnedAt < WARNING_INTERVAL_MS) return;
      this.#warnedAt = performance.now();
      log.warning(`dropping lines for ${this.#name}: ${cause} (${this.droppedLines} so far); traffic is not affected`);
    });
  }

  get droppedLines(): number {
    return this.#writer.droppedLines;
  }

  write(wholeLines: string): void {
    this.#writer.write(wholeLines);
  }

  /** For the end of a run, before `flushLogs`: writes what it can in the time, and reports the total that was lost. */
  async flush(timeoutMs: number): Promise<void> {
    await this.#writer.flush(timeoutMs);
    const lost = this.droppedLines + this.#writer.waitingLines;
    if (lost > 0) log.warning(`dropped ${lost} lines in total for ${this.#name}`);
  }
}
