// Turns the proxy's refusal of a CONNECT into the error that the program would have had without the proxy.
import util = require("node:util");

const USUAL_CODES: Record<string, string> = {
  origin_dns: "ENOTFOUND",
  origin_refused: "ECONNREFUSED",
  origin_unreachable: "EHOSTUNREACH",
  origin_connect_timeout: "ETIMEDOUT",
};

/** `head` is all that the proxy answered, and `status` the part of its first line after the version. */
function errorFor(authority: string, status: string | undefined, head: string): Error {
  const [, cause = "", details = ""] = /^proxy-status:.*?details="(\w+)(.*)/im.exec(head) ?? [];
  if (!Object.hasOwn(USUAL_CODES, cause)) {
    const error = new Error(`the proxy refused a tunnel to ${authority}: ${status ?? "no answer"}`);
    return Object.assign(error, { code: "ERR_PROXY_TUNNEL" });
  }

  const numbers = new Map([...util.getSystemErrorMap()].map(([number, [name]]) => [name, number]));
  const code = details.match(/\bE[A-Z_]+\b/g)?.find((name) => numbers.has(name)) ?? USUAL_CODES[cause]!;
  const errno = numbers.get(code === "ENOTFOUND" ? "EAI_NONAME" : code);
  const host = authority.replace(/:\d+$/, "").replace(/^\[|\]$/g, "");
  const port = Number(authority.split(":").at(-1));
  return cause === "origin_dns"
    ? Object.assign(new Error(`getaddrinfo ${code} ${host}`), { errno, code, syscall: "getaddrinfo", hostname: host })
    : Object.assign(new Error(`connect ${code} ${host}:${port}`), {
        errno,
        code,
        syscall: "connect",
        address: host,
        port,
      });
}

export = { errorFor };
