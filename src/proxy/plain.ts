// Forwards requests in absolute form to one origin.
import { setImmediate as nextTurn } from "node:timers/promises";
import type { Failure } from "../exchange.js";
import { logger } from "../log/logger.js";
import type { RequestStep } from "../observe/http1/parser.js";
import type { Connection } from "./connection.js";
import { isRefusal } from "./failure.js";
import { Dial } from "./origin/dial.js";
import { parentRefusal } from "./origin/parent.js";
import { PendingCall } from "./pending-call.js";
import { Relay } from "./relay/relay.js";
import { rewriteHead } from "./client/rewrite.js";
import type { AbsoluteUrl } from "./client/rewrite.js";
import type { Parent } from "./origin/routes.js";
import type { Caller } from "./tunnel.js";

const log = logger("session");

export type Request = Extract<RequestStep, { kind: "head" }>;

/** How much of the answer to an upgrade request is searched for its status, past any interim responses. */
const MAX_UPGRADE_ANSWER = 16 * 1024;

/** A SETTINGS or GOAWAY frame for the whole connection (RFC 9113 section 4.1). */
const HTTP2_OPENING = /^\0..[\x04\x07]\0{5}/s;
const HTTP2_ONLY: Failure = {
  code: "origin_http2_only",
  message:
    "the origin answered in HTTP/2 (h2c), but the client asked in HTTP/1.1. curl drops --http2-prior-knowledge " +
    "when it uses a proxy; add --proxytunnel to keep it",
};

export class PlainOrigin {
  /** Undefined while an upgrade request awaits its answer. */
  upgraded: boolean | undefined = false;
  #upgradeAnswer: string = "";
  #heard: boolean = false;

  private constructor(
    readonly relay: Relay,
    /** Requests with the same key may share this connection. */
    readonly key: string,
    private readonly parent: Parent | undefined,
  ) {
    relay.inspect = (chunk) => this.#inspect(chunk);
  }

  /** Resolves to nothing if the connection has ended meanwhile; its request is then reported as it stands. */
  static async open(
    connection: Connection,
    request: Request,
    url: AbsoluteUrl,
    caller: Caller,
  ): Promise<PlainOrigin | undefined> {
    const { scheme, target } = url;
    const dial = new Dial(connection, target, caller.user, scheme === "http");
    const traffic = {
      scheme,
      authority: target.authority,
      trackingId: caller.trackingId,
      setup: dial.setup,
      observed: true,
    };
    connection.activity = new PendingCall(connection, { dial, traffic, head: request.head.text });
    await dial.resolve();
    await dial.connect();
    if (scheme === "https") await dial.secure({ name: target.host, port: target.port, sni: target.host, alpn: [] });
    // What follows a handshake runs inside a call from OpenSSL, where resetting the connection would crash the process.
    if (dial.link?.socket !== dial.link?.tcp) await nextTurn();
    if (connection.closed) return undefined;
    const origin = dial.outcome();
    if ("code" in origin && connection.context.onOriginFailure === "close" && !isRefusal(origin)) {
      return void connection.abort(origin);
    }
    const httpParent = scheme === "http" && dial.parent?.socks === undefined ? dial.parent : undefined;
    return new PlainOrigin(new Relay(connection, traffic, origin), keyOf(request, url), httpParent);
  }

  forward(request: Request, url: AbsoluteUrl): void {
    if (asksForUpgrade(request)) this.upgraded = undefined;
    this.relay.send(rewriteHead(request, url, this.parent), Buffer.from(request.head.text, "latin1"));
  }

  #inspect(chunk: Buffer): Failure | undefined {
    if (this.upgraded === undefined) this.#readUpgradeAnswer(chunk);
    const isFirst = !this.#heard;
    this.#heard = true;
    if (isFirst && HTTP2_OPENING.test(chunk.toString("latin1", 0, 9))) {
      log.every(60_000, HTTP2_ONLY.code)?.warning(`${HTTP2_ONLY.code}: ${HTTP2_ONLY.message}`);
      return HTTP2_ONLY;
    }
    if (this.parent === undefined) return undefined;
    const startsAnswer = isFirst || this.relay.observer.waitingFor === "answer";
    // The parent's challenge is meant for us. Passed on, it would make the client offer its password for this proxy.
    const challenged = startsAnswer && /^HTTP\/1\.[01] 407/.test(chunk.toString("latin1", 0, 12));
    return challenged ? parentRefusal(this.parent, "407").failure : undefined;
  }

  #readUpgradeAnswer(chunk: Buffer): void {
    this.#upgradeAnswer += chunk.toString("latin1", 0, MAX_UPGRADE_ANSWER);
    const status = /^HTTP\/1\.[01] (101|[2-9]\d\d)/m.exec(this.#upgradeAnswer)?.[1];
    if (status === undefined && this.#upgradeAnswer.length < MAX_UPGRADE_ANSWER) return;
    this.upgraded = status === "101";
    this.#upgradeAnswer = "";
  }
}

export function keyOf({ head }: Request, { scheme, target }: AbsoluteUrl): string {
  return `${scheme} ${target.authority} ${head.get("proxy-authorization")}`;
}

export function asksForUpgrade({ head }: Request): boolean {
  return head.get("upgrade") !== undefined;
}
