// The Registry's running totals in Prometheus's text format, version 0.0.4.
import { OPEN_GAUGES, PROXY_METRICS } from "../metrics/catalogue.js";
import { toPrintableLabel } from "../metrics/names.js";
import type { Registry } from "../metrics/registry.js";
import { DURATION_BOUNDS_MS, STATUS_CLASSES } from "../metrics/tally.js";
import type { Tally } from "../metrics/tally.js";
import type { SumName } from "../records/figures.js";

interface Family {
  name: string;
  type: "counter" | "gauge" | "histogram" | "summary";
  help: string;
  /** Whole lines for one series, operation or model. */
  samples(name: string, labels: string, tally: Tally): string;
}

const SERIES_FAMILIES: Family[] = [
  { name: "requests_total", type: "counter", help: "Requests, by the class of their status", samples: byStatus },
  { name: "request_duration_seconds", type: "histogram", help: "Duration of requests", samples: histogram },
  counter(
    "errors_total",
    "Requests with status 500 and up, an error from gRPC or inside a 200, or no complete response",
    "errors",
  ),
  counter("request_bytes_total", "Bytes of request bodies", "requestBytes"),
  counter("response_bytes_total", "Bytes of response bodies", "responseBytes"),
  counter("retries_total", "Further attempts at a call, marked by the client or inferred", "retries"),
  counter("throttles_total", "Requests that the provider throttled", "throttles"),
  counter("connections_total", "Origin connections opened or tried", "connections", "connections"),
  counter("tunnels_total", "Closed tunnels", "tunnels", "tunnels"),
  counter("tunnel_errors_total", "Tunnels whose origin could not be reached", "tunnelErrors", "tunnels"),
  counter("tunnel_sent_bytes_total", "Bytes from client to origin in tunnels", "tunnelSentBytes", "tunnels"),
  counter("tunnel_received_bytes_total", "Bytes from origin to client in tunnels", "tunnelReceivedBytes", "tunnels"),
  ...Object.entries(OPEN_GAUGES).map(([name, { meaning, field }]): Family => ({
    name: inBaseUnit(name),
    type: "gauge",
    help: meaning,
    samples: (fullName, labels, tally) => `${fullName}{${labels}} ${(tally[field] ?? 0) / perBaseUnit(name)}\n`,
  })),
];

const OPERATION_FAMILIES: Family[] = [
  counter("operation_requests_total", "Requests for each operation", "calls"),
  counter("operation_errors_total", "Errors for each operation", "errors"),
  {
    name: "operation_duration_seconds",
    type: "summary",
    help: "Duration for each operation",
    samples: times("totalMs", "measured"),
  },
];

const MODEL_FAMILIES: Family[] = [
  counter("model_requests_total", "Calls to each model", "calls"),
  counter("model_errors_total", "Errors for each model", "errors"),
  counter("model_throttles_total", "Throttled calls for each model", "throttles"),
  counter("model_input_tokens_total", "Input tokens, cached ones included", "inputTokens", "inputTokens"),
  counter(
    "model_cached_tokens_total",
    "Input tokens that were read from the provider's cache",
    "cachedTokens",
    "cachedTokens",
  ),
  counter("model_output_tokens_total", "Output tokens, reasoning included", "outputTokens", "outputTokens"),
  counter(
    "model_cache_write_tokens_total",
    "Input tokens written to the cache",
    "cacheWriteTokens",
    "cacheWriteTokens",
  ),
  counter("model_reasoning_tokens_total", "Output tokens spent on reasoning", "reasoningTokens", "reasoningTokens"),
  counter("model_cost_usd_total", "US dollars, at list prices or those of -prices", "costUsd", "costUsd"),
  counter("model_unpriced_total", "Calls with tokens and no price", "unpriced"),
  counter("model_without_usage_total", "Answered calls whose tokens are unknown", "withoutUsage"),
  {
    name: "model_duration_seconds",
    type: "summary",
    help: "Duration for each model",
    samples: times("totalMs", "measured"),
  },
  {
    name: "model_first_chunk_seconds",
    type: "summary",
    help: "Time to a stream's first event",
    samples: times("firstChunkMs", "streams"),
  },
  {
    name: "model_first_token_seconds",
    type: "summary",
    help: "Time to a stream's first content",
    samples: times("firstTokenMs", "firstTokens"),
  },
];

/** Small pieces of whole lines. The caller may pause between them while traffic goes on. */
export function* renderPrometheus(registry: Registry): Iterable<string> {
  const series: [labels: string, Tally][] = [];
  const operations: [labels: string, Tally][] = [];
  const models: [labels: string, Tally][] = [];
  for (const { id, host, tally, operations: named, models: called } of registry.series()) {
    const labels = `tracking_id=${quote(id)},host=${quote(host)}`;
    series.push([labels, tally]);
    for (const [name, operation] of named) operations.push([`${labels},operation=${quote(name)}`, operation]);
    for (const [name, model] of called) models.push([`${labels},model=${quote(name)}`, model]);
  }
  for (const family of SERIES_FAMILIES) yield* renderFamily(family, series);
  for (const family of OPERATION_FAMILIES) yield* renderFamily(family, operations);
  if (models.length > 0) for (const family of MODEL_FAMILIES) yield* renderFamily(family, models);
  yield* renderOwn(registry);
}

function* renderFamily(family: Family, members: [labels: string, Tally][]): Iterable<string> {
  const name = `cloudproxy_${family.name}`;
  yield heading(name, family.type, family.help);
  for (const [labels, tally] of members) {
    const lines = family.samples(name, labels, tally);
    if (lines) yield lines;
  }
}

function* renderOwn(registry: Registry): Iterable<string> {
  const own = registry.own();
  for (const metric of PROXY_METRICS) {
    const isTotal = metric.kind === "total";
    const name = `cloudproxy_proxy_${inBaseUnit(metric.name)}${isTotal ? "_total" : ""}`;
    const value = own[metric.name] / perBaseUnit(metric.name);
    yield `${heading(name, isTotal ? "counter" : "gauge", metric.meaning)}${name} ${value}\n`;
  }
}

function inBaseUnit(name: string): string {
  return name.replace(/_ms$/, "_seconds");
}

function perBaseUnit(name: string): number {
  return name.endsWith("_ms") ? 1000 : 1;
}

function heading(name: string, type: string, help: string): string {
  return `# HELP ${name} ${help}.\n# TYPE ${name} ${type}\n`;
}

/** Shown once it or the total `after` is above zero. */
function counter(name: string, help: string, field: SumName, after: SumName = "calls"): Family {
  return {
    name,
    type: "counter",
    help,
    samples: (fullName, labels, { totals }) =>
      totals[after] || totals[field] ? `${fullName}{${labels}} ${totals[field] ?? 0}\n` : "",
  };
}

function byStatus(name: string, labels: string, { statuses }: Tally): string {
  return statuses
    .map((count, index) => (count > 0 ? `${name}{${labels},status_class="${STATUS_CLASSES[index]}"} ${count}\n` : ""))
    .join("");
}

function histogram(name: string, labels: string, tally: Tally): string {
  if (tally.totals.measured === 0) return "";
  let lines = "";
  let count = 0;
  DURATION_BOUNDS_MS.forEach((boundMs, index) => {
    count += tally.durations[index] ?? 0;
    lines += `${name}_bucket{${labels},le="${boundMs / 1000}"} ${count}\n`;
  });
  return `${lines}${name}_bucket{${labels},le="+Inf"} ${tally.totals.measured}\n${times("totalMs", "measured")(name, labels, tally)}`;
}

function times(sum: "totalMs" | "firstChunkMs" | "firstTokenMs", count: SumName): Family["samples"] {
  return (name, labels, { totals }) =>
    `${name}_sum{${labels}} ${totals[sum] / 1000}\n${name}_count{${labels}} ${totals[count]}\n`;
}

function quote(label: string): string {
  return `"${toPrintableLabel(label).replace(/[\\"]/g, "\\$&")}"`;
}
