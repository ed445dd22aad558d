import net from "node:net";
import GraphiteClient from "graphite";
import CarbonClient from "graphite/lib/CarbonClient.js";

const CONNECT_TIMEOUT_MS = 5000;
const WRITE_TIMEOUT_MS = 30_000;
const KEEP_ALIVE_MS = 15_000;

export interface CarbonAddress {
  host: string;
  port: number;
}

/** Points of one interval that go out in one write. */
export interface Batch {
  timestampMs: number;
  points: Record<string, number>;
  lines: number;
}

interface ConnectionEvents {
  onOpen(): void;
  /** Called once, whether or not it ever opened. There is no problem if it closed after `end()`. */
  onClose(problem: string | undefined): void;
}

/** One connection to Carbon. The socket is ours because the `graphite` package's own has no time limits. */
export class CarbonConnection {
  readonly #socket: net.Socket;
  readonly #client: GraphiteClient;
  #deadline: NodeJS.Timeout | undefined;
  #open = false;
  #writing = false;
  #ended = false;

  constructor({ host, port }: CarbonAddress, events: ConnectionEvents) {
    const socket = net.connect({ host, port, noDelay: true, keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_MS });
    this.#socket = socket;
    this.#client = new GraphiteClient({ carbon: new CarbonClient({ socket }) });
    this.#limit(CONNECT_TIMEOUT_MS, "no answer");
    let problem: string | undefined;
    socket.on("error", (error: NodeJS.ErrnoException) => (problem = error.code ?? error.message));
    socket.on("connect", () => {
      clearTimeout(this.#deadline);
      this.#open = true;
      events.onOpen();
    });
    socket.on("end", () => socket.destroy());
    socket.on("close", () => {
      clearTimeout(this.#deadline);
      events.onClose(problem ?? (this.#ended ? undefined : "it closed the connection"));
    });
    // Carbon says nothing, but only a socket that is read notices a close.
    socket.resume();
  }

  /** Open, with no write in flight. */
  get ready(): boolean {
    return this.#open && !this.#writing && this.#socket.writable;
  }

  /** `onWritten` runs once the system has taken the batch. If it does not, the connection closes. */
  write(batch: Batch, onWritten: () => void): void {
    this.#writing = true;
    this.#limit(WRITE_TIMEOUT_MS, "it stopped reading");
    this.#client.write(batch.points, batch.timestampMs, (error) => {
      if (error || this.#socket.destroyed) return;
      clearTimeout(this.#deadline);
      this.#writing = false;
      onWritten();
    });
  }

  /** Carbon closes its side once it has read everything, which is the only receipt that it ever gives. */
  end(): void {
    this.#ended = true;
    this.#socket.end();
  }

  destroy(): void {
    this.#socket.destroy();
  }

  #limit(ms: number, problem: string): void {
    this.#deadline = setTimeout(() => this.#socket.destroy(new Error(`${problem} for ${ms / 1000} s`)), ms);
  }
}
