// Python's start-up hook watches sockets and variables, and the program cannot tell.
import http from "node:http";
import { expect, test } from "vitest";
import { describeWith, runProgram } from "../../support/programs.js";
import { run } from "../../support/run.js";
import { listen } from "../../support/servers/origins.js";

const PYTHON = "/usr/bin/python3";

const PROGRAM = `import os, pickle, signal, socket, ssl, sys, time
address = "127.0.0.1", int(sys.argv[1])

class Own(socket.socket):
    def fileno(self): raise NotImplementedError
    def getpeername(self): print("asked")
with Own() as sock: sock.connect(address); sock.sendall(b"GET / HTTP/1.0\\r\\n\\r\\n"); print(sock.recv(12))

print([pickle.loads(pickle.dumps(each)) is each for each in (socket.socket.send, ssl.SSLSocket.send)])

def expire(*_):
    global fired
    fired = True
    raise ValueError
signal.signal(signal.SIGALRM, expire)
lost = 0
for _ in range(30):
    try:
        fired = False
        signal.setitimer(signal.ITIMER_REAL, 0.001)
        while not fired: os.environ["CLOUDPROXY_STEP"] = str(time.time())
        lost += 1
    except ValueError: pass
print("lost", lost)

def forbid(event, _):
    if event == "open": raise RuntimeError
sys.addaudithook(forbid)
with socket.socket() as sock: print(sock.connect_ex(address))`;

describeWith([PYTHON], "a Python program under run", () => {
  test("keeps its socket subclasses, pickles, errors from signal handlers and audit hooks", async () => {
    const port = await listen(http.createServer((_, response) => response.end()));
    const args = ["-X", "dev", "-W", "error", "-c", PROGRAM, String(port)];
    const expected = { code: 0, stdout: "b'HTTP/1.1 200'\n[True, True]\nlost 0\n0\n" };
    expect(await runProgram(PYTHON, args)).toMatchObject(expected);
    expect(await run([PYTHON, ...args])).toMatchObject(expected);
  });
});
