// Findings about the calls that failed or were refused.
import type { Cause, Report } from "../summary.js";
import { plural, showList, showText } from "../units.js";
import { list, sum } from "./counts.js";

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
export function unreachable({ causes, hosts }: Report): string[] {
  const all = causes.filter(({ cause }) => cause === "unreachable");
  const reasonOf = ({ code }: Cause): string[] => UNREACHABLE[code] ?? GAVE_UP;
  return [...new Set(all.map(reasonOf))].map((reason) => {
    const own = all.filter((cause) => reasonOf(cause) === reason);
    const names = hostsOf(own);
    const [failed, made] = [sum(own), sum(hosts.filter(({ name }) => names.includes(name)))];
    const calls = failed < made ? `${failed} of ${made} calls` : plural(failed, "call");
    const unsent = own.some((cause) => cause.unsent) ? " No request was sent, so names and retries are unknown." : "";
    return `${showList(names)} ${names.length === 1 ? "was" : "were"} unreachable for ${calls}: ${reason[0]}. ${reason[1]}${unsent}`;
  });
}

export function refusals({ causes }: Report): string[] {
  const sentence = (kind: Cause["cause"], why: string, remedy: string): string[] => {
    const own = causes.filter(({ cause }) => cause === kind);
    if (own.length === 0) return [];
    const code = showText(own[0]!.code);
    return [`${showList(hostsOf(own))} refused ${plural(sum(own), "call")} ${why} (${code}). ${remedy}`];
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

export function errors({ errorCodes, clientErrorCodes, causes }: Report): string[] {
  // What the sentences above have told whole is not told again.
  const isNews = (counts: Report["errorCodes"]): boolean =>
    counts.some(({ name, calls }) => calls > sum(causes.filter(({ code }) => code === name)));
  const found: string[] = [];
  if (isNews(errorCodes)) found.push(`${plural(sum(errorCodes), "call")} failed: ${list(errorCodes)}.`);
  if (errorCodes.some(({ name }) => name.startsWith("20"))) {
    found.push("A failure with status 2xx was stated inside the answer. Check that the program looks for it there.");
  }
  if (errorCodes.some(({ name }) => name === "origin_untrusted")) {
    found.push(
      "An origin's certificate was not trusted. If it comes from a private CA, give that CA's certificate with -upstream_ca.",
    );
  }
  if (isNews(clientErrorCodes)) {
    found.push(`${plural(sum(clientErrorCodes), "call")} got a 4xx answer: ${list(clientErrorCodes)}.`);
  }
  return found;
}
