// Asks a SOCKS5 proxy for a tunnel (RFC 1928), with a user name and password if it wants them (RFC 1929).
import type net from "node:net";
import type { ErrorCode } from "../../exchange.js";
import { hostPort } from "../../net/host-port.js";
import { ipToBytes } from "../../net/ip-bytes.js";
import { now } from "../clock.js";
import { FailureError } from "../failure.js";
import { step } from "../step.js";
import { parentSilence } from "./parent.js";
import type { Parent } from "./routes.js";

const VERSION = 5;
const NO_LOGIN = 0;
const PASSWORD = 2;
const CONNECT = 1;
const ADDRESS = { ipv4: 1, name: 3, ipv6: 4 };

const REPLIES: Record<number, [ErrorCode, string]> = {
  2: ["parent_refused", "its rules do not allow it"],
  3: ["origin_unreachable", "the network is unreachable"],
  4: ["origin_unreachable", "the host is unreachable"],
  5: ["origin_refused", "the connection was refused"],
  6: ["origin_connect_timeout", "it timed out"],
};

/** Leaves the socket paused, with any bytes that followed the proxy's reply still to be read. */
export async function socksTunnel(
  socket: net.Socket,
  parent: Parent,
  target: { host: string; port: number },
  deadlineMs: number,
): Promise<void> {
  const { user, password } = parent.socks!;
  const read = (count: number): Promise<Buffer> => readExactly(socket, count, parent, deadlineMs);
  const refusal = (why: string, code: ErrorCode = "parent_refused"): FailureError =>
    new FailureError(code, `the parent proxy ${hostPort(parent)} ${why}`);

  const methods = user.length + password.length > 0 ? [NO_LOGIN, PASSWORD] : [NO_LOGIN];
  socket.write(Buffer.of(VERSION, methods.length, ...methods));
  const [version, method] = await read(2);
  if (version !== VERSION) throw refusal("does not speak SOCKS5; check its URL");
  if (!methods.includes(method!)) throw refusal("wants a login; put the user and password in its URL");
  if (method === PASSWORD) {
    socket.write(Buffer.of(1, user.length, ...user, password.length, ...password));
    if ((await read(2))[1] !== 0) throw refusal("refused the login; check the user and password in its URL");
  }

  const ip = ipToBytes(target.host);
  const address = ip
    ? [ip.length === 4 ? ADDRESS.ipv4 : ADDRESS.ipv6, ...ip]
    : [ADDRESS.name, target.host.length, ...Buffer.from(target.host)];
  socket.write(Buffer.of(VERSION, CONNECT, 0, ...address, target.port >> 8, target.port & 255));
  const [, reply] = await read(2);
  if (reply !== 0) {
    const [code, why] = REPLIES[reply!] ?? ["parent_refused", `SOCKS error ${reply}`];
    throw refusal(`did not connect to ${hostPort(target)}: ${why}`, code);
  }
  const [, type] = await read(2);
  const boundBytes = type === ADDRESS.name ? (await read(1))[0]! : type === ADDRESS.ipv6 ? 16 : 4;
  await read(boundBytes + 2);
}

function readExactly(socket: net.Socket, count: number, parent: Parent, deadlineMs: number): Promise<Buffer> {
  return step<Buffer>(socket, {
    timeoutMs: Math.max(1, deadlineMs - now()),
    fail: parentSilence(parent),
    start: (done) => {
      let bytes = Buffer.alloc(0);
      const read = (chunk: Buffer): void => {
        bytes = Buffer.concat([bytes, chunk]);
        if (bytes.length < count) return;
        socket.pause();
        if (bytes.length > count) socket.unshift(bytes.subarray(count));
        done(bytes.subarray(0, count));
      };
      socket.on("data", read).resume();
      return () => socket.off("data", read);
    },
  });
}
