import { once } from "node:events";
import type net from "node:net";
import { canonicalHost } from "../net/address.js";
import { hostPort } from "../net/host-port.js";
import { messageOf, UserError } from "../user-error.js";
import type { Listener } from "./context.js";

const BACKLOG = 4096;

const REMEDIES: Record<string, string> = {
  EADDRINUSE: "the port is in use; stop what holds it or choose another -port",
  EACCES: "permission denied; choose a -port above 1023",
  EADDRNOTAVAIL: "this machine has no such address; check -address",
  ENOTFOUND: "no such host; check -address",
};

/** An empty address means every interface. */
export async function listenOn(server: net.Server, address: string, port: number): Promise<Listener> {
  try {
    await once(server.listen({ host: address || undefined, port, backlog: BACKLOG }), "listening");
  } catch (error) {
    const cause = REMEDIES[(error as NodeJS.ErrnoException).code ?? ""] ?? messageOf(error);
    throw new UserError(`cannot listen on ${hostPort({ host: address, port })}: ${cause}`);
  }
  const bound = server.address() as net.AddressInfo;
  return { address: canonicalHost(bound.address) ?? bound.address, port: bound.port };
}
