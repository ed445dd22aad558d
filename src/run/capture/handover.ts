// Gets sockets that listen inside the namespaces, from the program in listen.ts.
import type dgram from "node:dgram";
import net from "node:net";
import { fileURLToPath } from "node:url";
import type { Wanted } from "./listen.js";
import { outcomeOf } from "./namespaces.js";
import type { Namespaces } from "./namespaces.js";
import { namespaceRefusal } from "./refusals.js";

const PROGRAM = fileURLToPath(new URL("listen.js", import.meta.url));

export type Listening = net.Server | dgram.Socket;

/** `take` gets each socket that could be opened, before any of its clients. */
export type Handover = <Each extends Wanted>(
  wanted: Each[],
  take: (each: Each, socket: Listening) => void,
) => Promise<void>;

/** Starts the program now, since Node takes a while to. The result can be called once. */
export function startHandover(namespaces: Namespaces): Handover {
  const child = namespaces.start([process.execPath, PROGRAM], ["ignore", "ignore", "pipe", "ipc"]);
  const ended = outcomeOf(child);
  return (wanted, take) =>
    new Promise((resolve, reject) => {
      const sockets = new Map<number, Listening>();
      child.on("message", (index: number | "done", socket: Listening | net.Socket) => {
        if (index === "done") {
          child.kill("SIGKILL");
          resolve();
        } else if (socket instanceof net.Socket) {
          if (!sockets.get(index)?.emit("connection", socket)) socket.destroy();
        } else {
          sockets.set(index, socket);
          take(wanted[index]!, socket);
        }
      });
      child.send(wanted, () => {});
      void ended.then(({ said }) => reject(namespaceRefusal(said, namespaces.asRoot)));
    });
}
