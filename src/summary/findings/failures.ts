// Findings about the calls that failed or were refused.
import { causeOf } from "../calls/failures.js";
import type { Call } from "../calls/table.js";
import type { Cause, Report } from "../summary.js";
import { plural, showList, showText } from "../units.js";
import { list, sum } from "./counts.js";
import { about } from "./finding.js";
import type { Finding } from "./finding.js";

/** What happened, and what to do. */
const UNREACHABLE: Record<string, [string, string]> = {
  origin_dns: ["its name did not resolve", "Check the name and this machine's DNS."],
  origin_refused: ["it refused the connection", "Check the port, and that the server is running."],
  origin_unreachable: ["there is no route to it", "Check the network, and whether it needs a proxy."],
  origin_connect_timeout: ["connecting timed out", "Check the firewall, and whether the network needs a proxy."],
  origin_tls_timeout: ["its TLS handshake timed out", "Check that the server is healthy."],
  parent_unreachable: ["the parent proxy could not be reached", "Check -parent_proxy or https_proxy."],
};
const GAVE_UP = ["the client gave up before there was a connection", "Check the network and the client's time limit."];

function hostsOf(causes: Cause[]): string[] {
  return [...new Set(causes.map(({ host }) => host))];
}

/** One sentence for each reason. These come first, since little else in a summary holds when a host is down. */
export function unreachable({ causes, hosts }: Report): Finding[] {
  const all = causes.filter(({ cause }) => cause === "unreachable");
  const reasonOf = ({ code = "" }: { code?: string | undefined }): string[] => UNREACHABLE[code] ?? GAVE_UP;
  return [...new Set(all.map(reasonOf))].map((reason) => {
    const own = all.filter((cause) => reasonOf(cause) === reason);
    const names = hostsOf(own);
    const [failed, made] = [sum(own), sum(hosts.filter(({ name }) => names.includes(name)))];
    const calls = failed < made ? `${failed} of ${made} calls` : plural(failed, "call");
    const unsent = own.some((cause) => cause.unsent) ? " No request was sent, so names and retries are unknown." : "";
    const text = `${showList(names)} ${names.length === 1 ? "was" : "were"} unreachable for ${calls}: ${reason[0]}. ${reason[1]}${unsent}`;
    const isBehind = (call: Call): boolean =>
      causeOf(call) === "unreachable" && reasonOf({ code: call.error }) === reason;
    return about(text, "unreachable", isBehind, `unreachable: ${reason[0]}`);
  });
}

export function refusals({ causes }: Report): Finding[] {
  const sentence = (kind: Cause["cause"], why: string, remedy: string): Finding[] => {
    const own = causes.filter(({ cause }) => cause === kind);
    if (own.length === 0) return [];
    const code = showText(own[0]!.code);
    const text = `${showList(hostsOf(own))} refused ${plural(sum(own), "call")} ${why} (${code}). ${remedy}`;
    return [about(text, kind, (call) => causeOf(call) === kind)];
  };
  return [
    ...sentence(
      "billing",
      "for billing",
      "Waiting does not help: check the account's credit, plan and spending limit.",
    ),
    ...sentence(
      "overloaded",
      "because the provider was overloaded",
      "That is not your rate limit: try again later, or use another model or region.",
    ),
  ];
}

export function errors({ errorCodes, clientErrorCodes, causes }: Report): Finding[] {
  // What the sentences above have told whole is not told again.
  const isNews = (counts: Report["errorCodes"]): boolean =>
    counts.some(({ name, calls }) => calls > sum(causes.filter(({ code }) => code === name)));
  const found: Finding[] = [];
  if (isNews(errorCodes)) {
    found.push(
      about(`${plural(sum(errorCodes), "call")} failed: ${list(errorCodes)}.`, "failed", (call) => call.failed),
    );
  }
  if (errorCodes.some(({ name }) => name.startsWith("20"))) {
    const text = "A failure with status 2xx was stated inside the answer. Check that the program looks for it there.";
    found.push(about(text, "failed inside", isFailedInside));
  }
  if (errorCodes.some(({ name }) => name === "origin_untrusted")) {
    const text =
      "An origin's certificate was not trusted. If it comes from a private CA, give that CA's certificate with -upstream_ca.";
    found.push(about(text, "untrusted", (call) => call.error === "origin_untrusted"));
  }
  if (isNews(clientErrorCodes)) {
    const text = `${plural(sum(clientErrorCodes), "call")} got a 4xx answer: ${list(clientErrorCodes)}.`;
    found.push({ text, about: { key: "4xx", label: "4xx", among: refusedAmong } });
  }
  return found;
}

function isFailedInside({ failed, status, error, grpcStatus }: Call): boolean {
  return failed && status >= 200 && status < 300 && error === undefined && !grpcStatus;
}

/** Not a challenge that was answered. */
function refusedAmong(calls: Call[]): Call[] {
  const answers = calls.filter((call) => call.challengeStartedAt !== undefined);
  const answered = new Set(answers.map((call) => `${call.host} ${call.challengeStartedAt}`));
  const isAnswered = (call: Call): boolean => call.status === 401 && answered.has(`${call.host} ${call.startedAt}`);
  return calls.filter((call) => call.status >= 400 && !call.failed && !isAnswered(call));
}
