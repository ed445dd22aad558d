// A program that runs inside the namespaces for a moment. It opens the sockets that it is asked for and hands them to
// its parent. A socket stays in the network in which it was made, so the parent accepts inside and dials outside.
import dgram from "node:dgram";
import { once } from "node:events";
import net from "node:net";

export interface Wanted {
  protocol: "tcp" | "udp";
  address: string;
  port: number;
}

/** The kernel lowers it to its own limit. Node's default would drop a burst of connections. */
const BACKLOG = 65_535;

function open({ protocol, address, port }: Wanted, index: number): net.Server | dgram.Socket {
  if (protocol === "udp") {
    return dgram.createSocket({ type: net.isIPv6(address) ? "udp6" : "udp4", reuseAddr: true }).bind(port, address);
  }
  // A client that is waiting for this port may get in before the parent has taken over.
  const server = net.createServer({ pauseOnConnect: true }, (client) => process.send!(index, client));
  return server.listen({ host: address, port, backlog: BACKLOG, ipv6Only: net.isIPv6(address) });
}

// Each socket goes with its index in the list. One that cannot be opened is left out.
process.once("message", async (wanted: Wanted[]) => {
  for (const [index, each] of wanted.entries()) {
    const socket = open(each, index);
    const opened = await once(socket, "listening").catch(() => undefined);
    if (opened) await new Promise((sent) => process.send!(index, socket, {}, sent));
    socket.close();
  }
  process.send!("done");
});
process.on("disconnect", () => process.exit());
