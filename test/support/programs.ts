import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, onTestFinished, test } from "vitest";
import { tempDir } from "./temp.js";

const SEARCH_PATH = [...process.env.PATH.split(path.delimiter), "/usr/sbin"];

/** The full path of a program, given its name or a full path; undefined if it is not installed. */
export function findProgram(name) {
  return SEARCH_PATH.map((folder) => path.resolve(folder, name)).find((file) => fs.existsSync(file));
}

/** A suite that needs programs (names, or full paths of files). If one is missing it is skipped by name, or fails in CI. */
export function describeWith(programs, title, suite) {
  const missing = programs.filter((name) => !findProgram(name)).join(", ");
  if (!missing) return describe(title, suite);
  if (process.env.CI) {
    return test(title, () => {
      throw new Error(`not installed: ${missing}`);
    });
  }
  process.stderr.write(`skipped "${title}": ${missing} is not installed\n`);
  return describe.skip(`${title} (needs ${missing})`, suite);
}

const home = tempDir();

/** An environment with none of the user's proxies, trust settings or credentials, and no metadata look-ups. */
export function cleanEnv(more = {}) {
  return {
    PATH: process.env.PATH,
    HOME: home,
    LANG: "C.UTF-8",
    AWS_EC2_METADATA_DISABLED: "true",
    METADATA_SERVER_DETECTION: "none",
    ...more,
  };
}

/** Starts a program in a clean environment and collects its output. Its process group is killed when the test ends. */
export function startProgram(program, args, { env, onEnd = onTestFinished, ...options } = {}) {
  const child = spawn(findProgram(program) ?? program, args, { env: cleanEnv(env), detached: true, ...options });
  const running = {
    child,
    stdout: "",
    stderr: "",
    exited: once(child, "close").then(([code, signal]) => ({
      code,
      signal,
      stdout: running.stdout,
      stderr: running.stderr,
    })),
  };
  for (const name of ["stdout", "stderr"])
    child[name]?.setEncoding("utf8").on("data", (text) => (running[name] += text));
  onEnd(async () => {
    if (process.env.NODE_V8_COVERAGE && program === process.execPath) await saveCoverage(running);
    try {
      process.kill(-child.pid, "SIGKILL");
    } catch {
      // Already gone.
    }
  });
  return running;
}

/** Node saves its coverage as it exits, which SIGKILL would prevent. The wait outlasts the default -drain_timeout. */
async function saveCoverage({ child, exited }) {
  if (child.kill("SIGTERM")) await Promise.race([exited, sleep(15_000, undefined, { ref: false })]);
}

/** Runs a program to its end, with `input` on stdin. Resolves to `{ code, signal, stdout, stderr }`. */
export function runProgram(program, args, { input, ...options } = {}) {
  const running = startProgram(program, args, options);
  running.child.stdin?.on("error", () => {}).end(input);
  return running.exited;
}
