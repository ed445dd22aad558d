// The descriptors that cloudproxy was given, as by `3<file` or `<(command)`. Node marks them close-on-exec as it starts,
// and opens its own in the gaps between them, so they have to be told apart.
import fs from "node:fs";

/** For `spawn`: what the child gets as each descriptor. */
export type Stdio = ("inherit" | "ignore" | number)[];

/** Node marks all below this, and from here on up to the first gap. The rest reach a child by themselves. */
const FIRST_UNMARKED = 16;
const MAX_PARENT_DESCRIPTORS = 64;
const EVENT_LOOP = /^anon_inode:\[(eventpoll|eventfd|io_uring)\]$/;

/** Call it before anything is opened. */
export function inheritedStdio(): Stdio {
  const inherited = process.platform === "linux" ? fromProc() : namedInArguments();
  const stdio: Stdio = ["inherit", "inherit", "inherit"];
  for (let fd = 3; fd <= Math.max(0, ...inherited); fd++) stdio.push(inherited.includes(fd) ? fd : "ignore");
  return stdio;
}

function fromProc(): number[] {
  const targets = new Map<number, string>();
  for (let fd = 3; ; fd++) {
    const target = attempt(() => fs.readlinkSync(`/proc/self/fd/${fd}`));
    if (target !== undefined) targets.set(fd, target);
    else if (fd >= FIRST_UNMARKED) break;
  }
  const ofLoops = [...targets].filter(([, target]) => EVENT_LOOP.test(target)).map(([fd]) => fd);
  // Node takes the lowest free numbers: first for an epoll, and last for an eventfd. What follows is a preload's, or unmarked.
  const first = ofLoops.find((fd) => targets.get(fd)!.includes("eventpoll")) ?? Infinity;
  const last = Math.max(FIRST_UNMARKED, ...ofLoops);
  const all = [...targets.values()];
  let parents: string[] | undefined;
  // Node holds both ends of its pipes. So do the jobs of make, but theirs are their parent's too.
  const isOwnPipe = (target: string): boolean =>
    target.startsWith("pipe:") &&
    all.indexOf(target) !== all.lastIndexOf(target) &&
    !(parents ??= targetsOf(process.ppid)).includes(target) &&
    hasBothEnds([...targets.keys()].filter((fd) => targets.get(fd) === target));
  return [...targets]
    .filter(([fd, target]) => fd < first || (fd < last && !ofLoops.includes(fd) && !isOwnPipe(target)))
    .map(([fd]) => fd);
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
