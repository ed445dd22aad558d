// Tells `cloudproxy run` when the program has changed CLOUDPROXY_STEP; src/run/watch/notes.ts reads the lines. Nothing
// announces a change of `process.env`, so the variable is read as each request is about to be sent.
import diagnostics = require("node:diagnostics_channel");
import fs = require("node:fs");
import http = require("node:http");
import http2 = require("node:http2");
import wrap = require("./wrap.cjs");

const MAX_TEXT = 500;
const file = process.env._CLOUDPROXY_NOTES ?? "";
// Tests replace these.
const { appendFileSync, readFileSync } = fs;
const { env, hrtime } = process;
let step = env.CLOUDPROXY_STEP;

function noteStep(): void {
  if (env.CLOUDPROXY_STEP === step) return;
  step = env.CLOUDPROXY_STEP;
  try {
    const stat = readFileSync("/proc/self/stat", "latin1");
    const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
    const image = [parseInt(stat), fields[22 - 3], fields[28 - 3]].join(".");
    const texts = [step, env.PYTEST_CURRENT_TEST].map((text = "") => text.slice(0, MAX_TEXT).replace(/[\t\n]/g, " "));
    const line = ["step", image, Number(hrtime.bigint()) / 1e6, ...texts].join("\t");
    appendFileSync(file, `${line}\n`, { flag: fs.constants.O_WRONLY | fs.constants.O_APPEND } as never);
  } catch {
    // The run may be over, or this may be another user by now.
  }
}

function noteBefore(owner: object, name: string): void {
  wrap(owner, name, (original, args) => {
    noteStep();
    return original(...args);
  });
}

if (file !== "" && process.platform === "linux") {
  noteBefore(http.ClientRequest.prototype, "onSocket");
  diagnostics.channel("undici:client:sendHeaders").subscribe(noteStep);
  // The class of a session is not exported.
  let sessions: object | undefined;
  wrap(http2, "connect", (original, args) => {
    const session = original(...args) as object;
    if (sessions === undefined) noteBefore((sessions = Object.getPrototypeOf(session) as object), "request");
    return session;
  });
}
