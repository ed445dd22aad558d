// The nginx site that the compose file puts in front of Graphite, in a real nginx.
import { once } from "node:events";
import fs from "node:fs";
import http from "node:http";
import path from "node:path";
import { expect, test } from "vitest";
import { describeWith, startProgram } from "../../support/programs.js";
import { DOCKER, listening } from "../../support/servers/carbon.js";
import { freePort, listen } from "../../support/servers/origins.js";
import { tempDir } from "../../support/temp.js";

async function startSite() {
  const [folder, port] = [tempDir(), await freePort()];
  const graphite = await listen(http.createServer((_request, response) => response.end("[]")));
  const site = fs
    .readFileSync(path.join(DOCKER, "graphite/nginx.conf"), "utf8")
    .replace("listen 80", `listen 127.0.0.1:${port}`)
    .replace(":8080", `:${graphite}`);
  const folders = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((kind) => `${kind}_temp_path ${folder};`);
  const main = `daemon off; master_process off; pid ${folder}/pid; events {} http { access_log off; ${folders.join(" ")}`;
  fs.writeFileSync(path.join(folder, "nginx.conf"), `${main}\n${site}}`);
  await listening(startProgram("nginx", ["-e", "stderr", "-c", path.join(folder, "nginx.conf")]), port);
  return async (target, headers) => {
    const [response] = await once(http.get({ host: "127.0.0.1", port, path: target, headers }), "response");
    expect(response.resume().headers["access-control-allow-origin"]).toBeUndefined();
    return response.statusCode;
  };
}

describeWith(["nginx"], "the compose file's Graphite", () => {
  test("answers its user and Grafana, and no other site's page", async () => {
    const get = await startSite();
    const from = (site, mode) => ({ "sec-fetch-site": site, "sec-fetch-mode": mode });
    expect([
      await get("/render?target=a"),
      await get("/render?target=a", { host: "graphite:80", ...from("same-origin", "cors") }),
      await get("/", from("cross-site", "navigate")),
    ]).toEqual([200, 200, 200]);
    expect([
      await get("/render?target=a", from("cross-site", "cors")),
      await get("/render?target=a", from("same-site", "no-cors")),
      await get("/account/update", from("cross-site", "navigate")),
      await get("/render?target=a&jsonp=steal"),
      await get("/render?target=a", { host: "rebound.test:8080" }),
    ]).toEqual([403, 403, 403, 403, 403]);
  });
});
