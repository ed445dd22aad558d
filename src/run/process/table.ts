// What /proc says of processes. On other systems it says nothing.
import fs from "node:fs";

const MAX_DESCENDANTS = 1000;

/** Undefined for a process that has ended, also if nobody has waited for it yet. */
export function statOf(pid: number | undefined): { name: string; group: string } | undefined {
  const [, name, state, group] = /\((.*)\) (\S) \d+ (\d+)/s.exec(read(`/proc/${pid}/stat`)) ?? [];
  return name === undefined || state === "Z" ? undefined : { name, group: group! };
}

/** Those that a process's first thread started or adopted, and so on down. */
export function descendantsOf(ancestor: number): number[] {
  const pids = [ancestor];
  for (let index = 0; index < pids.length && pids.length <= MAX_DESCENDANTS; index++) {
    const children = read(`/proc/${pids[index]}/task/${pids[index]}/children`).match(/\d+/g) ?? [];
    for (const child of children) pids.push(Number(child));
  }
  return pids.slice(1);
}

function read(file: string): string {
  try {
    return fs.readFileSync(file, "utf8");
  } catch {
    return "";
  }
}
