// A gate gives one verdict, however the samples and races of a run fall.
import http from "node:http";
import net from "node:net";
import { expect, test } from "vitest";
import { originCa } from "../../support/certificates.js";
import { describeWith } from "../../support/programs.js";
import { run } from "../../support/run.js";
import { h2Origin, listen } from "../../support/servers/origins.js";

const VERDICTS = {
  "errors<=0": "met",
  "calls<=4": "met",
  "retries<=0": "met",
  "client_errors<=0": "met",
  "each:calls<=1": "broken",
};

describeWith(["curl", "bash", "/usr/bin/python3"], "20 runs of one job", () => {
  test("with a challenge, a watch, a database and an excluded host get the same verdicts", async () => {
    const port = await h2Origin(({ url, headers }, response) => {
      if (url.includes("watch")) response.writeHead(200).write("{}\n");
      else response.writeHead(headers.authorization ? 200 : 401, { "www-authenticate": "Basic realm=a" }).end();
    });
    const database = await listen(net.createServer((socket) => socket.on("error", () => {}).resume()));
    const excluded = await listen(http.createServer((_, response) => response.end()));
    const flags = [`-upstream_ca=${originCa.certFile}`, ...Object.keys(VERDICTS).map((text) => `-budget=${text}`)];
    // The database's connection is open for the whole run or for a moment, so a sample sees it in some runs only.
    const job = (n) => `exec 5<>/dev/tcp/127.0.0.1/${database}; ${n % 2 ? "exec 5<&-" : ":"}
      curl -s --anyauth -u me:secret https://localhost:${port}/a
      curl -sN -o /dev/full 'https://localhost:${port}/api/v1/pods?watch=true'
      /usr/bin/python3 -c 'import socket; socket.create_connection(("127.0.0.1", ${excluded})).sendall(b"GET / HTTP/1.1\\r\\n\\r\\n")'`;
    for (let first = 0; first < 20; first += 4) {
      const start = (n) => run(["bash", "-c", job(first + n)], { flags, env: { no_proxy: `127.0.0.1:${excluded}` } });
      for (const { summary, stderr } of await Promise.all([0, 1, 2, 3].map(start))) {
        const verdicts = summary.budgets.map(({ budget, status }) => [budget, status]);
        expect(Object.fromEntries(verdicts), stderr).toEqual(VERDICTS);
        expect(summary.missed).toContainEqual(expect.objectContaining({ protocol: "http", excluded: true }));
      }
    }
  }, 120_000);
});
