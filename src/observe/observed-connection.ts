import type { Failure, Setup } from "../exchange.js";
import type { ObserverContext } from "./observer.js";

/** What the observer of one protocol needs from the connection that it serves. */
export interface ObservedConnection {
  readonly context: ObserverContext;
  /** True once the connection is closed or given up on, which a callback can cause in the middle of a chunk. */
  readonly stopped: boolean;
  /** Why no more answers can come, once that is so. */
  readonly cutOffBy: Failure | undefined;
  /** The size of the headers that its open requests keep in memory. */
  retainedBytes: number;
  /** When the origin's latest chunk arrived. */
  readonly originChunkMs: number;
  /** The set-up for the first caller, and undefined from then on. */
  takeSetup(): Setup | undefined;
  /** Gives up on the connection, and reports its open requests as unobserved. `reason` holds nothing from the traffic. */
  giveUp(reason: string, nowMs: number): void;
}
