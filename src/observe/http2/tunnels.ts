import type { TunnelBytes } from "../tunnel-counter.js";
import type { OpenExchange } from "../open-exchange.js";

export type Side = "client" | "origin";

/** The streams of an HTTP/2 connection whose CONNECT was accepted, such as WebSockets (RFC 8441). They share one count. */
export class StreamTunnels {
  /** For each open tunnel, the side that has ended it, if one has. */
  readonly #ended = new Map<number, Side | undefined>();
  #bytes: TunnelBytes | undefined;

  get size(): number {
    return this.#ended.size;
  }

  tunnelBytes(): TunnelBytes | undefined {
    return this.#bytes && { ...this.#bytes };
  }

  /** Takes over the bytes that were sent ahead of the answer. */
  open(streamId: number, handshake: OpenExchange): void {
    const { host, trackingId, requestBody } = handshake;
    this.#bytes ??= { kind: "upgraded", host, trackingId, sentBytes: 0, receivedBytes: 0, setup: undefined };
    this.#bytes.sentBytes += requestBody.bytes;
    requestBody.bytes = 0;
    this.#ended.set(streamId, handshake.requestEnded ? "client" : undefined);
  }

  count(streamId: number, from: Side, bytes: number): void {
    if (this.#bytes === undefined || !this.#ended.has(streamId)) return;
    this.#bytes[from === "client" ? "sentBytes" : "receivedBytes"] += bytes;
  }

  end(streamId: number, side: Side): void {
    if (!this.#ended.has(streamId)) return;
    if ((this.#ended.get(streamId) ?? side) === side) this.#ended.set(streamId, side);
    else this.#ended.delete(streamId);
  }

  reset(streamId: number): void {
    this.#ended.delete(streamId);
  }
}
