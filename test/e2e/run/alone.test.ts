// What a process inherits, and how it stops and ends, is the same alone, under `run` and under `run -capture`.
import fs from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import { describeOnMachine } from "../../support/clients/network.js";
import { describeWith, runProgram } from "../../support/programs.js";
import { BIN } from "../../support/proxy.js";
import { run } from "../../support/run.js";
import { freePort } from "../../support/servers/origins.js";

const [PYTHON, PERL] = ["/usr/bin/python3", "/usr/bin/perl"];
const JOB_CONTROL = fs.readFileSync(path.join(import.meta.dirname, "job-control.py"), "utf8");

/** Has both ends of a pipe, as the jobs of make do, in the gaps between which Node opens its own. */
const PARENT = `import os, resource, subprocess, sys
def place(fd, at): os.dup2(fd, at); os.close(fd)
def holding(text):
    read, write = os.pipe(); os.write(write, text); os.close(write); return read
for fd, at in zip(os.pipe(), (30, 31)): place(fd, at)
for at in (11, 16, 17, 63): place(holding(b"text %d" % at), at)
for fd, at in ((30, 6), (31, 8)): place(fd, at)
os.dup2(1, 9); os.dup2(1, 12); os.open("/etc/passwd", os.O_RDONLY)
os.umask(0o27); os.nice(1); resource.setrlimit(resource.RLIMIT_CORE, (0, 4096))
env = {**os.environb, b"T_VALUE": b"caf\\xe9", b"T_\\xff": b"1", b"T_odd.name-1": b"a\\nb=", b"T_EMPTY": b"", b"PYTHONPATH": b"/\\xfe"}
env[b"PERL5OPT"] = b"-Mno::such"
words = [b"\\xff\\xc3", "é\\ufffd".encode(), b""]
sys.exit(subprocess.run([*sys.argv[1:], *words], env=env, pass_fds=(3, 6, 8, 9, 11, 12, 16, 17, 63)).returncode)`;

const REPORTER = `import os, re, sys
def read(name): return open(f"/proc/self/{name}", "rb").read()
print([fd for fd in range(200) if os.path.exists(f"/proc/self/fd/{fd}")])
os.write(8, b"token"); print([os.read(fd, 7) for fd in (3, 6, 11, 16, 17, 63)])
print(read("cmdline").split(b"\\0")[3:], os.environb[b"PYTHONPATH"].split(b":")[-1])
print(sorted(each for each in read("environ").split(b"\\0") if re.match(b"T_|PERL5|PWD|SHLVL|_=", each)))
print(re.findall(b"(?:Umask|SigBlk|SigIgn).*", read("status")), os.nice(0))
print([line for line in read("limits").splitlines() if b"open files" not in line])`;

/** `under(command, before)` runs cloudproxy behind the words in `before`. */
function suite(under) {
  test("has its descriptors and no others, its bytes, its umask and its limits", async () => {
    const [before, command] = [PARENT, REPORTER].map((script) => [PYTHON, "-c", script]);
    const alone = await runProgram(PYTHON, [...before.slice(1), ...command]);
    expect(alone.stdout).toMatch(/^\[0, 1, 2, 3, 6, 8, 9, 11, 12, 16, 17, 63\]\n.*token[^]*caf\\xe9/);
    expect(await under(command, before)).toMatchObject({ code: 0, stdout: alone.stdout });
  });

  test("is no success if it dies of a real-time signal", async () => {
    const { code, stdout } = await under(["sh", "-c", "kill -37 $$"], [], ["-summary_json=-"]);
    expect([code, JSON.parse(stdout)]).toMatchObject([165, { exitCode: 165, signal: "SIG37" }]);
  });

  test("stops the job when it stops, and only then", async () => {
    const { stdout } = await under([], [PYTHON, "-c", JOB_CONTROL]);
    expect(stdout).toBe("stopped\nstopped\nstopped\nexit 7\n");
  });

  test("leaves a warning that names a daemon, and none of a process that it has just killed", async () => {
    const script = `tail -f /dev/null & killed=$!
      (env -i setsid sleep 100 >/dev/null 2>&1 & echo $!); kill $killed`;
    const { stdout, stderr } = await under(["sh", "-c", script]);
    process.kill(Number(stdout));
    expect(stderr).toContain(`the command left sleep (pid ${Number(stdout)}) running.`);
  });
}

describeWith([PYTHON, PERL, "setsid"], "a command under run", () => {
  suite((command, before = [], flags = []) => {
    const [program, ...args] = [...before, process.execPath, BIN, "run", ...flags, "--", ...command];
    return runProgram(program, args);
  });

  test.each([
    ["nohup", 'nohup "$@"; true', "1"],
    ["nohup in a shell that does not set _", 'unset _; nohup env -u _ "$@" 0>/dev/null; true', "1"],
    ["an outer run", `'${process.execPath}' '${BIN}' run -- "$@"`, "0"],
    ["a script's traps", `trap '' HUP INT; "$@"; true`, "3"],
    ["a parent that ignores SIGINT only while it waits", `${PERL} -e 'system @ARGV' "$@"`, "0"],
  ])("ignores the signals that it would after %s", async (_, script, mask) => {
    const under = [process.execPath, BIN, "run", "--"];
    for (const before of [[], under]) {
      const command = [...before, "grep", "SigIgn", "/proc/self/status"];
      expect((await runProgram("bash", ["-c", script, "bash", ...command])).stdout).toMatch(RegExp(`0${mask}\n$`));
    }
  });

  test("has the debugger's port that NODE_OPTIONS asks for", async () => {
    const port = await freePort();
    const env = { NODE_OPTIONS: `--inspect=${port}` };
    const { stdout } = await run([process.execPath, "-p", "inspector.url()"], { env });
    expect(stdout).toContain(`:${port}/`);
  });

  test("keeps the proxy while it is stopped with no terminal", async () => {
    const script = `(until grep -q stopped /proc/$$/status; do sleep 0.01; done
      curl -s http://127.0.0.1:${await freePort()}/; kill -CONT $$) & kill -STOP $$; wait`;
    expect(await run(["sh", "-c", script])).toMatchObject({ code: 0, summary: { total: { calls: 1 } } });
  });
});

describeOnMachine([PYTHON, PERL, "setsid"], "a command under run -capture", (machine) => {
  suite((command, before = [], flags = []) => machine.run(command, { before, flags, user: "an ordinary user" }));

  test("has its descriptors and its ending where Perl does not work", async () => {
    const hidden = `mount -n --bind /bin/false ${PERL}; exec "$@" 4</etc/passwd`;
    const before = ["unshare", "--mount", "sh", "-c", hidden, "sh"];
    const ended = await machine.run(["sh", "-c", "head -c4 <&4; kill $$"], { before });
    expect(ended).toMatchObject({ stdout: "root", signal: "SIGTERM" });
  });
});
