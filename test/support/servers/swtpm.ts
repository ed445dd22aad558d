// A software TPM on loopback, with no resource manager in front of it.
import { createHash } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { runProgram, startProgram } from "../programs.js";
import { tempDir } from "../temp.js";
import { until } from "../wait.js";
import { freePort } from "./origins.js";

export const TPM_PROGRAMS = ["swtpm", "tpm2_quote"];

/** `env` names it to tpm2-tools. It has booted "kernel 1" unless `kernel` is null, which leaves the PCRs at zero. */
export async function startTpm({ kernel = "kernel 1", onEnd } = {}) {
  const folder = tempDir();
  const [pidFile, logFile] = [path.join(folder, "pid"), path.join(folder, "log")];
  let running;

  async function powerOn(triesLeft = 10) {
    // The tools expect the control channel on the next port, which may be taken.
    const port = await freePort();
    const channel = (number) => `type=tcp,bindaddr=127.0.0.1,port=${number}`;
    fs.rmSync(pidFile, { force: true });
    const args = ["socket", "--tpm2", "--tpmstate", `dir=${folder}`, "--flags", "not-need-init,startup-clear"];
    args.push("--server", channel(port), "--ctrl", channel(port + 1));
    args.push("--pid", `file=${pidFile}`, "--log", `file=${logFile},level=20`);
    running = startProgram("swtpm", args, { onEnd });
    await until(() => fs.existsSync(pidFile) || running.child.exitCode !== null, "swtpm to listen");
    if (running.child.exitCode === null) tpm.env.TPM2TOOLS_TCTI = `swtpm:host=127.0.0.1,port=${port}`;
    else if (triesLeft > 0) await powerOn(triesLeft - 1);
    else throw new Error(`swtpm did not start: ${running.stderr}`);
  }

  async function boot(name) {
    await powerOn();
    if (name === null) return;
    await tpm.extend(7, "secure boot");
    await tpm.extend(11, name);
  }

  const tpm = {
    env: {},
    tool: (name, args, options) => runProgram(`tpm2_${name}`, args, { env: tpm.env, onEnd, ...options }),
    async extend(index, event) {
      const digest = createHash("sha256").update(event).digest("hex");
      const { code, stderr } = await tpm.tool("pcrextend", [`${index}:sha256=${digest}`]);
      if (code !== 0) throw new Error(stderr);
    },
    async powerOff() {
      running.child.kill("SIGKILL");
      await running.exited;
    },
    async reboot(name) {
      await tpm.powerOff();
      await boot(name);
    },
    /** Every byte that has crossed its bus, in hexadecimal. */
    traffic: () =>
      (fs.readFileSync(logFile, "latin1").match(/^( [\dA-F]{2})+/gm) ?? []).join("").replaceAll(" ", "").toLowerCase(),
    /** The objects and sessions that it holds, as text. */
    async handles() {
      let listed = "";
      for (const kind of ["transient", "persistent", "loaded-session", "saved-session"]) {
        const { stdout, stderr } = await tpm.tool("getcap", [`handles-${kind}`]);
        listed += stdout + stderr;
      }
      return listed;
    },
  };
  await boot(kernel);
  return tpm;
}
