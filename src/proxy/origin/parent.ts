// Asks a parent proxy for a tunnel.
import type net from "node:net";
import { hostPort } from "../../net/host-port.js";
import { FailureError, reasonOf } from "../failure.js";
import type { Parent } from "./routes.js";
import { step } from "../step.js";
import type { Step } from "../step.js";
import type { Target } from "../../net/target.js";

const MAX_ANSWER_BYTES = 64 * 1024;

export function parentRefusal(parent: Parent, status: string): FailureError {
  const remedy = status === "407" ? "; check the user and password in its URL" : "";
  return new FailureError("parent_refused", `the parent proxy ${hostPort(parent)} answered ${status}${remedy}`);
}

/** The error for a parent that did not answer. */
export function parentSilence(parent: Parent): Step<unknown>["fail"] {
  const name = `the parent proxy ${hostPort(parent)}`;
  return (cause) =>
    cause === "timeout"
      ? new FailureError("origin_connect_timeout", `${name} opened no tunnel within -connect_timeout`)
      : new FailureError("parent_refused", `${name} closed the connection${cause ? ` (${reasonOf(cause)})` : ""}`);
}

/** Leaves the socket paused, with any bytes that followed the parent's answer still to be read. */
export async function tunnelThrough(
  socket: net.Socket,
  parent: Parent,
  target: Target,
  timeoutMs: number,
): Promise<void> {
  const authority = hostPort(target);
  socket.write(`CONNECT ${authority} HTTP/1.1\r\nHost: ${authority}\r\n${parent.credentialsLine}\r\n`);
  const status = await step<string>(socket, {
    timeoutMs,
    fail: parentSilence(parent),
    start: (done) => {
      let answer = "";
      const read = (chunk: Buffer): void => {
        const searched = Math.max(0, answer.length - 2);
        answer += chunk.toString("latin1");
        const blankLine = /\n\r?\n/.exec(answer.slice(searched));
        if (blankLine === null && answer.length <= MAX_ANSWER_BYTES) return;
        socket.pause();
        const extra = blankLine ? answer.length - searched - blankLine.index - blankLine[0].length : 0;
        if (extra > 0) socket.unshift(chunk.subarray(-extra));
        done((blankLine && /^HTTP\/1\.[01] (\d{3})/.exec(answer)?.[1]) ?? "something that is not HTTP");
      };
      socket.on("data", read);
      return () => socket.off("data", read);
    },
  });
  if (!status.startsWith("2")) throw parentRefusal(parent, status);
}
