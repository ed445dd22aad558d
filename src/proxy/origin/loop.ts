// Keeps the proxy from dialling itself.
import { isThisHost } from "../../net/address.js";
import { hostPort } from "../../net/host-port.js";
import type { Endpoint } from "../../net/host-port.js";
import type { Target } from "../../net/target.js";
import type { Listener } from "../context.js";
import { FailureError } from "../failure.js";

export function refuseLoop(endpoints: Endpoint[], listeners: Listener[], target: Target): void {
  if (endpoints.some((endpoint) => listeners.some((listener) => reaches(endpoint, listener)))) {
    throw new FailureError("proxy_loop", `${hostPort(target)} is this proxy itself; reach it without a proxy`);
  }
}

const ANY_ADDRESS = ["0.0.0.0", "::"];

/** Whether dialling an endpoint would arrive at one of our listeners. Dialling "any address" arrives on loopback. */
export function reaches({ address, port }: Endpoint, listener: Listener): boolean {
  if (port !== listener.port) return false;
  if (ANY_ADDRESS.includes(listener.address) || ANY_ADDRESS.includes(address)) return isThisHost(address);
  return address === listener.address;
}
