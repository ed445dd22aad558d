// Counts a request that the proxy answered or dropped by itself, before any origin was tried.
import { basicUser } from "../../access/basic.js";
import type { Failure, HeaderBlock } from "../../exchange.js";
import { parseTarget } from "../../net/target.js";
import type { Head } from "../../observe/http1/head.js";
import { parseRequestLine } from "../../observe/http1/start-line.js";
import { now } from "../clock.js";
import type { ProxyContext } from "../context.js";
import { unsentExchanges } from "../relay/observation.js";
import type { Accepted, Traffic } from "../relay/observation.js";
import { parseAbsoluteUrl } from "./rewrite.js";

const UNKNOWN_HOST = "unknown";

export interface Refusal {
  /** As much of the request as was read. */
  head: Head | undefined;
  failure: Failure;
  /** The proxy's answer, if it gave one. */
  answer?: { status: number; bytes: Buffer } | undefined;
  /** Where a captured client was going. */
  authority?: string | undefined;
}

/** A client that has not logged in is left out, so that a stranger cannot fill the log or the metrics. */
export function reportRefusal(client: Accepted & { clientAddress: string }, refusal: Refusal): void {
  const { context, clientAddress } = client;
  const { head, failure, answer } = refusal;
  const login = context.authenticator.check(head?.get("proxy-authorization"), clientAddress);
  if (login instanceof Promise || login.outcome !== "accepted") return;

  const { scheme, authority = refusal.authority ?? UNKNOWN_HOST, method, text } = describe(head);
  const trackingId = trackingIdOf(context, head, text === undefined);
  const traffic = { scheme, authority, trackingId, setup: undefined, observed: true };
  const [exchange] = unsentExchanges(client, traffic, text ?? "GET / HTTP/1.1\r\n\r\n", now(), answer?.bytes);
  if (exchange === undefined) return;
  const target = text === undefined ? "" : exchange.target;
  context.reports.exchange({ ...exchange, method, target, status: answer?.status ?? 0, failure });
}

/** The tracking id for requests that have no header of their own. `readsHeader` is for a head that no observer sees. */
export function trackingIdOf(
  { trackingHeader, defaultTrackingId }: ProxyContext,
  head: HeaderBlock | undefined,
  readsHeader: boolean,
): string | undefined {
  const header = readsHeader && head?.get(trackingHeader);
  const fromHeader = header && Buffer.from(header, "latin1").toString();
  return fromHeader || basicUser(head?.get("proxy-authorization")) || defaultTrackingId;
}

interface Description extends Pick<Traffic, "scheme"> {
  authority: string | undefined;
  method: string;
  /** The head, if it is a request for a whole URL. Of any other only the checked parts are kept: it may hold anything. */
  text?: string;
}

function describe(head: Head | undefined): Description {
  const line = head && parseRequestLine(head.startLine);
  if (head === undefined || line === undefined) return { scheme: "http", authority: undefined, method: "-" };
  const { method, target } = line;
  if (method === "CONNECT") {
    return { scheme: "https", authority: parseTarget(target)?.authority.replace(/:443$/, ""), method };
  }
  const url = parseAbsoluteUrl(target);
  if (url !== undefined) return { scheme: url.scheme, authority: url.target.authority, method, text: head.text };
  return { scheme: "http", authority: parseTarget(head.get("host") ?? "", 80)?.authority, method };
}
