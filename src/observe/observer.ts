import type { BodyWatcher, Exchange, Failure, RequestHead, Setup, Tunnel } from "../exchange.js";

/** What an observer is told of its connection. All times are readings of `performance.now()`. */
export interface ObserverContext {
  connectionId: number;
  scheme: "http" | "https";
  /** Stands in for a missing Host or `:authority`. */
  authority: string;
  /** In lower case. */
  trackingHeader: string;
  /** For requests without the tracking header. */
  defaultTrackingId: string | undefined;
  /** Charged to the first request. */
  setup: Setup | undefined;
  connectedMs?: number | undefined;
  maxHeaderBytes: number;
  /** Turns a clock reading into epoch milliseconds. */
  wallClock(nowMs: number): number;
  /** Asked once for each request, as its head is read. The watcher comes back in the exchange. */
  watchBodies?: ((head: RequestHead) => BodyWatcher | undefined) | undefined;
  /** Called exactly once for each request that was started. */
  onExchange(exchange: Exchange): void;
  /** Called when a limit or a fault stops observation of the whole connection, or of one HTTP/2 stream. */
  onGiveUp(what: "connection" | "stream", reason: string): void;
  /** Called with what a bug in the observer threw, before it gives up. */
  onBug?(error: unknown): void;
}

/**
 * Follows one connection from the side. It does no I/O, never throws, and keeps no reference to a chunk after the call:
 * the caller may reuse the memory.
 */
export interface Observer {
  fromClient(chunk: Buffer, nowMs: number): void;
  fromOrigin(chunk: Buffer, nowMs: number): void;
  /** The origin closed its side in good order, which completes a body that has no other end. */
  originEnded(nowMs: number): void;
  /**
   * No more answers can come. Each request whose head has been read yields its exchange, with this failure; any other does
   * so when the client has sent it. Later calls do nothing.
   */
  cutOff(failure: Failure, nowMs: number): void;
  /** The connection is over: each request still open yields its exchange, with this failure. Later calls do nothing. */
  close(failure: Failure, nowMs: number): void;
  /** The open requests as they stand. */
  open(nowMs: number): Exchange[];
  /** Requests that have started and not yet yielded their exchange. */
  readonly pending: number;
  /**
   * Whose turn it is for the oldest open request. `answer` means HTTP/1.x, its request complete (or held by `Expect`)
   * and no byte of a final response seen, so that the proxy could still answer in the origin's place.
   */
  readonly waitingFor: "nothing" | "client" | "answer" | "origin";
  /** False once the connection is upgraded, is not HTTP or was given up on: `pending` then says nothing of its activity. */
  readonly following: boolean;
  /** What has been carried outside of HTTP so far, if the connection was upgraded or never was HTTP. */
  tunnelBytes(): Pick<Tunnel, "kind" | "host" | "trackingId" | "sentBytes" | "receivedBytes" | "setup"> | undefined;
}
