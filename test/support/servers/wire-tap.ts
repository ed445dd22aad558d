import { once } from "node:events";
import net from "node:net";

/**
 * Runs `talk(port)` against `server` through a relay, for one connection. Resolves to what was said, as steps for `play`.
 * Everything is closed by then, so a property test can call it many times.
 */
export async function recordWire(server, talk) {
  const steps = [];
  const sockets = [];
  const relay = net.createServer({ noDelay: true }, (near) => {
    const far = net.connect({ port: server.address().port, host: "127.0.0.1", noDelay: true });
    sockets.push(near, far);
    near.on("data", (chunk) => steps.push(["client", chunk])).pipe(far);
    far.on("data", (chunk) => steps.push(["origin", chunk])).pipe(near);
    far.on("end", () => steps.push(["end"]));
    for (const socket of [near, far]) socket.on("error", () => {});
  });
  await Promise.all([server, relay].map((listener) => once(listener.listen(0, "127.0.0.1"), "listening")));
  try {
    await talk(relay.address().port);
    return [...steps];
  } finally {
    for (const socket of sockets) socket.destroy();
    relay.close();
    server.close();
  }
}
