// Progress in a real terminal, and the calls that the summary names as still waiting.
import fs from "node:fs";
import net from "node:net";
import path from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { shellQuote } from "../../../src/text/shell.js";
import { originCa } from "../../support/certificates.js";
import { describeWith, runProgram } from "../../support/programs.js";
import { BIN } from "../../support/proxy.js";
import { run, startRun } from "../../support/run.js";
import { httpsOrigin, listen } from "../../support/servers/origins.js";
import { tempDir, tempFile } from "../../support/temp.js";
import { until } from "../../support/wait.js";

/** Answers `/quick` at once, and everything else when it is told to. */
async function slowOrigin() {
  const held = [];
  const port = await httpsOrigin((request, response) =>
    request.url === "/quick" ? response.end() : held.push(response),
  );
  return {
    port,
    curl: (route) => `curl -s https://localhost:${port}/${route}`,
    asked: () => until(() => held.length > 0, "the request"),
    answer: () => held.shift().end(),
  };
}

/** Runs a script under `run` in a tmux of its own. `around` wraps the command line in more of the outer script. */
async function inTerminal(script, { flags = "", around = (command) => command } = {}) {
  const folder = tempDir();
  const tmux = async (...args) => (await runProgram("tmux", ["-S", path.join(folder, "s"), ...args])).stdout;
  const words = [process.execPath, BIN, "run", `-upstream_ca=${originCa.certFile}`].map(shellQuote).join(" ");
  const outer = `trap : INT; printf '\\033]2;mine\\007'; ${around(`${words} ${flags} -- sh -c ${shellQuote(script)}`)}`;
  await tmux("-f", "/dev/null", "new-session", "-d", "-x", "110", "-y", "30", "sh", "-c", `${outer}; echo over; cat`);
  onTestFinished(() => tmux("kill-server"));
  const screen = async () => (await tmux("capture-pane", "-p")).trimEnd();
  const title = async () => (await tmux("display-message", "-p", "#{pane_title}")).trim();
  const matching = (read) => (pattern) => {
    let seen;
    return until(
      async () => pattern.test((seen = await read())) && seen,
      () => `${pattern} in ${seen}`,
    );
  };
  const titled = matching(title);
  return {
    screen,
    title,
    titled,
    shows: matching(screen),
    press: (key) => tmux("send-keys", key),
    /** Resolves once progress has been drawn twice more. */
    async redrawn() {
      for (let left = 2, before = await titled(/oldest/); left > 0; left--) {
        before = await until(async () => (await title()) !== before && title(), "a new title");
      }
    },
  };
}

describeWith(["tmux", "curl", "less"], "in a terminal", () => {
  test("a silent command gets a line with its calls and the oldest open one, which is gone at the end", async () => {
    const origin = await slowOrigin();
    const terminal = await inTerminal(`${origin.curl("quick")}; ${origin.curl("slow")}`, {
      around: (command) => `printf 'Working: '; ${command}`,
    });
    await terminal.shows(/cloudproxy: 1 call/);
    await terminal.redrawn();
    expect(await terminal.screen()).toMatch(
      /^Working:\ncloudproxy: 1 call, \d\.\d\/s, 1 open; oldest [\d.]+s: GET \/slow at localhost:\d+, waiting for the response$/,
    );
    origin.answer();
    expect(await terminal.shows(/over/)).toMatch(/^Working:\n\ncloudproxy: 2 calls to/);
    expect(await terminal.title()).not.toContain("call");
  });

  test("output that begins under the line is whole, a half-written line included", async () => {
    const origin = await slowOrigin();
    const slow = origin.curl("slow");
    const terminal = await inTerminal(`${slow}; printf 'one\\ntwo... '; ${slow}; echo done`);
    await terminal.shows(/^cloudproxy: 0 calls/);
    origin.answer();
    await terminal.titled(/^1 call/);
    await terminal.redrawn();
    origin.answer();
    expect(await terminal.shows(/over/)).toMatch(/^cloudproxy: 0 calls.*\none\ntwo\.\.\. done\n\ncloudproxy: 2 calls/);
  });

  const page = Array.from({ length: 29 }, (_, line) => `line ${line}`).join("\n");
  test.each([
    ["that the command starts", (file, slow) => [`${slow} & less ${file}`]],
    [
      "that reads the command's output",
      (file, slow) => [`cat ${file}; ${slow}`, { around: (line) => `${line} | less` }],
    ],
  ])("a full-screen program %s keeps its screen, and progress is in the title", async (_, make) => {
    const origin = await slowOrigin();
    const terminal = await inTerminal(...make(tempFile("page", `${page}\nmore\n`), origin.curl("slow")));
    const before = await terminal.shows(/line 28\n./);
    await terminal.redrawn();
    expect(await terminal.screen()).toBe(before);
    expect(before.startsWith(page)).toBe(true);
  });

  test("a password prompt on /dev/tty is left alone", async () => {
    const origin = await slowOrigin();
    const terminal = await inTerminal(`printf Password: >/dev/tty; ${origin.curl("slow")}`);
    await terminal.redrawn();
    expect(await terminal.screen()).toBe("Password:");
  });

  test("Ctrl-C names the call that was waiting", async () => {
    const origin = await slowOrigin();
    const terminal = await inTerminal(origin.curl("slow"));
    await terminal.shows(/1 open/);
    await terminal.press("C-c");
    expect(await terminal.shows(/over/)).toMatch(
      /Still waiting at the end, after [\d.]+s: GET \/slow at .* the response/,
    );
  });

  test("-no_progress and a pipe get none, for as long as another run takes to draw it twice", async () => {
    const origin = await slowOrigin();
    const [slow, file] = [origin.curl("slow"), path.join(tempDir(), "stderr")];
    const silent = [
      await inTerminal(slow, { flags: "-no_progress" }),
      await inTerminal(slow, { around: (command) => `${command} 2>&1 | cat >${file}` }),
    ];
    await origin.asked();
    await (await inTerminal(slow)).redrawn();
    for (const terminal of silent) expect([await terminal.screen(), await terminal.title()]).toEqual(["", "mine"]);
    expect(fs.readFileSync(file, "utf8")).toBe("");
  });
});

describeWith(["curl"], "the summary", () => {
  test("names each call that an interrupt cut, with what it was waiting for", async () => {
    const origin = await slowOrigin();
    let dialled;
    const mute = await listen(net.createServer((socket) => (dialled = socket.on("error", () => {}).resume())));
    const running = startRun([
      "curl",
      "-sZ",
      "--parallel-immediate",
      `https://localhost:${origin.port}/slow?key=hush`,
      `https://localhost:${mute}/`,
    ]);
    await origin.asked();
    await until(() => dialled?.bytesRead, "the TLS hello");
    process.kill(-running.child.pid, "SIGINT");
    const { summary, stderr } = await running.finished;
    expect(summary.waiting.calls).toBe(2);
    expect(summary.waiting.longest.toSorted((a, b) => a.phase.localeCompare(b.phase))).toMatchObject([
      { name: "CONNECT", host: `localhost:${mute}`, phase: "tls" },
      { name: "GET /slow", phase: "wait", url: expect.stringContaining("key=REDACTED") },
    ]);
    expect(stderr).toContain("waiting for the TLS handshake");
  });

  test("does not name a call that the command gave up and went on from", async () => {
    const origin = await slowOrigin();
    const { summary } = await run(["sh", "-c", `${origin.curl("slow")} -m 1; ${origin.curl("quick")}`]);
    expect([summary.total.errors, summary.waiting]).toEqual([1, { calls: 0, longest: [] }]);
  });
});
