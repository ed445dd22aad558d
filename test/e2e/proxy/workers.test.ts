import { expect, test } from "vitest";
import { startProgram } from "../../support/programs.js";
import { attach, BIN, caFlags, startProxy } from "../../support/proxy.js";
import { head, httpsOrigin, lineSink, record } from "../../support/servers/origins.js";
import { until } from "../../support/wait.js";

const FLAGS = ["-workers=3", "-vmodule=workers=1"];
const hello = (_request, response) => response.end("hello");
const workerPids = ({ stderr }) => [...stderr.matchAll(/worker (\d+) is listening/g)].map(([, pid]) => Number(pid));
const sendMany = (proxy, port, count) =>
  Promise.all(
    Array.from({ length: count }, () =>
      proxy.send(port, { line: `GET /${"p".repeat(1500)}`, headers: "x-dasein-id: job\r\n" }),
    ),
  );

function isAlive(pid) {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

test("all workers carry traffic, and Graphite gets one exact value for each name and interval", async () => {
  const carbon = await lineSink();
  const port = await httpsOrigin(hello);
  const proxy = await startProxy([...FLAGS, ...carbon.flags]);
  await sendMany(proxy, port, 90);
  expect((await proxy.stop()).code).toBe(0);

  const series = `cloudproxy.job.localhost_${port}`;
  await carbon.reaches(`${series}.hits`, 90);
  await carbon.reaches(`${series}.response_bytes_total`, 450);
  expect(carbon.values(`${series}.duration_ms.count`).reduce((a, b) => a + b)).toBe(90);
  expect(carbon.values("cloudproxy._proxy.lost_workers")).toEqual([]);
  const points = carbon.lines().map((line) => line.replace(/ \S+ /, " "));
  expect(new Set(points).size).toBe(points.length);

  const ids = (await proxy.requests(90)).map(({ connectionId }) => connectionId);
  expect([ids.length, new Set(ids).size, new Set(ids.map((id) => Math.floor(id / 1e9))).size]).toEqual([90, 90, 3]);
  expect(workerPids(proxy).filter(isAlive)).toEqual([]);
});

test.each([1, 3])("when %i of the workers die they are replaced, and totals never go backwards", async (count) => {
  const carbon = await lineSink();
  const port = await httpsOrigin(hello);
  const proxy = await startProxy([...FLAGS, ...carbon.flags]);
  const hits = `cloudproxy.job.localhost_${port}.hits`;
  await sendMany(proxy, port, 30);
  await carbon.reaches(hits, 30);
  for (const pid of workerPids(proxy).slice(0, count)) process.kill(pid, "SIGKILL");
  await until(() => workerPids(proxy).length === 3 + count, "the replacements");
  await sendMany(proxy, port, 30);
  await carbon.reaches(hits, 60);
  await carbon.reaches("cloudproxy._proxy.lost_workers", count);
  expect(carbon.values(hits)).toEqual(carbon.values(hits).sort((a, b) => a - b));
});

test("a signal to the whole process group lets an open request finish, and counts it", async () => {
  let answer;
  const port = await httpsOrigin((_request, response) => (answer = () => response.end("late")));
  const proxy = await startProxy([...FLAGS, "-drain_timeout=50s"]);
  const client = await proxy.raw(port);
  client.write(head("GET /", port));
  await until(() => answer, "the request");
  process.kill(-proxy.child.pid, "SIGINT");
  await proxy.says(/stopping/);
  answer();
  await client.sees("late");
  expect((await proxy.exited).code).toBe(0);
  expect(await proxy.requests(1)).toMatchObject([{ status: 200, failed: false }]);
});

test("workers end when the primary is killed", async () => {
  const proxy = await startProxy(FLAGS);
  expect(workerPids(proxy)).toHaveLength(3);
  // The workers share the primary's stderr, which closes only when the last of them is gone.
  expect(await proxy.stop("SIGKILL")).toMatchObject({ signal: "SIGKILL" });
});

test("workers still take connections after more clients came than they have file descriptors for", async () => {
  const port = await httpsOrigin(hello);
  const command = [process.execPath, BIN, "-port=0", "-workers=2", ...caFlags()];
  const proxy = await attach(startProgram("sh", ["-c", 'ulimit -n 200 && exec "$@"', "sh", ...command]));
  const clients = [];
  for (let i = 0; i < 400; i++) {
    const client = record(proxy.dial());
    client.write(`CONNECT localhost:${port} HTTP/1.1\r\n\r\n`);
    clients.push(client);
    await until(() => client.text !== "" || client.destroyed, "an answer or a close");
  }
  for (const client of clients) client.destroy();
  await until(async () => (await proxy.send(port).catch(() => "")).includes("hello"), "a reply");
});
