// The network and mount namespaces that the command runs in, and pasta, which connects them to the host's network.
// Each helper has a session of its own, out of reach of the terminal's signals, and ends when its input closes. That
// happens however this process ends.
import { spawn } from "node:child_process";
import type { ChildProcess, StdioOptions } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { readLink } from "../watch/proc.js";
import { namespaceRefusal, pastaRefusal } from "./refusals.js";
import type { Tools } from "./refusals.js";

/** Below it, only root may listen. A new namespace starts with 1024, whatever the host has. */
const FIRST_OPEN_PORT = "/proc/sys/net/ipv4/ip_unprivileged_port_start";

/**
 * Answers to a captured connection leave a loopback address for the address that was dialled, which needs
 * `route_localnet`. Duplicate address detection would keep IPv6 down for the first second.
 *
 * Input that ends without a line means that cloudproxy was killed. The command would go on with no network.
 */
const HOLDER = `echo 1 >/proc/sys/net/ipv4/conf/all/route_localnet || exit
[ ! -d /proc/sys/net/ipv6 ] || echo 0 >/proc/sys/net/ipv6/conf/default/accept_dad
[ -z "$1" ] || echo "$1" >${FIRST_OPEN_PORT}
echo
read -r line && exit
for round in 1 2; do for each in /proc/[0-9]*; do
  [ "$each" != /proc/$$ ] && [ "$each/ns/net" -ef /proc/$$/ns/net ] && kill -KILL "\${each#/proc/}"
done; done 2>/dev/null`;

/** pasta does not end with the namespace. */
const UNTIL_INPUT_ENDS = `exec 3<&0; (read -r line <&3; kill -KILL 0) >/dev/null 2>&1 &
input=$1; shift; exec "$@" 3<&- <"$input"`;

const PASTA_POLL_MS = 2;
const PASTA_TIMEOUT_MS = 30_000;
const MAX_SAID = 4096;

export interface Outcome {
  ok: boolean;
  stdout: string;
  /** The end of its stderr. */
  said: string;
}

export class Namespaces {
  /** Root needs no user namespace, and in one its commands could not change their user. */
  readonly asRoot: boolean = process.geteuid!() === 0;
  readonly #tools: Tools;
  readonly #holder: ChildProcess;
  #pasta: ChildProcess | undefined;
  readonly #helpers = new Set<ChildProcess>();

  constructor(tools: Tools) {
    this.#tools = tools;
    const user = this.asRoot ? [] : ["--user", "--map-root-user"];
    // What the host mounts later shows inside too.
    const kinds = [...user, "--net", "--mount", "--propagation=slave"];
    const firstOpenPort = fs.existsSync(FIRST_OPEN_PORT) ? fs.readFileSync(FIRST_OPEN_PORT, "latin1").trim() : "";
    this.#holder = start([tools.unshare, ...kinds, "/bin/sh", "-c", HOLDER, "cloudproxy-namespaces", firstOpenPort]);
  }

  /** Of a process inside. */
  get pid(): number {
    return this.#holder.pid!;
  }

  /** Call this first. */
  async ready(): Promise<void> {
    const holding = new Promise<undefined>((resolve) => this.#holder.stdout?.once("data", () => resolve(undefined)));
    const failed = await Promise.race([holding, outcomeOf(this.#holder)]);
    if (failed !== undefined) throw namespaceRefusal(failed.said, this.asRoot);
  }

  /** Gives the namespace the host's addresses and routes. No port is forwarded, in either direction. */
  async connect(folder: string): Promise<void> {
    const pidFile = path.join(folder, "pasta.pid");
    const noPorts = ["--tcp-ports", "--udp-ports", "--tcp-ns", "--udp-ns"].map((option) => `${option}=none`);
    // Without --no-netns-quit, newer versions open the folder of the namespace to watch it, and end if SELinux denies that.
    const modes = ["--foreground", "--quiet", "--config-net", "--no-map-gw", "--no-netns-quit"];
    const options = [...modes, ...noPorts, `--pid=${pidFile}`];
    // pasta gives up the right to look into root's processes, so root's namespace is opened for it, as its input.
    const [input, ...target] = this.asRoot
      ? [`/proc/${this.pid}/ns/net`, "--runas=0", "--netns-only", "--netns=/proc/self/fd/0"]
      : ["/dev/null", String(this.pid)];
    const pasta = [this.#tools.pasta, ...options, ...target];
    this.#pasta = start(["/bin/sh", "-c", UNTIL_INPUT_ENDS, "cloudproxy-pasta", input!, ...pasta]);
    let ended: Outcome | undefined;
    void outcomeOf(this.#pasta).then((outcome) => (ended = outcome));
    // It writes the file once the network is up.
    const deadlineMs = performance.now() + PASTA_TIMEOUT_MS;
    while (!fs.statSync(pidFile, { throwIfNoEntry: false })?.size) {
      if (ended !== undefined) throw pastaRefusal(ended.said);
      if (performance.now() > deadlineMs) throw pastaRefusal("it did not get ready");
      await sleep(PASTA_POLL_MS);
    }
  }

  /** Starts a helper inside, with the right to set the namespaces up. */
  start(words: string[], stdio: StdioOptions): ChildProcess {
    const child = start([...this.#enter(), ...words], stdio);
    this.#helpers.add(child.on("close", () => this.#helpers.delete(child)));
    return child;
  }

  run(words: string[]): Promise<Outcome> {
    return outcomeOf(this.start(words, ["ignore", "pipe", "pipe"]));
  }

  /** The words to put before the command. Each program in them becomes the next, so the process is the command's. */
  launcher(): string[] {
    if (this.asRoot) return this.#enter();
    const ids = [`--map-user=${process.geteuid!()}`, `--map-group=${process.getegid!()}`];
    return [...this.#enter(), this.#tools.unshare, "--user", ...ids, "--"];
  }

  /** The processes inside, other than ours. */
  occupants(): number[] {
    const networkOf = (pid: number): string => readLink(`${pid}/ns/net`);
    const network = networkOf(this.pid);
    const ours = this.#children().map(({ pid }) => pid);
    const pids = network === "" ? [] : fs.readdirSync("/proc").map(Number);
    return pids.filter((pid) => pid > 0 && !ours.includes(pid) && networkOf(pid) === network);
  }

  /** Ends pasta. Call it before `close`, which waits for that. */
  disconnect(): void {
    this.#pasta?.stdin?.end("\n");
  }

  async close(): Promise<void> {
    const running = this.#children().filter((child) => child.exitCode === null && child.signalCode === null);
    const exits = running.map((child) => new Promise((resolve) => child.once("exit", resolve)));
    this.#holder.stdin?.end("\n");
    for (const child of this.#helpers) child.kill("SIGKILL");
    await Promise.all(exits);
  }

  #children(): ChildProcess[] {
    return [this.#holder, ...(this.#pasta ? [this.#pasta] : []), ...this.#helpers];
  }

  #enter(): string[] {
    const user = this.asRoot ? [] : ["--user", "--preserve-credentials"];
    // The holder's working folder is ours, as the new mounts show it.
    return [this.#tools.nsenter, `--target=${this.pid}`, ...user, "--net", "--mount", "--wd", "--"];
  }
}

function start([program, ...args]: string[], stdio: StdioOptions = "pipe"): ChildProcess {
  // The user's NODE_OPTIONS and locale are not for helpers, but Node may need its libraries' folder.
  const env = { PATH: "/usr/sbin:/usr/bin:/sbin:/bin", LD_LIBRARY_PATH: process.env.LD_LIBRARY_PATH };
  const child = spawn(program!, args, { env, detached: true, stdio });
  child.stdin?.on("error", () => {});
  return child;
}

export function outcomeOf(child: ChildProcess): Promise<Outcome> {
  const outcome = { ok: false, stdout: "", said: "" };
  const hear = (text: string): void => void (outcome.said = (outcome.said + text).slice(-MAX_SAID));
  child.stdout?.setEncoding("utf8").on("data", (text: string) => (outcome.stdout += text));
  child.stderr?.setEncoding("utf8").on("data", hear);
  child.on("error", (error) => hear(error.message));
  return new Promise((resolve) => child.on("close", (code) => resolve({ ...outcome, ok: code === 0 })));
}
