// From a request to its response: the checks in their order, then the route.
import type { IncomingMessage, ServerResponse } from "node:http";
import type { Duplex } from "node:stream";
import { logger } from "../log/logger.js";
import { messageOf, UserError } from "../user-error.js";
import type { Gate } from "./gate.js";
import type { Pacer } from "./pacer.js";
import type { Resource, Route } from "./routes.js";

const log = logger("admin");

const MAX_HISTORY_HOLDERS = 4;

const COMMON_HEADERS = new Map([
  [
    "Content-Security-Policy",
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
      "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
  ],
  ["Cache-Control", "no-store"],
  ["X-Content-Type-Options", "nosniff"],
  ["Referrer-Policy", "no-referrer"],
  ["Cross-Origin-Resource-Policy", "same-origin"],
]);

const NOT_THE_PROXY = "This is cloudproxy's admin port, not its proxy port.";
const NEEDS_TOKEN =
  "This needs the admin token. In a browser, open /?token=TOKEN; elsewhere, send Authorization: Bearer TOKEN.\n" +
  "The token is in the file given to -admin_token_file, or else in the address that cloudproxy printed at its start.";
const WRONG_TOKEN =
  "The token in this address is not the admin token. An address cuts a token at # or &, and changes it at %.\n" +
  "If yours has one of them, write %23 for #, %26 for & and %25 for %.";

export class RequestHandler {
  private historyHolders = 0;

  constructor(
    private readonly gate: Gate,
    private readonly routes: Map<string, Route>,
    private readonly pacer: Pacer,
    private readonly healthy: () => boolean,
  ) {}

  /** Resolves when nothing is left to write. Never rejects. */
  async answer(request: IncomingMessage, response: ServerResponse): Promise<void> {
    try {
      response.setHeaders(COMMON_HEADERS);
      const resource = this.admit(request, response);
      if (resource !== undefined) await this.send(resource, response);
    } catch (error) {
      if (error instanceof UserError && !response.headersSent) return say(response, 400, error.message);
      log.every(60_000, "answer")?.error(`an admin route failed: ${messageOf(error)}`);
      // Once the head is out, only a broken connection tells the viewer that the body is not whole.
      if (response.headersSent) response.destroy();
      else say(response, 500, "This route failed; see cloudproxy's log for the cause.");
    }
  }

  /** Gives the resource to send, or else answers by itself. Such answers are short, and do not wait for the pacer. */
  private admit(request: IncomingMessage, response: ServerResponse): Resource | undefined {
    const { method, headers, url = "" } = request;
    const [path = ""] = url.split("?", 1);
    if (!path.startsWith("/")) return say(response, 400, NOT_THE_PROXY);
    if (!this.gate.acceptsHost(headers.host, path === "/healthz")) {
      return say(response, 403, "The Host header must be localhost or a loopback address.");
    }
    if (method !== "GET" && method !== "HEAD") {
      return say(response.setHeader("Allow", "GET, HEAD"), 405, "The admin routes are read-only.");
    }
    if (path === "/healthz") return this.healthy() ? say(response, 200, "ok") : say(response, 503, "unavailable");

    const query = new URLSearchParams(url.slice(path.length));
    const admission = this.gate.admit(headers, query);
    if (admission === undefined) {
      const text = query.has("token") ? WRONG_TOKEN : NEEDS_TOKEN;
      return say(response.setHeader("WWW-Authenticate", 'Bearer realm="cloudproxy"'), 401, text);
    }
    if (admission.cookie !== undefined) response.setHeader("Set-Cookie", admission.cookie);
    return this.routes.get(path)?.(query) ?? say(response, 404, "Not found.");
  }

  private async send(resource: Resource, response: ServerResponse): Promise<void> {
    const holders = resource.holdsHistory ? 1 : 0;
    if (this.historyHolders + holders > MAX_HISTORY_HOLDERS) {
      return say(response.setHeader("Retry-After", "5"), 503, "Too many downloads are in progress; try again shortly.");
    }
    response.setHeader("Content-Type", resource.type);
    if (resource.fileName) response.setHeader("Content-Disposition", `attachment; filename="${resource.fileName}"`);
    if (response.req.method === "HEAD") return void response.end();

    this.historyHolders += holders;
    try {
      await resource.prepare?.();
      await this.pacer.send(response, await this.pacer.turn(resource.body));
    } finally {
      this.historyHolders -= holders;
    }
  }
}

/** Node hands a CONNECT over as a bare socket. */
export function refuseConnect(socket: Duplex): void {
  const head = "HTTP/1.1 405 Method Not Allowed\r\nAllow: GET, HEAD\r\nConnection: close\r\n\r\n";
  socket.on("error", () => {}).end(`${head}${NOT_THE_PROXY}\n`, () => socket.destroy());
}

function say(response: ServerResponse, status: number, text: string): undefined {
  response.statusCode = status;
  response.removeHeader("Content-Disposition");
  response.setHeader("Content-Type", "text/plain; charset=utf-8").end(`${text}\n`);
}
