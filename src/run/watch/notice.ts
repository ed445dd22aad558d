// Says while the command runs that its calls to a host are not measured, so that a long job can be started again.
import { execFile } from "node:child_process";
import fs from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import type { MissedReason } from "../../codes.js";
import { hostOf } from "../../net/host-port.js";
import { parseNoProxy } from "../../net/host-pattern.js";
import { describeMissed } from "../../records/missed.js";
import { redactHost } from "../../records/redact.js";
import { printable } from "../../text/printable.js";
import type { Bypass } from "./misses.js";
import { readProc } from "./proc.js";

/** The summary lists the rest. */
const MAX_HOSTS = 5;
const RETRY_MS = 500;

/** HTTP's own, and those of MinIO, LocalStack, Azurite and Elasticsearch. */
const WEB_PORTS = [80, 443, 8000, 8080, 8443, 9000, 4566, 10000, 9200];
/** SSH, mail, LDAP, and the common databases and queues. */
const OTHER_PORTS = [22, 25, 389, 465, 587, 636, 1433, 1521, 3306, 5432, 5439, 5672, 6379, 9042, 9092, 11211, 27017];

/** `read` gives a file of the process under /proc. Without a sign of HTTP, a connection may well be a database's. */
export function seemsHttp({ host, protocol }: Bypass, read: (file: string) => string): boolean {
  if (protocol === "http" || protocol === "other") return protocol === "http";
  const port = portOf(host);
  if (WEB_PORTS.includes(port) || OTHER_PORTS.includes(port)) return WEB_PORTS.includes(port);
  const url = new RegExp(`https?://[^\\s/\\0]+:${port}(?!\\d)`);
  // pyarrow's S3 client is given its endpoint in code. Python's drivers for these databases are in C too.
  const hasOnlyS3 = (maps: string): boolean => maps.includes("/pyarrow/_s3fs") && !/psycopg|mysql|odbc/i.test(maps);
  return url.test(read("cmdline")) || url.test(read("environ")) || hasOnlyS3(read("maps"));
}

function portOf(host: string): number {
  return Number(host.slice(host.lastIndexOf(":") + 1));
}

/** Gives a function that marks the connections which these `no_proxy` entries name. */
export function exclusionMarker(exclusions: string[]): (bypass: Bypass) => Bypass {
  const matches = parseNoProxy(exclusions.join());
  const isNamed = (host: string): boolean => matches(hostOf(host).replace(/[[\]]/g, ""), portOf(host));
  return (bypass) => ([bypass.host, bypass.address].some(isNamed) ? { ...bypass, excluded: true } : bypass);
}

export class Notices {
  readonly #said = new Set<string>();
  #queue: Promise<void> = Promise.resolve();
  #stopped: boolean = false;

  add(bypass: Bypass, reason: MissedReason): void {
    const { host, excluded, pid } = bypass;
    if (this.#said.has(host) || this.#said.size >= MAX_HOSTS) return;
    // A host in the user's own `no_proxy` is no surprise.
    if (excluded) return;
    if (!seemsHttp(bypass, (file) => (pid === undefined ? "" : readProc(`${pid}/${file}`)))) return;
    this.#said.add(host);
    const cause = describeMissed({ ...bypass, reason });
    const line = printable(`cloudproxy: not measuring ${redactHost(host)}, as ${cause}`, 500);
    this.#queue = this.#queue.then(() => this.#say(line)).catch(() => {});
  }

  /** What has not been said by now is left to the summary. */
  stop(): void {
    this.#stopped = true;
  }

  async #say(line: string): Promise<void> {
    while (!this.#stopped) {
      const before = await startOfLine();
      if (before !== undefined && !this.#stopped) return fs.write(2, `${before}${line}\n`, () => {});
      await sleep(RETRY_MS, undefined, { ref: false });
    }
  }
}

/** What to write first, so that a line of ours stands alone on stderr. Undefined while it cannot. */
async function startOfLine(): Promise<string | undefined> {
  const [output, errors] = [fs.fstatSync(1), fs.fstatSync(2)];
  // A row of spaces wraps only if there is text on the current line.
  if (process.stderr.isTTY) return (await showsLines()) ? `${" ".repeat(process.stderr.columns)}\r` : undefined;
  if (errors.isFile()) return errors.size === 0 || lastByte(errors.size) === "\n" ? "" : undefined;
  // A pipe cannot be asked where its line stands, and programs write their output in blocks that end anywhere.
  return output.ino === errors.ino && output.dev === errors.dev ? undefined : "";
}

/** False while an editor, a pager or a prompt has the terminal. */
function showsLines(): Promise<boolean> {
  return new Promise((resolve) => {
    execFile("/bin/sh", ["-c", "exec stty -a </dev/tty"], (error, settings) => {
      resolve(error === null && !/(^|\s)-(icanon|echo)(\s|$)/.test(settings));
    });
  });
}

function lastByte(size: number): string {
  // Our own descriptor is for writing only.
  const [fd, byte] = [fs.openSync("/proc/self/fd/2", "r"), Buffer.alloc(1)];
  try {
    return byte.toString("latin1", 0, fs.readSync(fd, byte, 0, 1, size - 1));
  } finally {
    fs.closeSync(fd);
  }
}
