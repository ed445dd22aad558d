// Whether a client that has stopped sending is still there. On the wire, one that closed its socket and one that only
// half-closed it look the same, but the first has abandoned its call and the second waits for the answer.
import type net from "node:net";
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { isThisHost } from "../../net/address.js";
import type { Endpoint } from "../../net/host-port.js";
import { readSocketTable } from "../../net/socket-table.js";
import type { SocketRow } from "../../net/socket-table.js";
import { acceptsWrites } from "../node/silent-faults.js";

export type Presence = "gone" | "there" | "unknown";

/** For the reset of a client on another machine to come back. */
const ROUND_TRIP_MS = 200;

/** A client in the network namespace of `run -capture`. */
export interface NamespaceClient {
  /** Of any process in that namespace. */
  pid: number;
  /** Where it was going, unless that was the proxy. */
  dialled: Endpoint | undefined;
  /** Connects to a server in that namespace, if that is where these endpoints lead the client. */
  ownServer(endpoints: Endpoint[]): Promise<net.Socket | undefined>;
}

export interface Client {
  client: net.Socket;
  tcp: net.Socket;
  clientAddress: string;
  inside?: NamespaceClient | undefined;
}

/** Sends nothing. A client on another machine shows as gone only once TCP keep-alive has met a reset. */
export async function presenceOf({ client, tcp, clientAddress, inside }: Client): Promise<Presence> {
  if (client.destroyed) return "gone";
  const { localPort, remotePort } = tcp;
  if (client.readableEnded && client.writableLength === 0 && !(await acceptsWrites(client, tcp))) return "gone";
  if (!isThisHost(clientAddress)) return "unknown";
  return presenceIn(await readSocketTable(inside?.pid), localPort, remotePort, inside?.dialled?.port);
}

/** For a client that has just been sent bytes: a closed socket answers them with a reset. */
export async function tookBytes({ client, tcp, clientAddress }: Client): Promise<boolean> {
  if (!(await acceptsWrites(client, tcp))) return false;
  await (isThisHost(clientAddress) ? nextTurn() : sleep(ROUND_TRIP_MS));
  return acceptsWrites(client, tcp);
}

/** Looks for the other end of our connection among this machine's sockets. A captured one shows the port that it dialled. */
export function presenceIn(
  table: SocketRow[],
  ourPort: number | undefined,
  theirPort: number | undefined,
  dialledPort: number | undefined = ourPort,
): Presence {
  const ends = (local: number | undefined, remote: number | undefined): SocketRow[] =>
    table.filter((row) => row.localPort === local && row.remotePort === remote);
  const isHeld = ({ inode }: SocketRow): boolean => inode !== 0;
  const theirs = ends(theirPort, dialledPort);
  // A table that does not show our own socket as held, as in some sandboxes, proves nothing.
  if (theirs.length === 0 || !ends(ourPort, theirPort).some(isHeld)) return "unknown";
  return theirs.some(isHeld) ? "there" : "gone";
}
