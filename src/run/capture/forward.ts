// Carries traffic from a twin inside to the host's service, unmeasured.
import dgram from "node:dgram";
import net from "node:net";
import { LRUCache } from "lru-cache";
import type { Endpoint } from "../../net/host-port.js";
import { reset } from "../../proxy/node/teardown.js";

/** For each service. The one that has been quiet for longest makes room. */
const MAX_UDP_CLIENTS = 128;

/** Returns the connection to the service. Destroying that ends both. */
export function forwardTcp(inside: net.Socket, { address, port }: Endpoint): net.Socket {
  const outside = net.connect({ host: address, port, allowHalfOpen: true, noDelay: true });
  inside.on("error", () => (outside.connecting ? outside.destroy() : reset(outside, outside))).pipe(outside);
  outside.on("error", () => {}).pipe(inside);
  outside.on("close", () => {
    if (!outside.readableEnded || !outside.writableFinished) reset(inside, inside);
  });
  return outside;
}

/** Returns a function that closes the twin. */
export function forwardUdp(inside: dgram.Socket, { address, port }: Endpoint): () => void {
  const clients = new LRUCache<string, Promise<dgram.Socket>>({
    max: MAX_UDP_CLIENTS,
    dispose: (connected) => void connected.then((outside) => outside.removeAllListeners("message").close()),
  });
  let open = true;
  // A connected socket hears the service alone, and is not itself taken for a service.
  const connect = (client: dgram.RemoteInfo): Promise<dgram.Socket> =>
    new Promise((resolve) => {
      const outside = dgram.createSocket(net.isIPv6(address) ? "udp6" : "udp4");
      outside.on("message", (answer) => open && inside.send(answer, client.port, client.address));
      outside
        .on("error", () => {})
        .connect(port, address, (error?: Error) => (error ? outside.close() : resolve(outside)));
    });
  inside.on("error", () => {});
  inside.on("message", (datagram, client) => {
    const key = `${client.address} ${client.port}`;
    if (!clients.has(key)) clients.set(key, connect(client));
    void clients.get(key)!.then((outside) => outside.send(datagram));
  });
  return () => {
    open = false;
    inside.close();
    clients.clear();
  };
}
