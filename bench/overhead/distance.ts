// node distance.js PORT TARGET_PORT ROUND_TRIP_MS: a relay that makes a server on loopback seem far away.
import net from "node:net";

const [port, targetPort, roundTripMs] = process.argv.slice(2).map(Number) as [number, number, number];

function delay(from: net.Socket, to: net.Socket): void {
  const later = (action: () => unknown): void => void setTimeout(action, roundTripMs / 2);
  from.on("data", (chunk) => later(() => to.write(chunk)));
  from.on("end", () => later(() => to.end()));
  from.on("error", () => to.destroy());
}

const OPTIONS = { allowHalfOpen: true, noDelay: true };
net
  .createServer(OPTIONS, (near) => {
    const far = net.connect({ ...OPTIONS, host: "127.0.0.1", port: targetPort });
    delay(near, far);
    delay(far, near);
  })
  .listen(port, "127.0.0.1");
