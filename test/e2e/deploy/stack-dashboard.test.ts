// Every query of the Grafana dashboard, against graphite-web over what two proxies sent to Carbon.
import fs from "node:fs";
import net from "node:net";
import path from "node:path";
import { expect, test, vi } from "vitest";
import { DOCKER, startCarbon, startGraphiteWeb } from "../../support/servers/carbon.js";
import { sum } from "../../support/fixtures/metrics.js";
import { describeWith } from "../../support/programs.js";
import { startProxy } from "../../support/proxy.js";
import { httpsOrigin } from "../../support/servers/origins.js";
import { until } from "../../support/wait.js";

const dashboard = JSON.parse(fs.readFileSync(path.join(DOCKER, "grafana/dashboards/cloudproxy.json"), "utf8"));
const variables = dashboard.templating.list;
const STEP_SECONDS = 10;

const dynamodb = (job, operation, attempt = 1) => ({
  line: "POST /",
  body: "{}",
  headers:
    `x-dasein-id: ${job}\r\nX-Amz-Target: DynamoDB_20120810.${operation}\r\namz-sdk-request: attempt=${attempt}\r\n` +
    "Authorization: AWS4-HMAC-SHA256 Credential=TEST/20260101/eu-west-1/dynamodb/aws4_request, Signature=00\r\n",
});

/** A query as Grafana would send it, with each variable at its default unless it is chosen. */
function fillIn(query, chosen = {}) {
  const value = ({ name, allValue, current }) => chosen[name] ?? allValue ?? current.value;
  return query.replace(/\$(\w+)/g, (_, name) => value(variables.find((variable) => variable.name === name)));
}

const near = (value) => expect.closeTo(value, 2);
const each = (names, value) => Object.fromEntries(names.map((name) => [name, value(name)]));
const REDUCERS = {
  sum,
  max: (values) => Math.max(...values),
  lastNotNull: (values) => values.at(-1),
  requests: (rates) => Math.round(sum(rates) * STEP_SECONDS),
};

describeWith(["carbon-cache", "graphite-manage"], "the Grafana dashboard", () => {
  test("shows the traffic's own figures in every panel", { timeout: 180_000 }, async () => {
    const carbon = await startCarbon();
    const port = await httpsOrigin((request, response) => {
      const operation = request.headers["x-amz-target"].split(".")[1];
      response.statusCode = { GetItem: 200, PutItem: 429, Scan: 500 }[operation];
      setTimeout(() => response.end("hello"), operation === "Scan" ? 200 : 0);
    });
    const traffic = {
      one: [dynamodb("etl", "GetItem"), dynamodb("etl", "GetItem"), dynamodb("web", "PutItem")],
      two: [dynamodb("etl", "GetItem"), dynamodb("etl", "GetItem", 2), dynamodb("web", "Scan")],
    };
    const logged = [];
    const flags = [carbon.flag, "-metric_prefix=cloudproxy.{host}"];
    for (const [name, requests] of Object.entries(traffic)) {
      const proxy = await startProxy(flags, { env: { CLOUDPROXY_INSTANCE: name } });
      for (const request of requests) await proxy.send(port, request);
      logged.push(...(await proxy.requests(requests.length)));
      await proxy.stop();
    }
    // Real calls would have to stay open for a whole interval to be sure of a point.
    const now = Math.floor(Date.now() / 1000);
    const gauges = { open_requests: 3, open_tunnels: 1, oldest_open_request_ms: 60_000 };
    const lines = Object.entries(gauges).map(
      ([name, n]) => `cloudproxy.idle.etl.localhost_${port}.${name} ${n} ${now}\n`,
    );
    net.connect(carbon.port, "127.0.0.1").end(lines.join("")).resume();
    const get = await startGraphiteWeb([carbon]);
    const from = Math.floor(logged[0].startedAt / 1000) - 60;
    const render = (target, chosen) => get("/render", { target: fillIn(target, chosen), from, format: "json" });

    // Where an interval happened to end decides the percentiles and the means, so those come from Whisper.
    const stored = (end) => carbon.names().flatMap((name) => (name.endsWith(end) ? carbon.points(name) : []));
    const peak = (end) => Math.max(...stored(end).map(([, value]) => value));
    const longest = (operation) =>
      Math.max(...logged.filter((r) => !operation || r.operation === operation).map((r) => r.durationMs));
    const weighted = (means, counts) => sum(means.map((mean, n) => mean * counts[n]));
    const perInterval = async () => {
      const [{ datapoints }] = await render(dashboard.panels[0].targets[0].target);
      return datapoints.map(([value]) => value).filter((value) => value !== null);
    };
    const expectations = (counts) => ({
      Requests: ["sum", { requests: 6 }],
      "Longest request": ["max", { longest: near(longest()) }],
      "Errors so far": ["lastNotNull", { errors: 1 }],
      "Throttles so far": ["lastNotNull", { throttles: 1 }],
      "Requests by tracking id": ["requests", { etl: 4, web: 2 }],
      "Requests by host": ["requests", { [`localhost_${port}`]: 6 }],
      "Requests by operation": ["requests", { dynamodb_GetItem: 4, dynamodb_PutItem: 1, dynamodb_Scan: 1 }],
      Duration: ["max", { p50: peak(`${port}.duration_ms.p50`), p95: near(longest()), p99: near(longest()) }],
      "Mean time by phase": [
        (means) => weighted(means, counts) / 6,
        each(["send", "wait", "receive"], (phase) => near(sum(logged.map((r) => r[`${phase}Ms`])) / 6)),
      ],
      "Slowest operations": [
        "max",
        Object.fromEntries(["GetItem", "PutItem", "Scan"].map((name) => [`dynamodb_${name}`, near(longest(name))])),
      ],
      "Trouble so far": ["lastNotNull", { errors: 1, retries: 1, throttles: 1 }],
      "Responses so far": ["lastNotNull", { "2xx": 4, "4xx": 1, "5xx": 1 }],
      "Body bytes so far": ["lastNotNull", { requests: 12, responses: 30 }],
      "Connection reuse": ["lastNotNull", { requests: 6, connections: 6 }],
      "Connection set-up": ["max", each(["dns", "connect", "tls"], (phase) => peak(`.${phase}_ms.mean`))],
      "Open calls": ["max", { requests: peak(`${port}.open_requests`), tunnels: 1 }],
      "Oldest open call": ["max", { age: peak(`${port}.oldest_open_request_ms`) }],
      "Proxy: open connections": ["lastNotNull", { open: 0 }],
      "Proxy: event-loop delay": ["max", { delay: peak(".event_loop_delay_ms") }],
      "Proxy: Graphite lines": ["max", { buffered: 0, dropped: 0 }],
    });
    const shown = async ({ targets }, reducer, chosen) => {
      const lines = (await Promise.all(targets.map(({ target }) => render(target, chosen)))).flat();
      const values = ({ datapoints }) => datapoints.map(([value]) => value).filter((value) => value !== null);
      return Object.fromEntries(lines.map((line) => [line.target, (REDUCERS[reducer] ?? reducer)(values(line))]));
    };

    // Carbon writes each file in its own time, so ask until all is there.
    await until(() => stored("two._proxy.requests").at(-1)?.[1] === 3, "the last flush");
    const compare = async () => {
      const expected = expectations(await perInterval());
      expect(dashboard.panels.map(({ title }) => title)).toEqual(Object.keys(expected));
      for (const panel of dashboard.panels) {
        const [reducer, values] = expected[panel.title];
        expect(panel.options?.reduceOptions.calcs[0] ?? reducer).toBe(reducer);
        expect(await shown(panel, reducer), panel.title).toEqual(values);
      }
    };
    await vi.waitFor(compare, { timeout: 60_000, interval: 1000 });

    expect(await shown(dashboard.panels[0], "sum", { id: "web" })).toEqual({ requests: 2 });
    expect(await shown(dashboard.panels[0], "sum", { prefix: "cloudproxy.two", id: "{etl,web}" })).toEqual({
      requests: 3,
    });

    const page = fs.readFileSync(path.join(DOCKER, "../docs/how-to/graphite.md"), "utf8");
    const [rate, ...others] = [...page.matchAll(/`(\w+\(.*cloudproxy\.job42.*)`/g)].map(([, query]) => ({
      targets: [{ target: query.replace("job42", "*.etl") }],
    }));
    const answers = await Promise.all([
      shown(rate, "requests"),
      ...["lastNotNull", "sum", "max"].map((reducer, n) => shown(others[n], reducer)),
    ]);
    expect(answers.flatMap(Object.values), "the queries in docs/how-to/graphite.md").toEqual([
      4,
      4,
      4,
      near(longest("GetItem")),
    ]);

    const choices = async ({ query, regex }) => {
      const { results } = await get("/metrics/expand", { query: fillIn(/^expand\((.*)\)$/.exec(query)[1]) });
      return [...new Set(results.map((name) => new RegExp(regex.slice(1, -1)).exec(name)[1]))];
    };
    expect(await Promise.all(variables.slice(1).map(choices))).toEqual([["etl", "web"], [`localhost_${port}`]]);
  });
});
