// Findings about what the summary's figures leave out.
import type { StartEvent } from "../../records/event.js";
import { describeMissed } from "../../records/missed.js";
import { MAX_CALLS } from "../calls/table.js";
import type { Count, ModelRow, Report } from "../summary.js";
import { plural, showText } from "../units.js";
import { list, sum } from "./counts.js";

const MAX_MISSED = 20;

export interface Context {
  /** Absent for a log or a history. */
  start: StartEvent | undefined;
  /** Calls and tunnels that the query left out. */
  filteredOut: number;
}

export function incomplete({ cutOff, time }: Report): string[] {
  const found: string[] = [];
  if (cutOff) {
    found.push(
      "The recording was cut off, or its run has not ended. Calls that were open then, and later ones, are missing.",
    );
  }
  if (time.estimated)
    found.push(`The advice covers only the first ${MAX_CALLS} calls. Choose others with report -from.`);
  return found;
}

export function noCallsFindings(
  { total, tunnels, events, clientConnections }: Report,
  { start, filteredOut }: Context,
): string[] {
  if (total.calls > 0) return [];
  if (filteredOut > 0) return [`No call matches the filters, which left out ${filteredOut}.`];
  if (tunnels.some((row) => row.errors < row.connections)) {
    return ["No request was seen: the traffic was not decrypted, or was not HTTP."];
  }
  if (tunnels.length > 0) return ["No request was seen: every connection failed or was refused."];
  if (!start || start.captured || clientConnections > 0 || Object.keys(events).length > 0)
    return ["No request was seen."];
  const { exclusions } = start;
  const excluded = exclusions.length === 0 ? "" : ` Your no_proxy excludes ${showText(exclusions.join(", "))}.`;
  return [
    `No request came through the proxy. The command may have made none, or may ignore https_proxy.${excluded} ` +
      "Go programs, and a JVM with http.nonProxyHosts, use no proxy for localhost or 127.0.0.1; nor does Node for a " +
      "connection with TLS certificates of its own. On Linux, -capture measures such programs, and -kube measures kubectl and helm in a script. " +
      "See docs/how-to/clients.md.",
  ];
}

export function missedHosts({ missed }: Report): string[] {
  const lines = missed.slice(0, MAX_MISSED).map((row) => {
    const host = showText(row.host);
    const program = row.program && showText(row.program);
    const count = `${row.sampled ? "at least " : ""}${plural(row.connections, "connection")}`;
    return `Not measured: ${host} (${count}), as ${describeMissed({ ...row, host, program })}`;
  });
  const rest = missed.length - lines.length;
  return rest === 0 ? lines : [...lines, `Not measured: ${plural(rest, "more host")}, which -summary_json lists.`];
}

export function unknownTokens({ models }: Report): string[] {
  const counts = (calls: (row: ModelRow) => number): Count[] =>
    models.map((row) => ({ name: row.model, calls: calls(row) })).filter((count) => count.calls > 0);
  const silent = counts((row) => (row.withoutUsage ?? 0) - (row.unread ?? 0) - (row.brokenOff ?? 0));
  const brokenOff = counts((row) => row.brokenOff ?? 0);
  const unpriced = counts((row) => row.unpriced ?? 0);
  const unread = counts((row) => row.unread ?? 0);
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
  if (brokenOff.length > 0) {
    found.push(
      `${plural(sum(brokenOff), "model answer")} broke off before the final counts, so the tokens are lower bounds: ${list(brokenOff)}.`,
    );
  }
  if (unpriced.length > 0) {
    found.push(
      `No price is known for ${plural(sum(unpriced), "model call")}: ${list(unpriced)}. Give prices with -prices=FILE.`,
    );
  }
  return found;
}

export function unmeasuredFindings({ total, events, missed }: Report): string[] {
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
