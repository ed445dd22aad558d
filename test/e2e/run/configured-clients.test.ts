// Real clients with trust settings of their own work under `cloudproxy run`, and are measured or listed as missed.
import { expect, test } from "vitest";
import { originCa } from "../../support/certificates.js";
import { HOST, startSite } from "../../support/clients/site.js";
import { CLIENTS } from "../../support/clients/table.js";
import { describeWith } from "../../support/programs.js";
import { run } from "../../support/run.js";

const flags = [`-upstream_ca=${originCa.certFile}`, `-resolve=${HOST}:*:127.0.0.1`];

for (const [name, client] of Object.entries(CLIENTS)) {
  describeWith(client.needs, name, () => {
    const title = client.missed ? "works, and is listed as missed" : "works, and is measured";
    test.skipIf(client.asRoot && process.geteuid() !== 0)(title, async () => {
      const site = await startSite();
      const { command, env } = client.use(site);
      const { code, stdout, stderr, summary } = await run(command, { flags, env, cwd: site.folder });
      expect(code, stdout + stderr).toBe(0);
      expect(site.requests).not.toEqual([]);
      expect(summary.total.calls).toBe(client.missed ? 0 : site.requests.length);
      expect(summary.missed).toMatchObject(client.missed ? [{ host: expect.stringContaining(HOST) }] : []);
      if (client.userAgent) expect(site.requests[0].headers["user-agent"]).toContain(client.userAgent);
    });
  });
}
