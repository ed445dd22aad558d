// Three independent TLS stacks that judge the proxy's certificates. Each takes a list of `{ port, url, caFile }`, fetches
// each URL through the proxy on that port, and resolves to the bodies, with "refused: why" for a failure.
import fs from "node:fs";
import path from "node:path";
import { goProgram, javaArgs } from "./clients/compiled.js";
import { runProgram } from "./programs.js";

const source = (name) => fs.readFileSync(path.join(import.meta.dirname, "verifiers", name), "utf8");

async function runBatch(program, args, visits) {
  const input = visits.map(({ port, url, caFile }) => `${port} ${url} ${caFile}\n`).join("");
  const { code, stdout, stderr } = await runProgram(program, args, { input });
  if (code !== 0) throw new Error(`${program} failed: ${stderr}`);
  return stdout.trimEnd().split("\n");
}

export const VERIFIERS = {
  async curl(visits) {
    const answers = [];
    for (const { port, url, caFile } of visits) {
      const args = ["-sSg", "--proxy", `http://127.0.0.1:${port}`, "--cacert", caFile, url];
      const { code, stdout, stderr } = await runProgram("curl", args);
      answers.push(code === 0 ? stdout : `refused: ${stderr}`);
    }
    return answers;
  },
  java: (visits, options = []) => runBatch("java", [...options, ...javaArgs(source("Verify.java"))], visits),
  go: (visits) => runBatch(goProgram(source("verify.go")), [], visits),
};
