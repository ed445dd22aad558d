// The descriptors that cloudproxy was given, as by `3<file` or `<(command)`. Node marks them close-on-exec as it starts,
// and opens its own in the gaps between them, so they have to be told apart.
import fs from "node:fs";

/** For `spawn`: what the child gets as each descriptor. */
export type Stdio = ("inherit" | "ignore" | number)[];

/** Node marks all below this, and from here on up to the first gap. The rest reach a child by themselves. */
const FIRST_UNMARKED = 16;
const MAX_PARENT_DESCRIPTORS = 64;
const EVENT_LOOP = /^anon_inode:\[(eventpoll|eventfd|io_uring)\]$/;

/** Read as this module loads, which is before `run` opens anything. */
export const STDIO: Stdio = inheritedStdio();

function inheritedStdio(): Stdio {
  const inherited = process.platform === "linux" ? fromProc() : namedInArguments();
  const stdio: Stdio = ["inherit", "inherit", "inherit"];
  for (let fd = 3; fd <= Math.max(0, ...inherited); fd++) stdio.push(inherited.includes(fd) ? fd : "ignore");
  return stdio;
}

function fromProc(): number[] {
  const targets = new Map<number, string>();
  for (let fd = 3; ; fd++) {
    const link = `/proc/self/fd/${fd}`;
    const target = fs.existsSync(link) ? attempt(() => fs.readlinkSync(link)) : undefined;
    if (target !== undefined) targets.set(fd, target);
    else if (fd >= FIRST_UNMARKED) break;
  }
  const ofLoops = [...targets].filter(([, target]) => EVENT_LOOP.test(target)).map(([fd]) => fd);
  // Node takes the lowest free numbers: first for an epoll, and last for an eventfd. What follows is a preload's, or unmarked.
  const first = ofLoops.find((fd) => targets.get(fd)!.includes("eventpoll")) ?? Infinity;
  const last = Math.max(FIRST_UNMARKED, ...ofLoops);
  const own = ownPipes(targets);
  return [...targets]
    .filter(([fd, target]) => fd < first || (fd < last && !ofLoops.includes(fd) && !own.includes(target)))
    .map(([fd]) => fd);
}

/** Node holds both ends of a pipe for each epoll, and of one more. The jobs of make have such a pipe too, as does their parent. */
function ownPipes(targets: Map<number, string>): string[] {
  const all = [...targets.values()];
  const pipes = all.filter((target, index) => target.startsWith("pipe:") && all.indexOf(target) < index);
  if (pipes.length === all.filter((target) => target.includes("[eventpoll]")).length + 1) return pipes;
  const parents = targetsOf(process.ppid);
  const fdsOf = (pipe: string): number[] => [...targets.keys()].filter((fd) => targets.get(fd) === pipe);
  return pipes.filter((pipe) => !parents.includes(pipe) && hasBothEnds(fdsOf(pipe)));
}

/** The mode of a descriptor's link tells how it was opened. */
function hasBothEnds(fds: number[]): boolean {
  return new Set(fds.map((fd) => fs.lstatSync(`/proc/self/fd/${fd}`).mode)).size > 1;
}

function targetsOf(pid: number): string[] {
  const fds = (attempt(() => fs.readdirSync(`/proc/${pid}/fd`)) ?? []).slice(0, MAX_PARENT_DESCRIPTORS);
  return fds.flatMap((fd) => attempt(() => fs.readlinkSync(`/proc/${pid}/fd/${fd}`)) ?? []);
}

/** Without /proc, these alone are known to be the user's. */
function namedInArguments(): number[] {
  return process.argv
    .flatMap((word) => /\/dev\/fd\/(\d{1,3})$/.exec(word)?.[1] ?? [])
    .map(Number)
    .filter((fd) => attempt(() => fs.fstatSync(fd)) !== undefined);
}

function attempt<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
