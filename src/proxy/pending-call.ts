// A call whose origin is still being reached. If it gets no further, it is counted with the phase that it was in.
import type { CountedBytes, Exchange, Failure, OpenWork, Phase, Tunnel } from "../exchange.js";
import { failureAnswer } from "./client/answers.js";
import { now, wallClock } from "./clock.js";
import type { Activity, Connection } from "./connection.js";
import { CLIENT_CLOSED, isRefusal } from "./failure.js";
import type { Dial } from "./origin/dial.js";
import { unsentExchanges } from "./relay/observation.js";
import type { Traffic } from "./relay/observation.js";

/** A client that closes this soon after its request wanted no answer. The request is still delivered. */
const NO_WAIT_MS = 100;
/** Pools dial ahead, and drop a dial when another connection has served the request. */
const SPARE_DIAL_MS = 1000;

const DOING: Partial<Record<Phase, string>> = { dns: "resolving", connect: "connecting to", tls: "shaking hands with" };

export interface PendingOptions {
  dial: Dial;
  traffic: Traffic;
  /** The head of a plain request. Inside a tunnel the request has not been sent yet, and the call is named CONNECT. */
  head?: string;
}

export class PendingCall implements Activity {
  readonly usage = "busy";
  /** Set where the connection is to be counted as a tunnel and not as a call. */
  tunnelKind: Tunnel["kind"] | undefined;
  readonly #connection: Connection;
  readonly #options: PendingOptions;
  readonly #startMs: number = now();
  readonly #counted: CountedBytes = { sentBytes: 0, receivedBytes: 0 };

  constructor(connection: Connection, options: PendingOptions) {
    this.#connection = connection;
    this.#options = options;
  }

  get outlivesClient(): boolean {
    const { clientEndedMs = now() } = this.#connection;
    const wantedNoAnswer = this.#options.head !== undefined && clientEndedMs - this.#startMs < NO_WAIT_MS;
    return wantedNoAnswer && now() - this.#startMs < SPARE_DIAL_MS;
  }

  expire(): void {}

  listOpen(work: OpenWork, nowMs: number): void {
    if (this.tunnelKind !== undefined) work.tunnels.push(this.#asTunnel(this.tunnelKind, undefined, nowMs));
    else work.requests.push(...this.#asExchanges(undefined, nowMs));
  }

  clientGone(): void {
    if (!this.outlivesClient) this.#connection.close(CLIENT_CLOSED);
  }

  stop(failure: Failure): void {
    const connection = this.#connection;
    const { reports } = connection.context;
    connection.activity = undefined;
    const byClient = failure.code.startsWith("client_");
    const endMs = Math.max(this.#startMs, (byClient ? connection.clientEndedMs : undefined) ?? now());
    if (byClient && this.#wasSpare(endMs)) return;
    const { phase } = this.#options.dial.progressAt(endMs);
    const message = `the client gave up while the proxy was ${DOING[phase]} ${this.#options.traffic.authority}`;
    const told = byClient ? { code: failure.code, message } : failure;
    if (this.tunnelKind !== undefined) reports.tunnel(this.#asTunnel(this.tunnelKind, told, endMs));
    else for (const exchange of this.#asExchanges(told, endMs)) reports.exchange(exchange);
  }

  #wasSpare(endMs: number): boolean {
    const { context, clientAddress, acceptedMs } = this.#connection;
    if (this.#options.head !== undefined || endMs - this.#startMs >= SPARE_DIAL_MS) return false;
    const answeredMs = context.lastAnswers.of(clientAddress, this.#options.traffic.authority).atMs;
    // A busy proxy may accept a dial only after the answer that made it needless. Its client is then gone at once.
    return answeredMs > acceptedMs - (endMs - acceptedMs < NO_WAIT_MS ? SPARE_DIAL_MS : 0);
  }

  #asExchanges(failure: Failure | undefined, atMs: number): Exchange[] {
    const { dial, traffic, head } = this.#options;
    const { setup, phase } = dial.progressAt(atMs);
    const text = head ?? "CONNECT / HTTP/1.1\r\n\r\n";
    return unsentExchanges(this.#connection, { ...traffic, setup }, text, atMs).map((exchange) => ({
      ...exchange,
      target: head === undefined ? "" : exchange.target,
      failure,
      phase,
      ...(failure && isRefusal(failure) && { status: failureAnswer(failure).status, phase: undefined }),
      counted: this.#counted,
    }));
  }

  #asTunnel(kind: Tunnel["kind"], failure: Failure | undefined, atMs: number): Tunnel {
    const { authority: host, trackingId } = this.#options.traffic;
    return {
      connectionId: this.#connection.id,
      kind,
      host,
      trackingId,
      sentBytes: 0,
      receivedBytes: 0,
      startedAt: wallClock(this.#startMs),
      durationMs: atMs - this.#startMs,
      ...this.#options.dial.progressAt(atMs),
      failure,
      counted: this.#counted,
    };
  }
}
