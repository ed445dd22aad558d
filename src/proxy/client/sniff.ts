// Finds out what a new tunnel holds, from whichever side speaks first.
import type net from "node:net";
import { opensRequest, OPENING_BYTES } from "../../observe/http1/start-line.js";
import { ClientHelloReader } from "../../observe/tls/client-hello.js";
import type { TlsSupport } from "../../observe/tls/client-hello.js";
import type { Connection } from "../connection.js";

export const TLS_HANDSHAKE_RECORD = 0x16;
const MAX_HELLO_MS = 15_000;
/** How far, and how long, a request is searched for its Host. */
const MAX_HOST_BYTES = 16 * 1024;
const MAX_HOST_MS = 1000;

export interface Hello {
  sni: string | undefined;
  alpn: string[];
  abilities: TlsSupport;
}

export interface Opening {
  /** Absent if the tunnel does not hold TLS. */
  hello: Hello | undefined;
  /** With `readsHost`, the Host header of a plain request. */
  host: string | undefined;
  /** All that was read from the client. What was read from the origin has been put back. */
  bytes: Buffer;
}

export interface SniffOptions {
  /** What came with the CONNECT. */
  early: Buffer;
  /** Resolves to nothing if the origin cannot be reached. */
  origin: Promise<net.Socket | undefined>;
  /** With the origin gone, how long the client still gets to speak, and so to be told the cause. */
  lastCallMs: number;
  readsHost?: boolean;
}

/** Leaves both sockets paused. */
export function sniff(connection: Connection, options: SniffOptions): Promise<Opening> {
  const { early, origin, lastCallMs, readsHost } = options;
  const { client } = connection;
  return new Promise((resolve) => {
    const reader = new ClientHelloReader();
    const chunks: Buffer[] = [];
    let originSocket: net.Socket | undefined;
    let lastCall: NodeJS.Timeout | undefined;
    let settled = false;
    let head = "";

    const settle = (hello?: Hello): void => {
      settled = true;
      clearTimeout(lastCall);
      connection.clearDeadline();
      client.off("data", fromClient).off("end", notTls).off("close", notTls).pause();
      originSocket?.off("data", fromOrigin).off("end", originGone).off("close", originGone).pause();
      resolve({ hello, host: hostIn(head).host, bytes: Buffer.concat(chunks) });
    };
    const notTls = (): void => settle();
    const originGone = (): void => void (lastCall ??= setTimeout(notTls, lastCallMs));
    const fromClient = (chunk: Buffer): void => {
      chunks.push(chunk);
      if (readsHost && chunks[0]![0] !== TLS_HANDSHAKE_RECORD) {
        head += chunk.toString("latin1", 0, MAX_HOST_BYTES - head.length);
        return hostIn(head).more ? connection.setDeadline(notTls, MAX_HOST_MS) : settle();
      }
      const result = chunks[0]![0] === TLS_HANDSHAKE_RECORD ? reader.push(chunk) : "invalid";
      if (result !== "more")
        return settle(result === "invalid" ? undefined : { ...result, abilities: reader.abilities });
      // Another protocol may begin with the same byte and then wait, so at the deadline it is carried as it is.
      connection.setDeadline(notTls, MAX_HELLO_MS);
    };
    const fromOrigin = (chunk: Buffer): void => {
      settle();
      originSocket?.unshift(chunk);
    };

    if (early.length > 0) fromClient(early);
    if (settled) return;
    if (client.readableEnded || client.destroyed) return settle();
    client.on("data", fromClient).on("end", notTls).on("close", notTls).resume();
    origin.then((socket) => {
      if (settled) return;
      originSocket = socket?.on("data", fromOrigin).on("end", originGone).on("close", originGone).resume();
      if (socket === undefined) originGone();
    }, notTls);
  });
}

/** `more` is true if bytes that are still to come may hold the Host. */
function hostIn(head: string): { host: string | undefined; more: boolean } {
  if (opensRequest(head.slice(0, OPENING_BYTES)) === "no") return { host: undefined, more: false };
  const found = /\n(?:host:([^\n]*)|\r?)\n/i.exec(head);
  return { host: found?.[1]?.trim(), more: found === null && head.length < MAX_HOST_BYTES };
}
