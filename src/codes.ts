// The stable names that the proxy and its records share. The dashboard's page compiles this file, so it imports nothing.

/** Every way a request can fail to get a complete answer. The first word says which side failed. Codes are stable. */
export const ERROR_CODES = [
  "origin_dns",
  "origin_refused",
  "origin_unreachable",
  "origin_connect_timeout",
  "origin_tls",
  "origin_tls_timeout",
  "origin_untrusted",
  "origin_timeout",
  "origin_closed",
  "origin_reset",
  "origin_cancelled",
  "origin_goaway",
  "origin_http2_only",
  "client_closed",
  "client_reset",
  "client_cancelled",
  "client_timeout",
  "client_malformed",
  "parent_unreachable",
  "parent_refused",
  "proxy_denied",
  "proxy_loop",
  "proxy_overloaded",
  "proxy_shutdown",
  "proxy_internal",
  "proxy_unobserved",
] as const;

export type ErrorCode = (typeof ERROR_CODES)[number];

export type Phase = "dns" | "connect" | "tls" | "send" | "wait" | "receive";

export type Protocol = "HTTP/1.0" | "HTTP/1.1" | "HTTP/2";

export type Provider = "aws" | "azure" | "google" | "grpc" | "openai" | "anthropic" | "kubernetes" | "oci" | "github";

/** Left undecrypted by choice; a protocol that is not HTTP; or what followed an HTTP upgrade. */
export type TunnelKind = "passthrough" | "opaque" | "upgraded";

/** Why connections to a host were not measured. `records/missed.ts` explains each. They are stable. */
export type MissedReason =
  | "untrusted"
  | "unknown_issuer"
  | "missing_intermediate"
  | "wrong_name"
  | "expired"
  | "client_certificate"
  | "cluster"
  | "cluster_client"
  | "cluster_certificate"
  | "missing_key"
  | "old_protocol"
  | "failed_handshake"
  | "old_client"
  | "rejected_certificate"
  | "bypassed"
  | "other_port";

export interface Missed {
  host: string;
  reason: MissedReason;
  /** The name of a process that made such a connection, where one was seen. */
  program?: string | undefined;
  /** Only a sample saw it, so another run of the same job may not list it. Absent where every such connection is seen. */
  sampled?: true | undefined;
  /** The user's own `no_proxy` names the host. */
  excluded?: true | undefined;
  /** What the client sent, where that was seen. `http` may be inside TLS; `tls` means that its content was not seen. */
  protocol?: "http" | "tls" | "other" | undefined;
}

/** Things that happen to the proxy itself. Each is a running total under `<prefix>._proxy`. */
export type ProxyEvent =
  | "unobserved_connections"
  | "unobserved_streams"
  | "failed_client_handshakes"
  | "rejected_connections"
  | "auth_failures"
  | "denied_connections"
  | "would_deny_connections";

/** A refusal that calling less often does not mend: the account cannot pay, or the provider has no capacity. */
export type Refusal = "billing" | "overloaded";
