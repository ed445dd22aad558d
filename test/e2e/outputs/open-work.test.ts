// Calls and tunnels that have not ended, as Graphite, Prometheus and the dashboard's feed show them.
import net from "node:net";
import { describe, expect, test } from "vitest";
import { adminOf } from "../../support/fixtures/admin.js";
import { startProxy } from "../../support/proxy.js";
import { head, httpsOrigin, lineSink, listen, record } from "../../support/servers/origins.js";
import { until } from "../../support/wait.js";

const JOB = "x-dasein-id: job\r\n";

async function startWatched(flags) {
  const sink = await lineSink();
  const proxy = await startProxy([...sink.flags, "-admin_port=0", ...flags]);
  const admin = await adminOf(proxy);
  const open = (probe) =>
    until(async () => {
      const found = (await admin.get("/api/feed")).json().status.open;
      return probe(found) && found;
    }, `${probe}`);
  const scraped = (line) => until(async () => (await admin.get("/metrics")).text.includes(`\n${line}\n`), line);
  return { sink, proxy, open, scraped };
}

describe.each([1, 2])("with %i workers", (workers) => {
  const flags = [`-workers=${workers}`];

  test("streams show while they are open, and their bytes are counted once", async () => {
    const held = [];
    const port = await httpsOrigin((_request, response) => held.push(response) && response.write("x".repeat(1000)));
    const { sink, proxy, open, scraped } = await startWatched(flags);
    const [series, labels] = [`cloudproxy.job.localhost_${port}`, `{tracking_id="job",host="localhost:${port}"}`];
    for (let n = 0; n < 2; n++) (await proxy.raw(port)).write(head("GET /feed/42?key=hush", port, JOB));

    await sink.reaches(`${series}.response_bytes_total`, 2000);
    await sink.reaches(`${series}.open_requests`, 2);
    await sink.reaches("cloudproxy._proxy.open_requests", 2);
    for (const start of [series, "cloudproxy._proxy"]) {
      await until(() => sink.values(`${start}.oldest_open_request_ms`).at(-1) > 1000, "the age to grow");
    }
    await scraped(`cloudproxy_open_requests${labels} 2`);
    await scraped(`cloudproxy_response_bytes_total${labels} 2000`);
    const listed = { name: "GET /feed/:id", url: `https://localhost:${port}/feed/42?key=REDACTED`, phase: "receive" };
    expect((await open(() => true)).oldest).toMatchObject([listed, { ...listed, receivedBytes: 1000 }]);
    expect(sink.values(`${series}.hits`)).toEqual([]);

    for (const response of held) response.end("y".repeat(500));
    await sink.reaches(`${series}.hits`, 2);
    await sink.reaches(`${series}.open_requests`, 0);
    await sink.reaches(`${series}.oldest_open_request_ms`, 0);
    await scraped("cloudproxy_proxy_open_requests 0");
    const totals = sink.values(`${series}.response_bytes_total`);
    expect([totals.at(-1), sink.values(`${series}.response_bytes`).at(-1)]).toEqual([3000, 1500]);
    expect(totals).toEqual(totals.toSorted((a, b) => a - b));
  });

  test("a tunnel's bytes are counted as they flow, and once", async () => {
    const port = await listen(net.createServer((socket) => socket.on("error", () => {}).pipe(socket)));
    const { sink, proxy, open } = await startWatched([...flags, "-passthrough=localhost"]);
    const series = `cloudproxy.missing_request_id.localhost_${port}`;
    const client = record(await proxy.connect(`localhost:${port}`));
    client.write("12345");
    await sink.reaches(`${series}.tunnel_received_bytes_total`, 5);
    await sink.reaches(`${series}.open_tunnels`, 1);
    expect(await open(() => true)).toMatchObject({
      requests: 0,
      tunnels: 1,
      oldest: [{ phase: "relay", sentBytes: 5 }],
    });
    client.end("678");
    await sink.reaches(`${series}.tunnels`, 1);
    await sink.reaches(`${series}.open_tunnels`, 0);
    expect(["sent", "received"].map((way) => sink.values(`${series}.tunnel_${way}_bytes_total`).at(-1))).toEqual([
      8, 8,
    ]);
  });

  test("each call shows the phase that it is stuck in", async () => {
    const mute = await listen(net.createServer((socket) => socket.on("error", () => {})));
    const port = await httpsOrigin(() => {});
    const { proxy, open } = await startWatched([...flags, "-handshake_timeout=50s"]);
    proxy.tls(mute).catch(() => {});
    (await proxy.raw(port)).write(`${head("PUT /", port, "Content-Length: 9\r\n")}abc`);
    (await proxy.raw(port)).write(head("GET /", port));
    const phases = ({ oldest }) => oldest.map(({ name, phase }) => `${name} ${phase}`).sort();
    expect(await open((found) => phases(found).join() === "CONNECT tls,GET / wait,PUT / send")).toMatchObject({
      requests: 3,
    });
  });
});

test("the calls of a killed worker are no longer open, and one that is stopped holds nothing up", async () => {
  const port = await httpsOrigin(() => {});
  const { sink, proxy, open } = await startWatched(["-workers=2", "-vmodule=workers=1"]);
  (await proxy.raw(port)).write(head("GET /", port, JOB));
  await sink.reaches(`cloudproxy.job.localhost_${port}.open_requests`, 1);
  const pids = [...proxy.stderr.matchAll(/worker (\d+) is listening/g)].map(([, pid]) => Number(pid));
  for (const pid of pids) process.kill(pid, "SIGSTOP");
  const { ageMs } = (await open(() => true)).oldest[0];
  await open(({ oldest }) => oldest[0].ageMs > ageMs);
  for (const pid of pids) process.kill(pid, "SIGKILL");
  await sink.reaches(`cloudproxy.job.localhost_${port}.open_requests`, 0);
});

test("a host with a final dot is the same host, and reaches the origin as it was sent", async () => {
  const seen = [];
  const port = await httpsOrigin((request, response) => seen.push(request.headers.host) && response.end());
  const { sink, proxy } = await startWatched([]);
  const hosts = ["api.test", "api.test.", "API.test.:8443", "api.test:8443"];
  for (const host of hosts) {
    const client = await proxy.raw(port);
    client.write(`GET / HTTP/1.1\r\nHost: ${host}\r\n${JOB}Connection: close\r\n\r\n`);
    await client.over;
  }
  const logged = (await proxy.requests(4)).map(({ host }) => host);
  expect([seen, logged]).toEqual([hosts, ["api.test", "api.test", "api.test:8443", "api.test:8443"]]);
  await sink.reaches("cloudproxy.job.api_test.hits", 2);
});
