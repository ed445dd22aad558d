// Several instances behind HAProxy, and carbon-c-relay in front of several Carbons, with the files in docker/fleet.
import { once } from "node:events";
import fs from "node:fs";
import net from "node:net";
import path from "node:path";
import tls from "node:tls";
import { expect, test } from "vitest";
import { DOCKER, listening, startCarbon } from "../../support/servers/carbon.js";
import { proxyCa } from "../../support/certificates.js";
import { sum } from "../../support/fixtures/metrics.js";
import { describeWith, startProgram } from "../../support/programs.js";
import { startProxy } from "../../support/proxy.js";
import { freePort, head, httpsOrigin, record } from "../../support/servers/origins.js";
import { tempFile } from "../../support/temp.js";
import { until } from "../../support/wait.js";

const INSTANCES = ["one", "two", "three"];
const CLIENTS = 6;
const REQUESTS_ON_CONNECTION = 5;
const MAX_REQUESTS = 50_000;

/** A copy of a shipped file with its example addresses replaced, all of them. */
function onLoopback(name, replacements) {
  let text = fs.readFileSync(path.join(DOCKER, "fleet", name), "utf8");
  for (const [example, real] of replacements) text = text.replace(example, real);
  expect(text).not.toContain("192.0.2.");
  return tempFile(name, text);
}

async function startRelay(carbons) {
  const port = await freePort();
  const file = onLoopback("carbon-c-relay.conf", [
    ["192.0.2.2:2003", `127.0.0.1:${port}`],
    ...carbons.map((carbon, n) => [`192.0.2.2${n + 1}:2003`, `127.0.0.1:${carbon.port}`]),
  ]);
  await listening(startProgram("carbon-c-relay", ["-f", file]), port);
  return port;
}

async function startInstance(name, relayPort) {
  const adminPort = await freePort();
  const flags = [`-graphite_server=127.0.0.1:${relayPort}`, "-metric_prefix=cloudproxy.{host}", "-flush_interval=1s"];
  const proxy = await startProxy([...flags, `-admin_port=${adminPort}`, "-drain_timeout=30s"], {
    env: { CLOUDPROXY_INSTANCE: name },
  });
  return Object.assign(proxy, { adminPort });
}

async function startBalancer(proxies) {
  const port = await freePort();
  const file = onLoopback("haproxy.cfg", [
    ["192.0.2.1:3128", `127.0.0.1:${port}`],
    ...proxies.map((proxy, n) => [
      `192.0.2.1${n + 1}:3128 port 3129`,
      `127.0.0.1:${proxy.port} port ${proxy.adminPort}`,
    ]),
  ]);
  await listening(startProgram("haproxy", ["-db", "-f", file]), port);
  return port;
}

/** Uses one connection for a few requests. Resolves to the number that were answered. */
async function visit(balancerPort, originPort, trackingId) {
  const socket = net.connect(balancerPort, "127.0.0.1");
  socket.write(`CONNECT localhost:${originPort} HTTP/1.1\r\n\r\n`);
  const opened = await Promise.race([once(socket, "data"), once(socket, "end")]).catch(() => []);
  // A connection that reaches an instance's backlog just as it stops listening is lost, before any request is made.
  if (opened.length === 0) return 0;
  const secure = record(tls.connect({ socket, servername: "localhost", ca: proxyCa.cert }));
  let answered = 0;
  const ask = () => secure.write(head("GET /", originPort, `x-dasein-id: ${trackingId}\r\n`));
  secure.on("secureConnect", ask).on("data", () => {
    if (secure.text.split("hello").length - 1 === answered) return;
    if (++answered < REQUESTS_ON_CONNECTION) ask();
    else secure.end();
  });
  await secure.over;
  return answered;
}

describeWith(["haproxy", "carbon-c-relay", "carbon-cache"], "a fleet", () => {
  test("counts what the origin counts, though an instance is stopped under load", { timeout: 180_000 }, async () => {
    const carbons = [await startCarbon({ stepSeconds: 1 }), await startCarbon({ stepSeconds: 1 })];
    const relayPort = await startRelay(carbons);
    const proxies = [];
    for (const name of INSTANCES) proxies.push(await startInstance(name, relayPort));
    const balancerPort = await startBalancer(proxies);
    let originCount = 0;
    const originPort = await httpsOrigin((_request, response) => {
      originCount++;
      setTimeout(() => response.end("hello"), 10);
    });

    let [loading, answered] = [true, 0];
    const load = Array.from({ length: CLIENTS }, async (_, client) => {
      for (let visits = 0; loading && visits < MAX_REQUESTS / CLIENTS / REQUESTS_ON_CONNECTION; visits++) {
        const count = await visit(balancerPort, originPort, `job${client % 2}`);
        answered += count;
      }
    });
    try {
      await Promise.all(proxies.map((proxy) => proxy.requests(100)));
      expect((await proxies[0].stop()).code).toBe(0);
      const atStop = originCount;
      await until(() => originCount > atStop + 200, "traffic to go on");
    } finally {
      loading = false;
    }
    await Promise.all(load);
    expect(answered).toBe(originCount);

    const held = (pattern) =>
      carbons.flatMap((carbon) =>
        carbon
          .names()
          .filter((name) => pattern.test(name))
          .map((name) => ({ name, values: carbon.values(name) })),
      );
    const totals = () => [
      sum(held(/\.hits$/).map(({ values }) => values.at(-1))),
      sum(held(/\.duration_ms\.count$/).flatMap(({ values }) => values)),
    ];
    await until(
      () => totals().every((total) => total === originCount),
      () => `${totals()} to equal the origin's ${originCount}`,
      60_000,
    );
    expect(new Set(held(/\.hits$/).map(({ name }) => name.split(".")[1]))).toEqual(new Set(INSTANCES));
    const names = carbons.map((carbon) => carbon.names().filter((name) => name.startsWith("cloudproxy.")));
    expect(Math.min(...names.map((some) => some.length))).toBeGreaterThan(0);
    expect(names[0].filter((name) => names[1].includes(name))).toEqual([]);
  });
});
