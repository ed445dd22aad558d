import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import path from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { tempDir } from "../support/temp.js";
import { until } from "../support/wait.js";

const MODULE = new URL("../../dist/run/shells.js", import.meta.url).href;
const PROGRAM = `const shells = (await import(${JSON.stringify(MODULE)})).startShells(...process.argv.slice(1));
  process.on("SIGUSR2", async () => console.log(await shells.probe.alsoGot("SIGUSR2")));
  await shells.ready();
  process.stdin.on("end", shells.dismiss).resume();
  console.log("ready");`;

async function start(setsid) {
  const folder = path.join(tempDir(), "a folder");
  fs.mkdirSync(folder);
  const child = spawn(process.execPath, ["--input-type=module", "-e", PROGRAM, folder, setsid], { detached: true });
  onTestFinished(() => void child.kill("SIGKILL"));
  const line = async () => String((await once(child.stdout, "data"))[0]).trim();
  expect(await line()).toBe("ready");
  return { child, folder, line };
}

describe.each([
  ["with setsid, where it is installed", "/usr/bin/setsid"],
  ["without setsid", "/no/setsid"],
])("%s", (_, setsid) => {
  test("the folder goes when the whole group is killed", async () => {
    const { child, folder } = await start(setsid);
    expect(fs.existsSync(folder)).toBe(true);
    process.kill(-child.pid, "SIGKILL");
    await until(() => !fs.existsSync(folder), "the folder to go");
  });

  test("the probe tells a signal to the group from one to the process, and the janitor outlives both", async () => {
    const { child, folder, line } = await start(setsid);
    process.kill(-child.pid, "SIGUSR2");
    expect(await line()).toBe("true");
    child.kill("SIGUSR2");
    expect(await line()).toBe("false");
    child.kill("SIGKILL");
    await until(() => !fs.existsSync(folder), "the folder to go");
  });

  test("dismissed, they end and remove nothing", async () => {
    const { child, folder } = await start(setsid);
    child.stdin.end();
    expect(await once(child, "exit")).toEqual([0, null]);
    expect(fs.existsSync(folder)).toBe(true);
    expect(() => process.kill(-child.pid, 0)).toThrow(/ESRCH/);
  });
});

test("a setsid that fails holds nothing up", async () => {
  const { child } = await start("/usr/bin/false");
  child.stdin.end();
  expect(await once(child, "exit")).toEqual([0, null]);
});
