// The states of a client's connection, and what its time limits call for. Nothing here touches a socket.

/**
 * - `open`: waiting for the client, or relaying.
 * - `setting up`: the proxy works on a request, in steps that have time limits of their own.
 * - `finishing`: the last byte for the client has been written.
 */
export type ConnectionState = "open" | "setting up" | "finishing" | "closed";
export type ConnectionEvent = "begin set-up" | "end set-up" | "finish" | "close";

const TRANSITIONS: Record<ConnectionState, Partial<Record<ConnectionEvent, ConnectionState>>> = {
  open: { "begin set-up": "setting up", finish: "finishing", close: "closed" },
  "setting up": { "end set-up": "open", finish: "finishing", close: "closed" },
  finishing: { close: "closed" },
  closed: {},
};

/** Set-up is asynchronous, so its events can come late. An event that does not apply changes nothing. */
export function nextState(state: ConnectionState, event: ConnectionEvent): ConnectionState {
  return TRANSITIONS[state][event] ?? state;
}

/** What closing now would cut short. `spent` is an HTTP connection that its origin has closed. */
export type Usage = "busy" | "unused" | "between requests" | "spent";

/** How long a client that was told everything may stay silent before its socket is taken away. */
const LINGER_MS = 30_000;
/** At shutdown: the time that a new connection gets to send its first request, and a finished one to close. */
const FIRST_REQUEST_GRACE_MS = 1000;
const CLOSE_GRACE_MS = 100;

export interface TickFacts {
  state: ConnectionState;
  /** Undefined while nothing is relayed. */
  usage: Usage | undefined;
  silentMs: number;
  /** Zero for none. */
  idleTimeoutMs: number;
  draining: boolean;
  /** A request waits for room in the metrics buffer. */
  held: boolean;
  pastDeadline: boolean;
  /** Everything, and the end of the stream, has been written to the client. */
  flushed: boolean;
}

export type TickAction =
  | "wait"
  | "close"
  | "restart idle time"
  | "expire deadline"
  | "expire activity"
  | "finish as idle"
  | "finish for shutdown";

export function tickAction(facts: TickFacts): TickAction {
  const { state, usage, silentMs, draining } = facts;
  const idle = facts.idleTimeoutMs > 0 && silentMs > facts.idleTimeoutMs;
  if (state === "finishing" || usage === "spent") {
    return idle || (facts.flushed && silentMs > (draining ? CLOSE_GRACE_MS : LINGER_MS)) ? "close" : "wait";
  }
  if (facts.held) return "restart idle time";
  if (facts.pastDeadline) return "expire deadline";
  if (state === "setting up") return "wait";
  if (idle) return usage === undefined ? "finish as idle" : "expire activity";
  if (!draining || usage === "busy") return "wait";
  return silentMs > (usage === "between requests" ? 0 : FIRST_REQUEST_GRACE_MS) ? "finish for shutdown" : "wait";
}
