// From a connection's addresses to its client's socket. A few lines of Perl ask the kernel for that one socket, in
// microseconds. Without them it is looked for in the table of all sockets, which takes milliseconds of CPU.
import { spawn } from "node:child_process";
import type { ChildProcess, StdioOptions } from "node:child_process";
import type net from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { CpuAllowance } from "../../cpu-allowance.js";
import { canonicalHost } from "../../net/address.js";
import { addressIn, socketRows } from "../../net/socket-table.js";
import type { ClientEnd } from "../../proxy/client/listener.js";

const HELPER = ["/usr/bin/perl", fileURLToPath(new URL("inodes.pl", import.meta.url))];
/** The most of a core that reading the table may take in the long run. */
const TABLE_SHARE = 0.5;

/** The network that the command is in, if it is not ours. */
export interface OtherNetwork {
  /** Of a process in it. */
  readonly pid: number;
  start(words: string[], stdio: StdioOptions): ChildProcess;
}

interface InodeQuery extends ClientEnd {
  answer(inode: number): void;
}

export class Inodes {
  readonly #network: OtherNetwork | undefined;
  readonly #words: string[];
  /** Started at the first question. */
  #helper: ChildProcess | "failed" | undefined;
  readonly #asked: InodeQuery[] = [];
  readonly #forTable: InodeQuery[] = [];
  #reading: boolean = false;
  readonly #reads = new CpuAllowance(TABLE_SHARE);

  constructor(network: OtherNetwork | undefined, helper: string[] = HELPER) {
    this.#network = network;
    this.#words = helper;
  }

  /** Zero if the client has closed its socket. */
  of(end: ClientEnd): Promise<number> {
    const to = { address: canonicalHost(end.to.address) ?? "", port: end.to.port };
    return new Promise((answer) => {
      this.#helper ??= this.#start();
      if (this.#helper === "failed") return void this.#search([{ port: end.port, to, answer }]);
      this.#asked.push({ port: end.port, to, answer });
      (this.#helper.stdout as net.Socket | null)?.ref();
      this.#helper.stdin?.write(`${end.port} ${to.port} ${hexOf(to.address)}\n`);
    });
  }

  /** It ends when its input closes, which happens however this process ends. */
  #start(): ChildProcess | "failed" {
    const [[program, ...args], stdio]: [string[], StdioOptions] = [this.#words, ["pipe", "pipe", "ignore"]];
    let helper: ChildProcess;
    try {
      helper = this.#network?.start(this.#words, stdio) ?? spawn(program!, args, { env: {}, detached: true, stdio });
    } catch {
      return "failed";
    }
    const fail = (): void => {
      this.#helper = "failed";
      void this.#search(this.#asked.splice(0));
    };
    // Whoever has started it in another network waits for its end.
    if (this.#network === undefined) helper.unref();
    helper.on("error", fail).stdin?.on("error", () => {});
    let rest = "";
    helper.stdout
      ?.on("error", fail)
      .on("close", fail)
      .on("data", (chunk: Buffer) => {
        const lines = (rest + chunk.toString()).split("\n");
        rest = lines.pop()!;
        for (const line of lines) this.#asked.shift()?.answer(Number(line));
        if (this.#asked.length === 0) (helper.stdout as net.Socket).unref();
      });
    return helper;
  }

  async #search(questions: InodeQuery[]): Promise<void> {
    this.#forTable.push(...questions);
    if (this.#reading) return;
    for (this.#reading = true; this.#forTable.length > 0;) {
      if (this.#reads.waitMs() > 0) await sleep(this.#reads.waitMs());
      const all = this.#forTable.splice(0);
      const byPort = new Map(all.map((question) => [question.port, question]));
      await this.#reads.spend(async () => {
        for await (const rows of socketRows(this.#network?.pid ?? "self", "tcp")) {
          for (const { localPort, remotePort, remoteHex, inode } of rows) {
            const question = byPort.get(localPort);
            if (question?.to.port !== remotePort || question.to.address !== addressIn(remoteHex)) continue;
            byPort.delete(localPort);
            question.answer(inode);
          }
          if (byPort.size === 0) return;
        }
      });
      for (const question of all) question.answer(0);
    }
    this.#reading = false;
  }
}

function hexOf(address: string): string {
  if (!address.includes(":")) return Buffer.from(address.split(".").map(Number)).toString("hex").padEnd(8, "0");
  const digits = (groups = ""): string => groups.replace(/(\w+):?/g, (_, group: string) => group.padStart(4, "0"));
  const [head, tail] = address.split("::");
  return digits(head).padEnd(32 - digits(tail).length, "0") + digits(tail);
}
