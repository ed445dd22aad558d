// A host and a port, as URLs and messages write them.

export interface Endpoint {
  address: string;
  port: number;
}

/** An IPv6 address goes in brackets. */
export function hostPort({ host, port }: { host: string; port: number }): string {
  return host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`;
}

/** `api.test.` is `api.test`, written so that no search domain is tried. */
export function withoutFinalDot(authority: string): string {
  return authority.endsWith(".") || authority.includes(".:")
    ? authority.replace(/(?<=[^.])\.(?=(?::\d*)?$)/, "")
    : authority;
}

/** The host of `host[:port]`, without a final dot. An IPv6 address keeps its brackets. */
export function hostOf(authority: string): string {
  return authority.replace(/\.?(?::\d*)?$/, "");
}
