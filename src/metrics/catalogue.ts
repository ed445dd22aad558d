// Every metric that goes to Graphite, with its meaning. A test keeps docs/reference/metrics.md in step.
import type { ProxyEvent } from "../codes.js";
import type { SumName } from "../records/figures.js";
import { STATUS_CLASSES } from "./tally.js";
import type { Interval, Tally } from "./tally.js";

export interface Metric {
  name: string;
  /** A running total, a figure for one interval, or a reading at the time of the flush. */
  kind: "total" | "interval" | "gauge";
  meaning: string;
}

export interface TallyMetric extends Metric {
  /** Undefined when there is nothing to send. */
  read(tally: Tally): number | undefined;
}

const HITS = total("hits", "Requests", "calls");
const ERRORS = total(
  "errors",
  "Requests with status 500 and up, an error from gRPC or inside a 200, or no complete response",
);
const THROTTLES = total("throttles", "Requests that the provider throttled", "throttles", "throttles");

const DURATIONS = [
  timed("duration_ms.count", "Requests that were timed", (i) => i.duration.count),
  timed("duration_ms.mean", "Mean duration: the sum of set-up, send, wait and receive", (i) => i.duration.mean),
  timed("duration_ms.p50", "Median duration", (i) => i.duration.percentile(50)),
  timed("duration_ms.p95", "95th percentile of duration", (i) => i.duration.percentile(95)),
  timed("duration_ms.p99", "99th percentile of duration", (i) => i.duration.percentile(99)),
  timed("duration_ms.max", "Longest duration", (i) => i.duration.max),
];

export const OPEN_GAUGES = {
  open_requests: { meaning: "Requests that have begun and not ended", field: "openRequests" },
  oldest_open_request_ms: { meaning: "Age of the oldest open request, or 0", field: "oldestOpenMs" },
  open_tunnels: { meaning: "Tunnels that are open: passed through, not HTTP, or upgraded", field: "openTunnels" },
} as const;

/** Under `<prefix>.<id>.<host>`. */
export const SERIES_METRICS: TallyMetric[] = [
  HITS,
  ERRORS,
  timed("request_bytes", "Body size of the latest request", (i) => i.latestRequestBytes),
  timed("response_bytes", "Body size of the latest response", (i) => i.latestResponseBytes),
  total("request_bytes_total", "Bytes of request bodies", "requestBytes"),
  total("response_bytes_total", "Bytes of response bodies", "responseBytes"),
  ...STATUS_CLASSES.slice(1).map((name, index): TallyMetric => ({
    name: `status.${name}`,
    kind: "total",
    meaning: `Requests whose final status was ${name}`,
    read: (tally) => tally.statuses[index + 1] || undefined,
  })),
  total("connections", "Origin connections opened or tried, tunnels included", "connections", "connections"),
  total("retries", "Further attempts at a call, marked by the client or inferred", "retries", "retries"),
  THROTTLES,
  ...DURATIONS,
  setUp("dns_ms.mean", "Mean time to resolve the origin's name, for each new connection", "dnsMs"),
  setUp("connect_ms.mean", "Mean time to connect to the origin, for each new connection", "connectMs"),
  setUp("tls_ms.mean", "Mean time of the origin's TLS handshake, for each new connection", "tlsMs"),
  timed("send_ms.mean", "Mean time to send the request", (i) => i.sendMs / i.duration.count),
  timed("wait_ms.mean", "Mean time from the request's last byte to the response's first", (i) => i.wait.mean),
  timed("wait_ms.p95", "95th percentile of the wait time", (i) => i.wait.percentile(95)),
  timed("receive_ms.mean", "Mean time to receive the response", (i) => i.receiveMs / i.duration.count),
  total("tunnels", "Closed tunnels: passed through, not HTTP, or upgraded", "tunnels", "tunnels"),
  total("tunnel_errors", "Tunnels whose origin could not be reached", "tunnelErrors", "tunnelErrors"),
  total("tunnel_sent_bytes_total", "Bytes from client to origin in tunnels", "tunnelSentBytes", "tunnels"),
  total("tunnel_received_bytes_total", "Bytes from origin to client in tunnels", "tunnelReceivedBytes", "tunnels"),
  ...Object.entries(OPEN_GAUGES).map(([name, { meaning, field }]): TallyMetric => ({
    name,
    kind: "gauge",
    meaning,
    read: (tally) => tally[field],
  })),
];

/** Under `<prefix>.<id>.<host>.op.<name>`. */
export const OPERATION_METRICS: TallyMetric[] = [HITS, ERRORS, ...DURATIONS];

/** Under `<prefix>.<id>.<host>.model.<name>`. */
export const MODEL_METRICS: TallyMetric[] = [
  HITS,
  ERRORS,
  THROTTLES,
  total("input_tokens", "Input tokens, cached ones included", "inputTokens", "inputTokens"),
  total("cached_tokens", "Input tokens that were read from the provider's cache", "cachedTokens", "cachedTokens"),
  total("cache_write_tokens", "Input tokens that were written to that cache", "cacheWriteTokens", "cacheWriteTokens"),
  total("output_tokens", "Output tokens, reasoning included", "outputTokens", "outputTokens"),
  total("reasoning_tokens", "Output tokens that were spent on reasoning", "reasoningTokens", "reasoningTokens"),
  total("cost_usd", "US dollars, at list prices or those of -prices", "costUsd", "costUsd"),
  total("unpriced", "Calls with tokens and no price, which the cost leaves out", "unpriced", "unpriced"),
  total("without_usage", "Answered calls whose tokens are unknown", "withoutUsage", "withoutUsage"),
  timed("duration_ms.mean", "Mean duration", (i) => i.duration.mean),
  timed("duration_ms.p95", "95th percentile of duration", (i) => i.duration.percentile(95)),
  timed("first_chunk_ms.mean", "Mean time from a call's start to its stream's first event", (i) => i.firstChunk?.mean),
  timed("first_chunk_ms.p95", "95th percentile of that time", (i) => i.firstChunk?.percentile(95)),
  timed("first_token_ms.mean", "Mean time to its first event with content", (i) => i.firstToken?.mean),
  timed("first_token_ms.p95", "95th percentile of that time", (i) => i.firstToken?.percentile(95)),
];

const EVENTS: Record<ProxyEvent, string> = {
  unobserved_connections: "Connections that were still forwarded after the proxy stopped parsing them",
  unobserved_streams: "HTTP/2 streams that were forwarded but not measured",
  failed_client_handshakes:
    "TLS handshakes that a client aborted, usually because it distrusts the CA; spare connections are left out",
  rejected_connections: "Connections rejected because a limit was reached",
  auth_failures: "Requests rejected for missing or wrong proxy credentials",
  denied_connections: "Connections that the policy refused",
  would_deny_connections: "Connections that a report-only policy would have refused",
};

const OWN_TOTALS = {
  requests: "Requests in all series, evicted ones included",
  overflow_requests: "Requests whose tracking id or host was counted as _other",
  evicted_series: "Idle series evicted to make room for new ones",
  evicted_requests: "Requests counted in evicted series",
  dropped_lines: "Graphite lines lost to a full buffer",
  dropped_log_lines: "Log lines lost to a stalled or closed output",
  dropped_history: "Requests that a worker could not hand to the dashboard's history in time",
  lost_workers: "Workers that crashed or were killed, losing their connections",
  unread_model_answers: "Answers of models that were past a limit or could not be decoded",
  missed_connections: "Connections whose TLS the proxy could not mirror, so that their calls were not measured",
  ...EVENTS,
};

const OWN_GAUGES = {
  open_connections: "Client connections that are open",
  open_requests: OPEN_GAUGES.open_requests.meaning,
  oldest_open_request_ms: OPEN_GAUGES.oldest_open_request_ms.meaning,
  open_tunnels: OPEN_GAUGES.open_tunnels.meaning,
  series: "Series held in memory",
  buffered_lines: "Graphite lines buffered for Carbon",
  event_loop_delay_ms: "The longest event loop delay in the interval; measured times can be too high by this much",
};

export type ProxyMetricName = keyof typeof OWN_TOTALS | keyof typeof OWN_GAUGES;

/** Under `<prefix>._proxy`. */
export const PROXY_METRICS = [
  ...Object.entries(OWN_GAUGES).map(([name, meaning]) => ({ name, kind: "gauge", meaning })),
  ...Object.entries(OWN_TOTALS).map(([name, meaning]) => ({ name, kind: "total", meaning })),
] as (Metric & { name: ProxyMetricName })[];

/** Sent once it or the total `after` is above zero, so that Carbon makes no file for what never happens. */
function total(name: string, meaning: string, field = name as SumName, after: SumName = "calls"): TallyMetric {
  return {
    name,
    kind: "total",
    meaning,
    read: ({ totals }) => (totals[after] || totals[field] ? (totals[field] ?? 0) : undefined),
  };
}

function timed(name: string, meaning: string, read: (interval: Interval) => number | undefined): TallyMetric {
  return {
    name,
    kind: "interval",
    meaning,
    read: ({ interval }) => (interval?.duration.count ? read(interval) : undefined),
  };
}

function setUp(name: string, meaning: string, sum: "dnsMs" | "connectMs" | "tlsMs"): TallyMetric {
  return {
    name,
    kind: "interval",
    meaning,
    read: ({ interval }) => (interval?.setups ? interval[sum] / interval.setups : undefined),
  };
}
