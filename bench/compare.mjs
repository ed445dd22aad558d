// The workloads that every proxy runs, taking turns so that a slow spell of the machine falls on all of them.
import { drive, openHttp1, openHttp2, times } from "./client.mjs";
import { BODIES } from "./origin.mjs";
import { PROXIES } from "./proxies.mjs";
import { figure, median, megabytes, printTable, printTarget, spread } from "./report.mjs";

const WARM_UP_SECONDS = 3;
/** A shared machine changes speed from second to second, so the turns are shorter than that. */
const TURN_SECONDS = 0.25;
const PEERS = ["Squid", "mitmproxy", "http-mitm-proxy", "mockttp"];

const keptAlive = (count, body) => async (proxy, port) => {
  const clients = await times(count, () => openHttp1(proxy, port));
  await Promise.all(clients.map((client) => client.get(BODIES.small)));
  return {
    run: (seconds) =>
      drive(
        clients.map((client) => () => client.get(body)),
        seconds,
      ),
    clients,
  };
};

/** `cpu` gives the most that cloudproxy's CPU may be, as a share of each peer's. */
export const WORKLOADS = {
  keepalive: {
    title: "1 KiB replies, 32 kept-alive connections",
    prepare: keptAlive(32, BODIES.small),
    cpu: [
      ["Squid", 0.4],
      ["http-mitm-proxy", 1 / 4],
      ["mitmproxy", 1 / 25],
    ],
    maxMegabytes: 120,
  },
  single: { title: "1 KiB replies, one connection", prepare: keptAlive(1, BODIES.small), cpu: [], leastLatency: true },
  connections: {
    title: "A new connection for each request, 8 at a time",
    peers: [...PEERS, "Squid, unpooled"],
    prepare: async (proxy, port) => {
      const request = async () => {
        const client = await openHttp1(proxy, port);
        await client.get(BODIES.small);
        client.close();
      };
      return { run: (seconds) => drive(Array(8).fill(request), seconds), clients: [] };
    },
    cpu: [
      ["Squid", 1],
      ["Squid, unpooled", 1],
      ["mitmproxy", 1],
    ],
  },
  large: { title: "16 MiB replies, 4 connections", prepare: keptAlive(4, BODIES.large), cpu: [["Squid", 2 / 3]] },
  http2: {
    title: "HTTP/2, 1 KiB replies, 100 streams on one connection",
    peers: ["mitmproxy", "mockttp"],
    prepare: async (proxy, port) => {
      const client = await openHttp2(proxy, port);
      await client.get(BODIES.small);
      return {
        run: (seconds) =>
          drive(
            Array(100).fill(() => client.get(BODIES.small)),
            seconds,
          ),
        clients: [client],
      };
    },
    cpu: [["mitmproxy", 1 / 20]],
  },
};

/** Gives each proxy `seconds` of load, in short turns. Its CPU is read around the whole round, pauses included. */
export async function round(workload, proxies, port, seconds) {
  const runs = [];
  for (const proxy of proxies) runs.push({ proxy, ...(await workload.prepare(proxy, port)), turns: [], elapsedMs: 0 });
  const cpuBefore = proxies.map((proxy) => proxy.cpuSeconds?.());
  for (let turn = 0; turn < seconds / TURN_SECONDS; turn++) {
    for (const each of runs) {
      const startMs = performance.now();
      each.turns.push(await each.run(TURN_SECONDS));
      each.elapsedMs += performance.now() - startMs;
    }
  }
  return runs.map(({ proxy, clients, turns, elapsedMs }, index) => {
    const latencies = turns.flat();
    const cpuUs = ((proxy.cpuSeconds?.() - cpuBefore[index]) * 1e6) / latencies.length;
    for (const client of clients) client.close();
    return { cpuUs, rate: (latencies.length * 1000) / elapsedMs, latencyMs: median(latencies) };
  });
}

export async function compare(workload, origin, { rounds, seconds, only }) {
  const entrants = [];
  const chosen = (workload.peers ?? PEERS).filter((name) => only?.includes(name) ?? true);
  for (const name of ["direct", "cloudproxy", ...chosen]) {
    const proxy = await PROXIES[name]();
    await round(workload, [proxy], origin.port, WARM_UP_SECONDS);
    entrants.push({ name, proxy, results: [] });
  }
  const proxies = entrants.map(({ proxy }) => proxy);
  for (let done = 0; done < rounds; done++) {
    const results = await round(workload, proxies, origin.port, seconds);
    entrants.forEach((entrant, index) => entrant.results.push(results[index]));
  }

  const [direct, own, ...peers] = entrants;
  const cpu = ({ results }) => results.map(({ cpuUs }) => cpuUs);
  const added = ({ results }) => results.map(({ latencyMs }, turn) => latencyMs - direct.results[turn].latencyMs);
  const rate = ({ results }) => spread(results.map((result) => result.rate));
  const base = figure(median(direct.results.map(({ latencyMs }) => latencyMs)));
  printTable(
    workload.title,
    ["Proxy", "CPU for a request, µs", "Requests a second", "Added median latency, ms", "Peak memory, MB"],
    [
      ["none", "", rate(direct), `(${base} in all)`, ""],
      ...[own, ...peers].map((each) => [
        each.name,
        spread(cpu(each)),
        rate(each),
        spread(added(each)),
        megabytes(each.proxy.peakBytes()),
      ]),
    ],
  );
  console.log();
  for (const [name, share] of workload.cpu) {
    const peer = peers.find((each) => each.name === name);
    if (peer)
      printTarget(
        `CPU as a share of ${name}'s`,
        median(cpu(own)) / median(cpu(peer)),
        share === 1 ? "under" : "at most",
        share,
      );
  }
  if (workload.maxMegabytes) printTarget("peak MB", own.proxy.peakBytes() / 1e6, "under", workload.maxMegabytes);
  if (workload.leastLatency && peers.length > 0) {
    printTarget(
      "added ms, against the best peer's",
      median(added(own)),
      "under",
      Math.min(...peers.map((peer) => median(added(peer)))),
    );
  }
  for (const { proxy } of entrants) await proxy.stop();
}
