// Under `run -capture` the command's servers listen in its own network, and the proxy dials from outside.
import http from "node:http";
import { expect, test } from "vitest";
import { describeOnMachine, forEachUser, OWN_ADDRESS } from "../../support/clients/network.js";

const PYTHON = "/usr/bin/python3";

/** `serve` answers with its own address. `get` heeds the proxy variables unless it is told to go direct. */
const python = (script) => [
  PYTHON,
  "-uc",
  `import os, socket, subprocess, threading
def serve(address, port, greeting=None):
    server = socket.create_server((address, port), family=socket.AF_INET6 if ":" in address else socket.AF_INET)
    def answer():
        while True:
            with server.accept()[0] as client:
                if greeting: client.sendall(greeting); client.sendall(client.makefile("rb").read())
                elif client.recv(9999): client.sendall(b"HTTP/1.0 200 OK\\r\\n\\r\\n" + address.encode())
    threading.Thread(target=answer, daemon=True).start()
def get(place, direct=False):
    print(subprocess.run(["curl", "-sSg", *["--noproxy", "*"] * direct, f"http://{place}/"], stdout=-1, text=True).stdout)
${script}`,
];

describeOnMachine([PYTHON, "curl"], "a server that the command starts", (machine) => {
  forEachUser((user) => {
    test("is reached and measured, through the variables or on a captured port", async () => {
      const places = {
        "localhost:8001": "127.0.0.1",
        "127.0.0.1:8001": "127.0.0.1",
        "localhost:8002": "::1",
        "[::1]:8002": "::1",
        "127.0.0.2:8003": "0.0.0.0",
        [`${OWN_ADDRESS}:8003`]: "0.0.0.0",
        "[2001:db8:1::1]:8004": "::",
      };
      const script = `for port, address in enumerate(["127.0.0.1", "::1", "0.0.0.0", "::", "127.0.0.1"], 8001): serve(address, port)
for place in ${JSON.stringify(Object.keys(places))}: get(place); get(place, direct=True)
get("localhost:8005")`;
      const flags = [`-capture_ports=${Array.from({ length: 100 }, (_, index) => 8004 - index)}`];
      const { stdout, summary } = await machine.run(python(script), { user, flags });
      const answers = Object.values(places).flatMap((address) => [address, address]);
      expect(stdout.trim().split("\n")).toEqual([...answers, "127.0.0.1"]);
      expect(Object.fromEntries(summary.hosts.map(({ name, calls }) => [name, calls]))).toEqual({
        ...Object.fromEntries(Object.keys(places).map((place) => [place, 2])),
        "localhost:8005": 1,
      });
      expect([summary.total.errors, summary.missed]).toEqual([0, []]);
    });
  });

  test("refuses connections unless it listens, and may speak first and read to the end", async () => {
    const script = `for address, family in (("127.0.0.1", socket.AF_INET), ("127.0.0.2", socket.AF_INET), ("::1", socket.AF_INET6)):
    print(os.strerror(socket.socket(family).connect_ex((address, 80))))
    serve(address, 80, b"hello ")
    client = socket.create_connection((address, 80))
    greeting = client.recv(6); client.sendall(b"again"); client.shutdown(socket.SHUT_WR)
    print((greeting + client.makefile("rb").read()).decode())
for _ in range(2):
    with socket.create_server(("127.0.0.3", 80)) as server: socket.create_connection(("127.0.0.3", 80)); server.accept()
    print(os.strerror(socket.socket().connect_ex(("127.0.0.3", 80))))`;
    await machine.start(["sh", "-c", "echo 80 >/proc/sys/net/ipv4/ip_unprivileged_port_start"]).exited;
    const { stdout } = await machine.run(python(script), { user: "an ordinary user" });
    expect(stdout).toBe("Connection refused\nhello again\n".repeat(3) + "Connection refused\n".repeat(2));
  });

  test("is reached though the user has a proxy on loopback, and the machine's services are too", async () => {
    await machine.listen(
      http.createServer((_, response) => response.end("host")),
      8002,
      "127.0.0.1",
    );
    const script = `serve("127.0.0.1", 8001); get("localhost:8001"); get("localhost:8002")`;
    const { stdout, summary } = await machine.run(python(script), { env: { http_proxy: "http://127.0.0.1:1" } });
    expect([stdout, summary.total.calls, summary.missed]).toEqual(["127.0.0.1\nhost\n", 2, []]);
  });
});
