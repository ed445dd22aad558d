// A program that runs inside the namespaces. It opens the sockets that it is asked for and hands them to its parent. A
// socket stays in the network in which it was made, so the parent can accept inside, and dial the command's servers.
import dgram from "node:dgram";
import { once } from "node:events";
import net from "node:net";
import { isThisHost } from "../../net/address.js";
import type { Endpoint } from "../../net/host-port.js";

export interface ListenAddress {
  protocol: "tcp" | "udp";
  address: string;
  port: number;
}

/** The answer has the same `call`, and the socket if a server took the connection. */
export interface DialRequest extends Endpoint {
  call: number;
  /** The source is to be a port from here up. */
  firstPort: number | undefined;
}

const PORTS = 65_536;
const PORT_TRIES = 1000;
/** The kernel lowers it to its own limit. Node's default would drop a burst of connections. */
const BACKLOG = 65_535;

function open({ protocol, address, port }: ListenAddress, index: number): net.Server | dgram.Socket {
  if (protocol === "udp") {
    return dgram.createSocket({ type: net.isIPv6(address) ? "udp6" : "udp4", reuseAddr: true }).bind(port, address);
  }
  // A client that is waiting for this port may get in before the parent has taken over.
  const server = net.createServer({ pauseOnConnect: true }, (client) => process.send!(index, client));
  return server.listen({ host: address, port, backlog: BACKLOG, ipv6Only: net.isIPv6(address) });
}

/** Each socket goes with its index in the list. One that cannot be opened is left out. */
async function listen(wanted: ListenAddress[]): Promise<void> {
  for (const [index, each] of wanted.entries()) {
    const socket = open(each, index);
    const opened = await once(socket, "listening").catch(() => undefined);
    if (opened) await new Promise((sent) => process.send!(index, socket, {}, sent));
    socket.close();
  }
  process.send!("done");
}

let dialled = 0;

async function connect({ call, address, port, firstPort }: DialRequest): Promise<void> {
  for (let tries = isThisHost(address) ? PORT_TRIES : 0; tries > 0; tries--) {
    const source = firstPort === undefined ? {} : { localPort: firstPort + (dialled++ % (PORTS - firstPort)) };
    // What the server says first is for the parent to read.
    const socket = net.connect({ host: address, port, ...source }).pause();
    try {
      await once(socket, "connect");
      return void process.send!({ call }, socket);
    } catch (error) {
      if (!["EADDRINUSE", "EADDRNOTAVAIL"].includes((error as NodeJS.ErrnoException).code!) || !firstPort) break;
    }
  }
  process.send!({ call });
}

process.on("message", (asked: ListenAddress[] | DialRequest) =>
  Array.isArray(asked) ? listen(asked) : connect(asked),
);
process.on("disconnect", () => process.exit());
