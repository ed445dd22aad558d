// For a program that finds out whose each connection is.
import type { Endpoint } from "../../net/host-port.js";

/** A connection as its client's socket has it. */
export interface ClientEnd {
  port: number;
  to: Endpoint;
}

export interface ClientListener {
  opened(connectionId: number, end: ClientEnd): void;
  closed(connectionId: number): void;
}
