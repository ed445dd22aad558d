import net from "node:net";
import { expect, test } from "vitest";
import { eventually, useDashboard } from "../../support/dashboard.js";
import { adminOf } from "../../support/fixtures/admin.js";
import { describeWith } from "../../support/programs.js";
import { startProxy } from "../../support/proxy.js";
import { head, httpsOrigin, listen } from "../../support/servers/origins.js";

describeWith(["chromium"], "the dashboard", () => {
  const open = useDashboard();

  test("shows open calls and tunnels with their phase, before any has ended", async () => {
    const held = [];
    const port = await httpsOrigin((_request, response) => held.push(response));
    const sink = await listen(net.createServer((socket) => socket.on("error", () => {})));
    const proxy = await startProxy(["-admin_port=0", "-passthrough=127.0.0.1"]);
    const page = await open((await adminOf(proxy)).url);
    expect(await page.isVisible("#open-card")).toBe(false);

    (await proxy.raw(port)).write(head("GET /report?key=hush", port, "x-dasein-id: <b>job\r\n"));
    (await proxy.connect(`127.0.0.1:${sink}`)).write("hi");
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
  });
});
