// `cloudproxy run`, started as users start it.
import fs from "node:fs";
import path from "node:path";
import { originCa } from "./certificates.js";
import { startProgram } from "./programs.js";
import { BIN } from "./proxy.js";
import { sharedDir, tempDir } from "./temp.js";

/** `.temp` is the run's TMPDIR. Its name has a space and a quote, so every client is tried with an awkward path. */
export function startRun(command, { flags = [`-upstream_ca=${originCa.certFile}`], env, ...options } = {}) {
  const temp = path.join(sharedDir(), "it's temporary");
  fs.mkdirSync(temp);
  fs.chmodSync(temp, 0o755);
  const json = path.join(tempDir(), "summary.json");
  const running = startProgram(process.execPath, [BIN, "run", `-summary_json=${json}`, ...flags, "--", ...command], {
    env: { TMPDIR: temp, ...env },
    ...options,
  });
  const finished = running.exited.then((result) => ({
    ...result,
    summary: fs.existsSync(json) ? JSON.parse(fs.readFileSync(json, "utf8")) : undefined,
  }));
  return Object.assign(running, { temp, finished });
}

/** Resolves to `{ code, signal, stdout, stderr, summary }`. */
export function run(command, { input, ...options } = {}) {
  const running = startRun(command, options);
  running.child.stdin.on("error", () => {}).end(input);
  return running.finished;
}
