// Types lines and Tab into real shells, on a terminal.
import fs from "node:fs";
import path from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { commandTree } from "../../src/cli/commands.js";
import { completionScript } from "../../src/cli/completion/script.js";
import { choice, optional } from "../../src/settings/flag.js";
import { describeWith, startProgram } from "../support/programs.js";
import { cloudproxy } from "../support/proxy.js";
import { tempDir } from "../support/temp.js";
import { until } from "../support/wait.js";

const BASH_COMPLETION = "/usr/share/bash-completion/bash_completion";

// Control-T prints the line as it stands, and clears it. `own-tool` has a completion of its own.
const BASH = `show() { printf '<<%s>>' "$READLINE_LINE"; READLINE_LINE=; }; bind -x '"\\C-t": show'; complete -W deploy own-tool`;
const ZSH = `show() { print -rn "<<$BUFFER>>"; BUFFER=; }; zle -N show; bindkey -e; bindkey '^T' show; unsetopt auto_list
  _own() { compadd deploy; }; compdef _own own-tool`;
const SHELLS = [
  { title: "bash", shell: "bash", setUp: `source ../_cloudproxy; ${BASH}`, delegates: false },
  {
    title: "bash-completion",
    shell: "bash",
    setUp: `source ${BASH_COMPLETION}; source ../_cloudproxy; ${BASH}`,
    needs: [BASH_COMPLETION],
  },
  { title: "zsh, sourced", shell: "zsh", setUp: `source ../_cloudproxy; ${ZSH}` },
  { title: "zsh, from fpath", shell: "zsh", setUp: `fpath+=(\${PWD:h}); autoload compinit; compinit -uD; ${ZSH}` },
];

/** What is typed, and what Tab adds. */
const CASES = [
  ["ru", "n "],
  ["ca ex", "port "],
  ["help po", "licy "],
  ["help ca is", "sue "],
  ["completion z", "sh "],
  ["-graph", "ite_server="],
  ["--graph", "ite_server="],
  ["-port=1 -quick", "start "],
  ["-log_format=j", "son "],
  ["--log-format j", "son "],
  ["-minloglevel=W", "ARNING "],
  ["-graphite_server=a:1 -on_full=b", "lock "],
  ["ca export -format=pk", "cs12 "],
  ["ca export -sy", "stem_roots "],
  ["-pemfile=my", "\\ ca.pem "],
  ["-pemfile my", "\\ ca.pem "],
  ["-log_dir=lo", "gs/"],
  ["policy sign my", "\\ ca.pem "],
  ["env > my", "\\ ca.pem "],
  ["-port=my", ""],
  ["-summary_j", ""],
  ["-debug ru", ""],
  ["run -summary_j", "son="],
  ["run --", " "],
  ["run -- own-t", "ool "],
  ["run own-t", "ool "],
  ["run -har out -debug own-t", "ool "],
  ["run -har=out -- cat my", "\\ ca.pem "],
  ["run -- own-tool -summary_j", ""],
  ["-new_f", "lag="],
  ["-new_flag=t", "wo "],
];

for (const { title, shell, setUp, needs = [], delegates = true } of SHELLS) {
  describeWith(["script", shell, ...needs], title, () => {
    let terminal;
    let stop;
    afterAll(() => stop());
    beforeAll(async () => {
      const home = tempDir();
      const cwd = path.join(home, "work");
      fs.mkdirSync(path.join(cwd, "logs"), { recursive: true });
      for (const file of ["my ca.pem", "lock"]) fs.writeFileSync(path.join(cwd, file), "");
      fs.writeFileSync(path.join(home, "own-tool"), "", { mode: 0o755 });

      const tree = await commandTree();
      const newFlag = optional("one|two", choice("one", "two"), "It's new: `$(odd)` [text]");
      fs.writeFileSync(
        path.join(home, "_cloudproxy"),
        completionScript(shell, { ...tree, flags: { ...tree.flags, newFlag } }),
      );
      fs.writeFileSync(path.join(home, shell === "bash" ? ".bashrc" : ".zshrc"), `${setUp}\nPS1='ready>'\n`);
      const command = shell === "bash" ? "exec bash --rcfile ../.bashrc" : "exec zsh -d";
      const env = { HOME: home, TERM: "xterm", PATH: `${home}:${process.env.PATH}` };
      terminal = startProgram("script", ["-qc", command, "/dev/null"], { cwd, env, onEnd: (end) => (stop = end) });
      await until(
        () => terminal.stdout.includes("ready>"),
        () => `a prompt in ${terminal.stdout}`,
      );
    });

    async function afterTab(typed) {
      terminal.stdout = "";
      terminal.child.stdin.write(`cloudproxy ${typed}\t\x14`);
      return (
        await until(
          () => /<<cloudproxy (.*)>>/.exec(terminal.stdout),
          () => `the line in ${terminal.stdout}`,
        )
      )[1];
    }

    test.each(CASES)("%j gets %j", async (typed, added) => expect(await afterTab(typed)).toBe(typed + added));

    test("a flag typed with hyphens is completed", async () => {
      expect(await afterTab("--flush-i")).toBe("--flush_interval=");
    });

    test.runIf(delegates)("the command after run gets its own completion", async () => {
      expect(await afterTab("run -resolve=a:1:b -- own-tool de")).toBe("run -resolve=a:1:b -- own-tool deploy ");
    });
  });
}

test("the command prints the script, and names the shells that it knows", async () => {
  expect(await cloudproxy(["completion", "zsh"])).toMatchObject({
    code: 0,
    stdout: completionScript("zsh", await commandTree()),
  });
  expect(await cloudproxy(["completion", "fish"])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("bash, zsh"),
  });
});
