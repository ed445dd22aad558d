// Who may read the admin routes: the Host check and the token.
import { createHash, randomBytes, timingSafeEqual } from "node:crypto";
import type { IncomingHttpHeaders } from "node:http";
import net from "node:net";
import { readUserText } from "../files/read.js";
import { isLoopback } from "../net/address.js";
import { UserError } from "../user-error.js";

const MIN_TOKEN_LENGTH = 8;
const MAX_TOKEN_LENGTH = 1024;
const TOKEN_REMEDY = "write one with: openssl rand -hex 24";

export function readToken(file: string): string {
  const token = readUserText(file, "admin token file").trim();
  let fault: string | undefined;
  if (token === "") fault = "is empty";
  else if (!/^[!-~]+$/.test(token)) fault = "must hold only one token, in ASCII and without spaces";
  else if (token.length < MIN_TOKEN_LENGTH || token.length > MAX_TOKEN_LENGTH) {
    fault = `must hold a token of ${MIN_TOKEN_LENGTH} to ${MAX_TOKEN_LENGTH} characters`;
  }
  if (fault) throw new UserError(`the admin token file ${file} ${fault}; ${TOKEN_REMEDY}`);
  return token;
}

interface GateOptions {
  /** As the user gave it, perhaps a name. */
  address: string;
  bound: net.AddressInfo;
  token: string | undefined;
}

export class Gate {
  /** Made when the port is open beyond loopback and the user gave no token. */
  readonly generatedToken: string | undefined;
  private readonly onLoopback: boolean;
  private readonly ownName: string;
  private readonly token: string | undefined;
  /** The `name=value` that lets a browser back in. Cookies ignore ports, so the name holds ours. */
  private readonly cookie: string;

  constructor({ address, bound, token }: GateOptions) {
    this.onLoopback = isLoopback(bound.address);
    this.ownName = address.toLowerCase();
    this.generatedToken = token === undefined && !this.onLoopback ? randomBytes(24).toString("hex") : undefined;
    this.token = token ?? this.generatedToken;
    this.cookie = `cloudproxy_${bound.port}=${digest(`cookie ${this.token}`).toString("hex")}`;
  }

  get needsToken(): boolean {
    return this.token !== undefined;
  }

  /**
   * A web page can point its own name at 127.0.0.1 and then read this port as its own (DNS rebinding); the Host header
   * gives it away. Beyond loopback the machine's names are not known, and the token keeps such a page out instead.
   */
  acceptsHost(header: string | undefined, anyIp: boolean): boolean {
    if (!this.onLoopback || header === undefined) return true;
    const parts = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::\d*)?$/.exec(header.toLowerCase());
    const name = (parts?.[1] ?? parts?.[2])?.replace(/\.$/, "");
    if (name === undefined) return false;
    if (net.isIP(name)) return anyIp || isLoopback(name);
    return name === "localhost" || name === this.ownName;
  }

  /** Undefined if the token is missing or wrong. A token in the URL earns a cookie to set. */
  admit(headers: IncomingHttpHeaders, query: URLSearchParams): { cookie?: string } | undefined {
    if (this.token === undefined) return {};
    // A token has no spaces, so any here was a `+` that was pasted into the address bar.
    if (same(query.get("token")?.replaceAll(" ", "+"), this.token)) {
      return { cookie: `${this.cookie}; HttpOnly; SameSite=Lax` };
    }
    if (same(/^bearer +(\S+)$/i.exec(headers.authorization ?? "")?.[1], this.token)) return {};
    const name = this.cookie.slice(0, this.cookie.indexOf("=") + 1);
    const cookie = headers.cookie?.split("; ").find((pair) => pair.startsWith(name));
    return same(cookie, this.cookie) ? {} : undefined;
  }
}

/** Comparing digests hides the secret's length too. */
function same(given: string | undefined, secret: string): boolean {
  return given !== undefined && timingSafeEqual(digest(given), digest(secret));
}

function digest(text: string): Buffer {
  return createHash("sha256").update(text).digest();
}
