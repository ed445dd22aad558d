// -on_origin_failure=close, which `run` uses: an origin's failure is a failed connection, and never an invented answer.
import fs from "node:fs";
import net from "node:net";
import path from "node:path";
import { expect, test } from "vitest";
import { originCa } from "../../support/certificates.js";
import { describeWith } from "../../support/programs.js";
import { startProxy } from "../../support/proxy.js";
import { run } from "../../support/run.js";
import { freePort, head, listen, ok, rawOrigin, record } from "../../support/servers/origins.js";
import { watchSockets } from "../../support/sockets.js";
import { tempDir } from "../../support/temp.js";

const CLOSE = "-on_origin_failure=close";

async function outcomeOf(socket, request) {
  record(socket).write(request);
  await socket.over;
  return socket.text || socket.failure?.code;
}

test("an origin that cannot be reached resets the client, and is a failed call with its host and code", async () => {
  const [proxy, port] = [await startProxy([CLOSE]), await freePort()];
  const noSocketLeft = watchSockets(proxy);
  for (const line of [`CONNECT localhost:${port}`, `GET http://localhost:${port}/`]) {
    expect(await outcomeOf(proxy.dial(), head(line, port, "x-dasein-id: job\r\n"))).toBe("ECONNRESET");
  }
  const failed = { host: `localhost:${port}`, trackingId: "job", status: 0, error: "origin_refused", phase: "connect" };
  expect(await proxy.requests(2)).toMatchObject([
    { ...failed, method: "CONNECT" },
    { ...failed, method: "GET" },
  ]);
  await noSocketLeft();
});

test.each(["Cloudproxy-Explain: 1", "User-Agent: Wget/1.21.3"])("a CONNECT with %s is told why", async (header) => {
  const [proxy, port] = [await startProxy([CLOSE]), await freePort()];
  const answer = await outcomeOf(proxy.dial(), head(`CONNECT localhost:${port}`, port, `${header}\r\n`));
  expect(answer).toMatch(/^HTTP\/1.1 502[^]*details="origin_refused/);
  expect(await proxy.requests(1)).toMatchObject([{ error: "origin_refused" }]);
});

test("a failed handshake, a late TLS alert and the idle limit get no answer either", async () => {
  const proxy = await startProxy([CLOSE, "-idle_timeout=2s"]);
  const broken = await listen(net.createServer((tcp) => tcp.once("data", () => tcp.end())));
  await expect(proxy.tls(broken)).rejects.toThrow(/ECONNRESET/);
  const silent = await rawOrigin(() => {});
  expect(await outcomeOf(await proxy.tls(silent.port), head("GET /", silent.port))).toBe("ECONNRESET");
  const picky = await rawOrigin((socket) => socket.end(ok("")), { requestCert: true, ca: originCa.cert });
  // This reset comes right behind the session tickets, where libuv may report it as an end.
  expect(await outcomeOf(await proxy.tls(picky.port), head("GET /", picky.port))).toBeOneOf(["ECONNRESET", undefined]);
  const errors = (await proxy.requests(3)).map(({ error, status }) => `${error} ${status}`);
  expect(errors).toEqual(["origin_tls 0", "origin_timeout 0", "origin_tls 0"]);
});

test("the policy's refusal is still explained", async () => {
  const [proxy, port] = [await startProxy([CLOSE, "-policy=deny"]), await freePort()];
  for (const line of [`CONNECT localhost:${port}`, `GET http://localhost:${port}/`]) {
    expect(await outcomeOf(proxy.dial(), head(line, port))).toMatch(/^HTTP\/1.1 403/);
  }
});

describeWith(["curl"], "under run", () => {
  test.each(["https", "http"])("curl fails at a closed %s port, and saves nothing", async (scheme) => {
    const [file, host] = [path.join(tempDir(), "download"), `localhost:${await freePort()}`];
    const { code, summary } = await run(["curl", "-s", "-o", file, `${scheme}://${host}/`]);
    expect([code, fs.existsSync(file)]).toEqual([56, false]);
    expect(summary).toMatchObject({ hosts: [{ name: host }], errorCodes: [{ name: "origin_refused", calls: 1 }] });
  });

  test("-on_origin_failure=answer brings the 502 back", async () => {
    const command = ["curl", "-s", `https://localhost:${await freePort()}/`];
    expect((await run(command, { flags: ["-on_origin_failure=answer"] })).stdout).toContain("origin_refused");
  });

  test("the proxy has no time limits of its own", async () => {
    const { stdout } = await run(["true"], { flags: ["--help"] });
    for (const limit of ["connect", "handshake", "idle"]) {
      expect(new RegExp(`-${limit}_timeout[^]*?default:? (\\w+)`).exec(stdout)[1]).toBe("0");
    }
  });
});
