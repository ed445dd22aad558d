// The processes that accompany a run: the waiter, the signal probe, and a janitor. No handler runs after SIGKILL, so the
// janitor waits in a session of its own for its input to close, and then removes the run's folder.
import { spawn } from "node:child_process";
import fs from "node:fs";
import type { Writable } from "node:stream";
import { STDIO } from "./process/descriptors.js";
import { startWaiter } from "./process/waiter.js";
import type { Waiter } from "./process/waiter.js";
import { SignalProbe } from "./signal-probe.js";

/** A line dismisses it. */
const JANITOR = 'read -r line || rm -rf -- "$1"';
const SETSID = "/usr/bin/setsid";

export interface Shells {
  waiter: Waiter | undefined;
  probe: SignalProbe;
  /** Resolves once the two shells are at their posts, or have failed to start. */
  ready(): Promise<unknown>;
  dismiss(): void;
}

/** A fork takes Node several milliseconds, so the probe starts the janitor where `setsid` lets it. */
export function startShells(folder: string, setsid: string = SETSID): Shells {
  const args = ["cloudproxy-janitor", folder];
  const byProbe = fs.existsSync(setsid);
  // Its input is a socket, on which it says that it has left our group.
  const probe = new SignalProbe(byProbe ? [setsid, "/bin/sh", "-c", `echo >&0; ${JANITOR}`, ...args] : []);
  const input = byProbe ? probe.helperInput : startAlone(["-c", JANITOR, ...args]);
  input?.on("error", () => {});
  const heard = byProbe && input && new Promise((resolve) => input.on("data", resolve).on("close", resolve));
  // Node makes a pipe non-blocking when it first opens a stream on it, for every process that shares the pipe. `spawn`
  // makes the three descriptors blocking again, so open ours now and never later.
  for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {});
  const waiter = startWaiter(STDIO);
  return {
    waiter,
    probe,
    ready: () => Promise.all([heard, probe.catchUp()]),
    dismiss: () => {
      input?.end("\n");
      probe.close();
      waiter?.dismiss();
    },
  };
}

/** Without a shell, only a SIGKILL leaves the folder behind. */
function startAlone(args: string[]): Writable | undefined {
  const janitor = spawn("/bin/sh", args, { detached: true, stdio: ["pipe", "ignore", "ignore"] });
  return janitor.on("error", () => {}).pid === undefined ? undefined : janitor.stdin;
}
