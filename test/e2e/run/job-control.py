# Plays a shell with job control on a terminal of its own, runs its arguments as a job, and prints what it sees.
import os, pty, signal, sys

report = os.fdopen(os.dup(1), "w", buffering=1)
keyboard, terminal = pty.openpty()
if os.fork():
    sys.exit(os.waitstatus_to_exitcode(os.wait()[1]))
os.login_tty(terminal)
signal.signal(signal.SIGTTOU, signal.SIG_IGN)

COMMAND = """
import os, signal
def say(word): print(f"<{word}>", flush=True)
say(f"pid {os.getpid()}"); input()
os.kill(os.getpid(), signal.SIGTSTP)
say("whole job"); input()
signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTSTP])
say("declining"); signal.sigwait([signal.SIGTSTP])
say("declined"); input()
os.kill(os.getpid(), signal.SIGSTOP)
raise SystemExit(7)"""

job = os.fork()
if job == 0:
    os.setpgid(0, 0)
    os.tcsetpgrp(0, os.getpid())
    signal.signal(signal.SIGTTOU, signal.SIG_DFL)
    os.execvp(sys.argv[1], [*sys.argv[1:], sys.executable, "-c", COMMAND])

seen = b""
def expect(text):
    global seen
    while text not in seen: seen += os.read(keyboard, 4096)
def wait():
    status = os.waitpid(job, os.WUNTRACED)[1]
    print("stopped" if os.WIFSTOPPED(status) else f"exit {os.waitstatus_to_exitcode(status)}", file=report)

expect(b">")
command = int(seen.split(b"<pid ")[1].split(b">")[0])
os.write(keyboard, b"\n"); wait(); os.killpg(job, signal.SIGCONT)
expect(b"<whole job>"); os.write(keyboard, b"\x1a"); wait(); os.killpg(job, signal.SIGCONT); os.write(keyboard, b"\n")
expect(b"<declining>"); os.write(keyboard, b"\x1a")
expect(b"<declined>"); os.write(keyboard, b"\n"); wait()
# As from another terminal, which knows only the command.
os.kill(command, signal.SIGCONT); wait()
