// How one request's result and phases look, in the waterfall and in its details alike.
import type { Phases, RequestRow } from "../shared/wire.js";
import { element } from "./dom.js";
import type { Child } from "./dom.js";

export const PHASES: { field: keyof Phases; name: string; title: string }[] = [
  { field: "dnsMs", name: "dns", title: "DNS" },
  { field: "connectMs", name: "connect", title: "Connect" },
  { field: "tlsMs", name: "tls", title: "TLS" },
  { field: "sendMs", name: "send", title: "Send" },
  { field: "waitMs", name: "wait", title: "Wait" },
  { field: "receiveMs", name: "receive", title: "Receive" },
];

export function statusBadge({ status, failed }: RequestRow): HTMLElement {
  let tone = "good";
  if (failed) tone = "bad";
  else if (status >= 400) tone = "warn";
  else if (status === 0) tone = "plain";
  return element("span", { class: `code ${tone}` }, status === 0 ? "none" : String(status));
}

export function marks({ retry, throttled, error, grpcStatus, failed }: RequestRow): Child[] {
  return [
    retry && element("span", { class: "mark retry" }, "retry"),
    throttled && element("span", { class: "mark throttled" }, "throttled"),
    Boolean(grpcStatus) && element("span", { class: "mark bad" }, `gRPC ${grpcStatus}`),
    error && element("span", { class: failed ? "mark bad" : "mark plain" }, error),
  ];
}
