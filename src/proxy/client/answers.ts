// The responses that the proxy writes itself.
import type { ErrorCode, Failure } from "../../exchange.js";

export interface Answer {
  status: number;
  headers: Record<string, string>;
  body: string;
}

/** The status, and the error type of RFC 9209 section 2.3, for each failure that can be answered. */
const ANSWERS: Partial<Record<ErrorCode, [status: number, type: string]>> = {
  origin_dns: [502, "dns_error"],
  origin_refused: [502, "connection_refused"],
  origin_unreachable: [502, "destination_ip_unroutable"],
  origin_connect_timeout: [504, "connection_timeout"],
  origin_tls: [502, "tls_protocol_error"],
  origin_tls_timeout: [504, "connection_timeout"],
  origin_untrusted: [502, "tls_certificate_error"],
  origin_timeout: [504, "http_response_timeout"],
  origin_closed: [502, "connection_terminated"],
  origin_reset: [502, "connection_terminated"],
  origin_http2_only: [502, "http_protocol_error"],
  client_malformed: [400, "http_request_error"],
  client_timeout: [408, "http_request_error"],
  parent_unreachable: [502, "destination_unavailable"],
  parent_refused: [502, "destination_unavailable"],
  proxy_denied: [403, "http_request_denied"],
  proxy_loop: [502, "proxy_loop_detected"],
  proxy_overloaded: [503, "connection_limit_reached"],
};

const REASONS: Record<number, string> = {
  400: "Bad Request",
  403: "Forbidden",
  407: "Proxy Authentication Required",
  408: "Request Timeout",
  431: "Request Header Fields Too Large",
  502: "Bad Gateway",
  503: "Service Unavailable",
  504: "Gateway Timeout",
};

export function failureAnswer({ code, message }: Failure): Answer {
  const [status, type] = ANSWERS[code] ?? [502, "proxy_internal_error"];
  // A message can quote a host name or a certificate, and has to stay one line of ASCII.
  const cause = `${code}: ${message}`.replace(/[^ -~]/g, "?").slice(0, 1000);
  const proxyStatus = `cloudproxy; error=${type}; details="${cause.replace(/["\\]/g, "\\$&")}"`;
  return textAnswer(status, cause, { "Proxy-Status": proxyStatus });
}

export const AUTHENTICATE: Answer = textAnswer(407, "this proxy needs a user name and a password", {
  "Proxy-Authenticate": 'Basic realm="cloudproxy", charset="UTF-8"',
});

function textAnswer(status: number, line: string, headers: Record<string, string>): Answer {
  const body = `cloudproxy: ${line}\n`;
  const common = { "Content-Type": "text/plain", "Content-Length": `${body.length}`, "Cache-Control": "no-store" };
  return { status, headers: { ...common, "X-Content-Type-Options": "nosniff", ...headers }, body };
}

export function toHttp1({ status, headers, body }: Answer, method: string = "GET", keepAlive: boolean = false): Buffer {
  const fields = Object.entries({ ...headers, Connection: keepAlive ? "keep-alive" : "close" });
  const head = `HTTP/1.1 ${status} ${REASONS[status]}\r\n${fields.map((field) => field.join(": ")).join("\r\n")}`;
  return Buffer.from(`${head}\r\n\r\n${method === "HEAD" ? "" : body}`, "latin1");
}
