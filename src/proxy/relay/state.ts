// The states of a relay, and its decisions. Nothing here touches a socket.
import type { Failure } from "../../exchange.js";
import type { Observer } from "../../observe/observer.js";
import { CLIENT_CLOSED } from "../failure.js";
import type { Usage } from "../state.js";

/** The side that ended first takes the `blame` for whatever is left unfinished. */
export type RelayState =
  | { name: "open" }
  /** One direction has ended. The other may still matter. */
  | { name: "half closed"; blame: Failure }
  /** The client has left, and its calls are reported. What it sent may still be on its way to the origin. */
  | { name: "abandoned"; blame: Failure }
  /** The origin has ended an HTTP connection, so no later request can be answered. */
  | { name: "spent"; blame: Failure }
  | { name: "stopped"; blame: Failure };

export type RelayEvent =
  | { name: "client ended" }
  | { name: "client gone" }
  | { name: "origin ended"; failure: Failure; http: boolean }
  | { name: "origin broke"; failure: Failure }
  | { name: "stop"; failure: Failure };

export type EndedState = Exclude<RelayState, { name: "open" }>;

export function nextState(state: RelayState, event: RelayEvent): EndedState {
  if (state.name === "stopped") return state;
  const blame = state.name !== "open" ? state.blame : "failure" in event ? event.failure : CLIENT_CLOSED;
  if (event.name === "stop") return { name: "stopped", blame };
  if (event.name === "client gone" || state.name === "abandoned") return { name: "abandoned", blame };
  const spent = event.name === "origin ended" ? event.http : state.name === "spent";
  return { name: spent ? "spent" : "half closed", blame };
}

type Progress = Pick<Observer, "following" | "pending" | "waitingFor">;

export function usageOf(state: RelayState, observer: Omit<Progress, "waitingFor">, exchanges: number): Usage {
  if (state.name === "spent") return "spent";
  // At shutdown, this gives the origin a moment to take the rest.
  if (state.name === "abandoned") return "unused";
  if (!observer.following || observer.pending > 0) return "busy";
  return exchanges > 0 ? "between requests" : "unused";
}

export interface IdleFacts extends Omit<Progress, "pending"> {
  state: RelayState["name"];
  /** Bytes wait to be written to that side, which is not reading. */
  clientStalled: boolean;
  originStalled: boolean;
}

/** What to do when nothing has moved for the idle time. */
export function idleAction(facts: IdleFacts): "answer for the origin" | "finish" | "blame client" | "blame origin" {
  const { waitingFor } = facts;
  if (facts.state === "open" && waitingFor === "answer") return "answer for the origin";
  if (facts.following && waitingFor === "nothing") return "finish";
  return facts.clientStalled || (waitingFor === "client" && !facts.originStalled) ? "blame client" : "blame origin";
}

export interface BreakFacts extends Pick<Progress, "waitingFor"> {
  failure: Failure;
  usage: Usage;
  /** Whether any bytes have gone to the origin, and come from it. */
  sent: boolean;
  received: boolean;
}

/** What to do when the origin's connection breaks. */
export function breakAction(facts: BreakFacts): "use a stand-in" | "answer for the origin" | "end" | "reset" {
  // In TLS 1.3 an origin that wants a client certificate says so only after our side of the handshake is done.
  const refused = facts.failure.code === "origin_tls" && !facts.received;
  if (refused && !facts.sent) return "use a stand-in";
  if (refused && facts.waitingFor === "answer") return "answer for the origin";
  // With every response complete, a reset could take the last one's tail from a slow reader.
  return facts.usage === "busy" ? "reset" : "end";
}
