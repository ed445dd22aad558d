// What a summary's numbers prove, in sentences. Nothing here guesses: each states its figures.
import { describeMissed } from "../records/missed.js";
import type { Count, ModelRow, Report } from "./summary.js";
import { plural, showText, showTime } from "./units.js";

/** Below this, a habit of the program cannot be told from chance. */
const MIN_CALLS = 5;
const MAX_NAMED = 5;
const MAX_MISSED = 20;

/** `wallMs` is how long the command ran, and `exclusions` are the user's own `no_proxy` entries. */
export function findingsOf(report: Report, wallMs: number, exclusions: string[] = []): string[] {
  return [
    ...silence(report, exclusions),
    ...missedHosts(report),
    ...connections(report),
    ...byRow(report, "throttles", ["call was throttled", "calls were throttled"]),
    ...byRow(report, "retries", ["call was a retry", "calls were retries"]),
    ...errors(report),
    ...serialCalls(report, wallMs),
    ...unknownTokens(report),
    ...unseen(report),
  ];
}

function silence({ total, tunnels, events, clientConnections }: Report, exclusions: string[]): string[] {
  if (total.calls > 0) return [];
  if (tunnels.some((row) => row.errors < row.connections)) {
    return ["No request was seen: the traffic was not decrypted, or was not HTTP."];
  }
  if (tunnels.length > 0) return ["No request was seen: every connection failed or was refused."];
  if (clientConnections > 0 || Object.keys(events).length > 0) return ["No request was seen."];
  const excluded = exclusions.length === 0 ? "" : ` Your no_proxy excludes ${showText(exclusions.join(", "))}.`;
  return [
    `No request came through the proxy. The command may have made none, or may ignore https_proxy.${excluded} ` +
      "Go programs, and a JVM with http.nonProxyHosts, use no proxy for localhost or 127.0.0.1; nor does Node for a " +
      "connection with TLS certificates of its own. See docs/how-to/clients.md.",
  ];
}

function missedHosts({ missed }: Report): string[] {
  const lines = missed.slice(0, MAX_MISSED).map((row) => {
    const host = showText(row.host);
    return `Not measured: ${host} (${plural(row.connections, "connection")}), as ${describeMissed({ ...row, host })}`;
  });
  const rest = missed.length - lines.length;
  return rest === 0 ? lines : [...lines, `Not measured: ${plural(rest, "more host")}, which -summary_json lists.`];
}

function connections({ total, hosts }: Report): string[] {
  const share = total.totalMs > 0 ? total.setupMs / total.totalMs : 0;
  // Each host needs a connection of its own, so only those beyond the first count against the program.
  const wasteful = (total.connections - hosts.length) * 2 >= total.calls;
  if (total.calls < MIN_CALLS || !(wasteful || share >= 0.5)) return [];
  const opened = `${total.calls} calls opened ${plural(total.connections, "connection")}`;
  return [`${opened}; set-up was ${percent(share)} of the time.`];
}

function byRow({ total, rows }: Report, column: "throttles" | "retries", phrases: [string, string]): string[] {
  const count = total[column];
  if (count === 0) return [];
  const counts = rows.filter((row) => row[column] > 0).map((row) => ({ name: row.name, calls: row[column] }));
  return [`${count} ${phrases[count === 1 ? 0 : 1]}: ${list(counts.sort((a, b) => b.calls - a.calls))}.`];
}

function errors({ errorCodes, clientErrorCodes }: Report): string[] {
  const found: string[] = [];
  if (errorCodes.length > 0) found.push(`${plural(sum(errorCodes), "call")} failed: ${list(errorCodes)}.`);
  if (errorCodes.some(({ name }) => name === "origin_untrusted")) {
    found.push(
      "An origin's certificate was not trusted. If it comes from a private CA, give that CA's certificate with -upstream_ca.",
    );
  }
  if (clientErrorCodes.length > 0) {
    found.push(`${plural(sum(clientErrorCodes), "call")} got a 4xx answer: ${list(clientErrorCodes)}.`);
  }
  return found;
}

/** At most four rows can each take a quarter of the run. */
function serialCalls({ rows }: Report, wallMs: number): string[] {
  return rows
    .filter((row) => row.calls >= MIN_CALLS && row.overlapping + row.unmeasured === 0 && row.totalMs >= wallMs / 4)
    .map(
      ({ calls, name, totalMs }) =>
        `${calls} calls of ${showText(name)} ran one after another and took ${showTime(totalMs)}, ` +
        `${percent(totalMs / wallMs)} of the run.`,
    );
}

function unknownTokens({ models }: Report): string[] {
  const counts = (calls: (row: ModelRow) => number): Count[] =>
    models.map((row) => ({ name: row.model, calls: calls(row) })).filter((count) => count.calls > 0);
  const silent = counts((row) => row.withoutUsage - row.unread);
  const unread = counts((row) => row.unread);
  const found: string[] = [];
  if (silent.length > 0) {
    found.push(
      `${plural(sum(silent), "model call")} stated no usage, so the tokens are lower bounds: ${list(silent)}. ` +
        "OpenAI's chat streams state it only if the request sets stream_options.include_usage.",
    );
  }
  if (unread.length > 0) {
    found.push(
      `${plural(sum(unread), "model answer")} could not be read, so the tokens are lower bounds: ${list(unread)}.`,
    );
  }
  return found;
}

function unseen({ total, events, missed }: Report): string[] {
  const found: string[] = [];
  if (events.failed_client_handshakes && !missed.some(({ reason }) => reason === "rejected_certificate")) {
    found.push(
      `${plural(events.failed_client_handshakes, "TLS handshake")} with the command failed, as happens when a client ` +
        "does not trust the proxy's CA. Make the client use SSL_CERT_FILE, or skip decryption for its hosts with -passthrough.",
    );
  }
  if (events.denied_connections) found.push(`The policy refused ${plural(events.denied_connections, "connection")}.`);
  if (events.rejected_connections) {
    found.push(`The proxy rejected ${plural(events.rejected_connections, "connection")}; see -max_connections.`);
  }
  const lost = (events.unobserved_connections ?? 0) + (events.unobserved_streams ?? 0);
  if (lost + total.unmeasured > 0) {
    found.push("Some traffic was forwarded but could not be parsed, so these figures are lower bounds.");
  }
  return found;
}

function sum(counts: Count[]): number {
  return counts.reduce((calls, each) => calls + each.calls, 0);
}

function list(counts: Count[]): string {
  if (counts.length === 1) return showText(counts[0]!.name);
  const named = counts.slice(0, MAX_NAMED).map(({ name, calls }) => `${showText(name)} (${calls})`);
  const rest = sum(counts.slice(MAX_NAMED));
  return [...named, ...(rest > 0 ? [`others (${rest})`] : [])].join(", ");
}

/** Never rounds a part to nothing or to the whole. */
function percent(share: number): string {
  return share < 0.01 ? "under 1%" : `${share >= 1 ? 100 : Math.min(99, Math.round(share * 100))}%`;
}
