// Gets sockets that were made inside the namespaces, from the program in listen.ts.
import type dgram from "node:dgram";
import net from "node:net";
import { fileURLToPath } from "node:url";
import type { DialRequest, ListenAddress } from "./listen.js";
import { outcomeOf } from "./namespaces.js";
import type { Namespaces } from "./namespaces.js";
import { namespaceRefusal } from "./refusals.js";

const PROGRAM = fileURLToPath(new URL("listen.js", import.meta.url));

export type Listening = net.Server | dgram.Socket;

export interface Handover {
  /** Can be called once. `take` gets each socket that could be opened, before any of its clients. */
  listen<Each extends ListenAddress>(wanted: Each[], take: (each: Each, socket: Listening) => void): Promise<void>;
  /** Resolves to nothing if no server inside takes the connection. */
  connect(to: Omit<DialRequest, "call">): Promise<net.Socket | undefined>;
  stop(): void;
}

type Answer = number | "done" | Pick<DialRequest, "call">;

/** Starts the program now, since Node takes a while to. */
export function startHandover(namespaces: Namespaces): Handover {
  const child = namespaces.start([process.execPath, PROGRAM], ["ignore", "ignore", "pipe", "ipc"]);
  const ended = outcomeOf(child);
  /** One for each client that is waiting for its origin. */
  const calls = new Map<number, (socket?: net.Socket) => void>();
  let lastCall = 0;
  const answer = (call: number, socket?: net.Socket): void => {
    calls.get(call)?.(socket);
    calls.delete(call);
  };
  child.on("message", (said: Answer, socket: net.Socket) => typeof said === "object" && answer(said.call, socket));
  void ended.then(() => calls.forEach((_, call) => answer(call)));

  return {
    listen: (wanted, take) =>
      new Promise((resolve, reject) => {
        const sockets = new Map<number, Listening>();
        child.on("message", (index: Answer, socket: Listening | net.Socket) => {
          if (index === "done") resolve();
          if (typeof index !== "number") return;
          if (socket instanceof net.Socket) {
            if (!sockets.get(index)?.emit("connection", socket)) socket.destroy();
          } else {
            sockets.set(index, socket);
            take(wanted[index]!, socket);
          }
        });
        child.send(wanted, () => {});
        void ended.then(({ said }) => reject(namespaceRefusal(said, namespaces.asRoot)));
      }),
    connect: (to) =>
      new Promise((resolve) => {
        const call = ++lastCall;
        calls.set(call, resolve);
        child.send({ ...to, call }, (error) => error && answer(call));
      }),
    stop: () => void child.kill("SIGKILL"),
  };
}
