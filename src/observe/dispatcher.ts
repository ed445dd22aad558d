// Hands a connection's bytes to the observer of its protocol, and keeps the promises of `Observer` for all of them.
import type { Exchange, Failure, Setup } from "../exchange.js";
import { type TunnelBytes, TunnelCounter } from "./tunnel-counter.js";
import { Http1Observer } from "./http1/observer.js";
import { Http2Observer } from "./http2/observer.js";
import type { ObservedConnection } from "./observed-connection.js";
import type { Observer, ObserverContext } from "./observer.js";
import { unobserved } from "./open-exchange.js";
import { Sniffer, type Verdict } from "./sniffer.js";

export function createObserver(context: ObserverContext): Observer {
  return new Dispatcher(context);
}

class Dispatcher implements Observer, ObservedConnection {
  readonly context: ObserverContext;
  stopped = false;
  cutOffBy: Failure | undefined;
  retainedBytes = 0;
  originChunkMs = 0;
  #setupTaken = false;
  #gaveUp = false;
  #closing = false;
  /** Exactly one of these two is set. */
  #sniffer: Sniffer | undefined;
  #protocol: Observer | undefined;

  constructor(context: ObserverContext) {
    this.context = context;
    this.#sniffer = new Sniffer(context.maxHeaderBytes);
  }

  get pending(): number {
    return this.#protocol?.pending ?? Number(this.#sniffer?.suggestsRequest);
  }

  get waitingFor(): Observer["waitingFor"] {
    return this.#protocol?.waitingFor ?? (this.pending > 0 ? "client" : "nothing");
  }

  get following(): boolean {
    return !this.#gaveUp && (this.#protocol?.following ?? !this.#sniffer?.suggestsOpaque);
  }

  open(nowMs: number): Exchange[] {
    return this.stopped ? [] : (this.#protocol?.open(nowMs) ?? []);
  }

  tunnelBytes(): TunnelBytes | undefined {
    return this.#sniffer?.suggestsOpaque ? this.#opaque(this.#sniffer) : this.#protocol?.tunnelBytes();
  }

  fromClient(chunk: Buffer, nowMs: number): void {
    if (this.stopped) return;
    try {
      if (this.#sniffer !== undefined) this.#settle(this.#sniffer, this.#sniffer.fromClient(chunk, nowMs));
      if (!this.stopped) this.#protocol?.fromClient(chunk, nowMs);
    } catch (error) {
      this.#fault(error, nowMs);
    }
  }

  fromOrigin(chunk: Buffer, nowMs: number): void {
    if (this.stopped || (this.cutOffBy !== undefined && this.following)) return;
    this.originChunkMs = nowMs;
    try {
      if (this.#sniffer !== undefined) this.#settle(this.#sniffer, this.#sniffer.fromOrigin(chunk, nowMs));
      if (!this.stopped) this.#protocol?.fromOrigin(chunk, nowMs);
    } catch (error) {
      this.#fault(error, nowMs);
    }
  }

  originEnded(nowMs: number): void {
    if (!this.stopped) this.#protocol?.originEnded(nowMs);
  }

  cutOff(failure: Failure, nowMs: number): void {
    if (this.stopped || this.cutOffBy !== undefined) return;
    this.cutOffBy = failure;
    this.#protocol?.cutOff(failure, nowMs);
  }

  close(failure: Failure, nowMs: number): void {
    if (this.stopped || this.#closing) return;
    // Bytes that were held back may yet be read as requests, so this stops last.
    this.#closing = true;
    if (this.#sniffer?.suggestsRequest) this.#settle(this.#sniffer, "http1");
    this.#protocol?.close(failure, nowMs);
    this.stopped = true;
  }

  takeSetup(): Setup | undefined {
    if (this.#setupTaken) return undefined;
    this.#setupTaken = true;
    return this.context.setup;
  }

  giveUp(reason: string, nowMs: number): void {
    if (this.stopped) return;
    this.stopped = true;
    this.#gaveUp = true;
    this.context.onGiveUp("connection", reason);
    this.#protocol?.close(unobserved(reason), nowMs);
  }

  #fault(error: unknown, nowMs: number): void {
    this.context.onBug?.(error);
    // Only the error's name is given, since its message could quote the traffic.
    this.giveUp(`an internal error (${error instanceof Error ? error.name : typeof error})`, nowMs);
  }

  #settle(sniffer: Sniffer, verdict: Verdict): void {
    if (verdict === undefined) return;
    this.#sniffer = undefined;
    if (verdict === "opaque") {
      this.#protocol = new TunnelCounter(this.#opaque(sniffer));
      return;
    }
    this.#protocol = verdict === "http1" ? new Http1Observer(this) : new Http2Observer(this);
    sniffer.replay(this);
  }

  #opaque(sniffer: Sniffer): TunnelBytes {
    const { authority: host, defaultTrackingId: trackingId, setup } = this.context;
    const { sentBytes, receivedBytes } = sniffer;
    return { kind: "opaque", host, trackingId, sentBytes, receivedBytes, setup };
  }
}
