// A host and a port, as URLs and messages write them.

export interface Endpoint {
  address: string;
  port: number;
}

/** An IPv6 address goes in brackets. */
export function hostPort({ host, port }: { host: string; port: number }): string {
  return host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`;
}

/** The host of `host[:port]`, without a final dot. An IPv6 address keeps its brackets. */
export function hostOf(authority: string): string {
  return authority.replace(/\.?(?::\d*)?$/, "");
}
