// Refuses the clients that are over -max_connections.
import type net from "node:net";
import type { Failure } from "../../exchange.js";
import { hostPort } from "../../net/host-port.js";
import { RequestParser } from "../../observe/http1/parser.js";
import { now } from "../clock.js";
import { addressOf } from "../connection.js";
import type { ProxyContext } from "../context.js";
import { failureAnswer, toHttp1 } from "./answers.js";
import type { NamespaceClient } from "./presence.js";
import { reportRefusal } from "./refusal.js";
import type { Refusal } from "./refusal.js";

/** Clients that may be waiting to read their 503, and for how long. Further ones are just closed. */
const MAX_WAITING = 64;
const WAIT_MS = 1000;
const FULL: Failure = { code: "proxy_overloaded", message: "the proxy is at -max_connections" };
const ANSWER = { status: 503, bytes: toHttp1(failureAnswer(FULL)) };

export class TurnedAway {
  readonly #waiting = new Set<net.Socket>();

  constructor(private readonly context: ProxyContext) {}

  add(id: number, socket: net.Socket, inside: NamespaceClient | undefined): void {
    const { context } = this;
    const client = { id, context, acceptedMs: now(), clientAddress: addressOf(socket, inside), tcp: socket };
    const report = (known: Partial<Refusal>): void =>
      reportRefusal(client, { head: undefined, failure: FULL, ...known });
    socket.on("error", () => {});
    if (inside?.dialled !== undefined) {
      const { address: host, port } = inside.dialled;
      report({ authority: hostPort({ host, port }) });
      return void socket.resetAndDestroy();
    }
    if (this.#waiting.size >= MAX_WAITING) {
      report({});
      return void socket.destroy();
    }
    const timer = setTimeout(() => socket.destroy(), WAIT_MS);
    this.#waiting.add(socket.end(ANSWER.bytes));
    // A client that sends nothing has made no request.
    socket.once("data", (chunk: Buffer) => {
      const parser = new RequestParser(context.limits.maxHeaderBytes);
      const step = parser.next(chunk, 0);
      report({ head: "head" in step ? step.head : parser.partialHead(), answer: ANSWER });
    });
    socket.on("close", () => {
      clearTimeout(timer);
      this.#waiting.delete(socket);
    });
  }

  close(): void {
    for (const socket of this.#waiting) socket.destroy();
  }
}
