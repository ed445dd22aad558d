import { execFile } from "node:child_process";
import net from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { eventually, useDashboard } from "../../support/dashboard.js";
import { adminOf } from "../../support/fixtures/admin.js";
import { describeWith } from "../../support/programs.js";
import { startProxy } from "../../support/proxy.js";
import { head, httpsOrigin, listen } from "../../support/servers/origins.js";

describeWith(["curl", "chromium"], "the dashboard", () => {
  const open = useDashboard();

  test("shows open calls and tunnels with their phase, before any has ended", async () => {
    const held = [];
    const port = await httpsOrigin((_request, response) => held.push(response));
    const sink = await listen(net.createServer((socket) => socket.on("error", () => {}).resume()));
    const proxy = await startProxy(["-admin_port=0", "-passthrough=127.0.0.1"]);
    const page = await open((await adminOf(proxy)).url);
    expect(await page.isVisible("#open-card")).toBe(false);

    (await proxy.raw(port)).write(head("GET /report?key=hush", port, "x-dasein-id: <b>job\r\n"));
    const tunnelled = await proxy.connect(`127.0.0.1:${sink}`);
    tunnelled.write("hi");
    const rows = async () => (await page.rows("open")).map((cells) => cells.slice(1).join("|"));
    const [call, tunnel] = [
      `<b>job|GET localhost:${port}/report?key=REDACTED|0 B`,
      `passthrough tunnel 127.0.0.1:${sink}`,
    ];
    await eventually(rows).toEqual([`Waiting|${call}|0 B`, `Relaying|none|${tunnel}|2 B|0 B`]);
    expect([await page.text("#open-count"), await page.isVisible("#welcome")]).toEqual(["1 call and 1 tunnel", false]);

    held[0].write("12345");
    await eventually(rows).toContain(`Receiving|${call}|5 B`);
    held[0].end();
    await eventually(() => page.text("#open-count")).toBe("0 calls and 1 tunnel");
    tunnelled.destroy();
    await eventually(() => page.isVisible("#open-card")).toBe(false);
    expect(await page.text("#notices")).toContain("1 tunnel passed through unparsed");
  });

  test("shows a request that -on_full=block holds, with its age", async () => {
    const port = await httpsOrigin((_request, response) => response.end());
    const sockets = [];
    const carbon = net.createServer((socket) => sockets.push(socket.on("error", () => {}).resume()));
    const full = [
      `-graphite_server=127.0.0.1:${await listen(carbon)}`,
      "-batch_size=1",
      "-max_batches=1",
      "-on_full=block",
    ];
    const proxy = await startProxy(["-admin_port=0", "-flush_interval=1s", "-tracking_id=job", ...full]);
    const idle = await proxy.raw(port);
    carbon.close();
    for (const socket of sockets) socket.destroy();
    await proxy.says(/blocking new requests/);
    const page = await open((await adminOf(proxy)).url);
    idle.write(head("GET /", port));
    const fresh = net.connect(proxy.port, "127.0.0.1").on("error", () => {});
    onTestFinished(() => void fresh.destroy());
    fresh.write(`CONNECT localhost:${port} HTTP/1.1\r\n\r\n`);
    const held = [expect.stringMatching(/^[\d.]+ s$/), "Held", "job", `request localhost:${port}`, "0 B", "0 B"];
    await eventually(() => page.rows("open")).toEqual([held, held]);
  });

  test("gives the remedy when clients do not trust the CA", async () => {
    const port = await httpsOrigin((_request, response) => response.end());
    const proxy = await startProxy(["-admin_port=0"]);
    const page = await open((await adminOf(proxy)).url);
    const curl = ["-s", "--noproxy", "", "-x", `127.0.0.1:${proxy.port}`, `https://localhost:${port}/[1-3]`];
    await new Promise((resolve) => execFile("curl", curl, { env: { PATH: process.env.PATH } }, resolve));
    await eventually(() => page.text("#notices")).toMatch(
      /^3 TLS handshakes with a client failed.* UTC\. .*--cacert ca.pem/,
    );
  });
});
