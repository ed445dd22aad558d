import { once } from "node:events";
import http from "node:http";
import type net from "node:net";
import { logger } from "../log/logger.js";
import { hostPort } from "../net/host-port.js";
import type { Event } from "../records/event.js";
import type { Heads } from "../records/heads.js";
import { messageOf, UserError } from "../user-error.js";
import { Analyst } from "./analysis/analyst.js";
import { RequestHandler, refuseConnect } from "./answer.js";
import { Gate, readToken } from "./gate.js";
import { History } from "./history.js";
import { Pacer } from "./pacer.js";
import { createRoutes } from "./routes.js";
import type { Kept, Sources } from "./routes.js";
import { Seconds } from "./seconds.js";
import { UnseenTraffic } from "./unseen.js";
import { SERVER_TIMEOUTS, serveViewers } from "./viewers.js";

const log = logger("admin");

/** With no request open and no event for this long, the proxy is idle. */
const QUIET_MS = 500;

const LISTEN_REMEDIES: Record<string, string> = {
  EADDRINUSE: "the port is in use; stop what uses it, or choose another with -admin_port",
  EACCES: "permission denied; choose an -admin_port from 1024 up",
  EADDRNOTAVAIL: "this machine has no such address; check -admin_address",
  ENOTFOUND: "the name does not resolve; check -admin_address",
  EAI_AGAIN: "the name does not resolve; check -admin_address",
};

export interface AdminOptions extends Sources {
  /** Empty for every interface. */
  address: string;
  port: number;
  tokenFile?: string | undefined;
  historySize: number;
}

export interface Admin {
  port: number;
  /** Where to open the dashboard. It holds the token if that was generated, and never a token from a file. */
  url: string;
  add(event: Event, heads?: Heads): void;
  close(): Promise<void>;
}

export async function startAdmin(options: AdminOptions): Promise<Admin> {
  const { address } = options;
  const token = options.tokenFile === undefined ? undefined : readToken(options.tokenFile);
  const history = new History(options.historySize);
  /** The events that are no request. */
  const others = new History(options.historySize);
  const kept: Kept = {
    history,
    analyst: new Analyst(history, others),
    seconds: new Seconds(),
    unseen: new UnseenTraffic(),
    open: { requests: 0, tunnels: 0, oldest: [] },
  };
  const { analyst, seconds, unseen } = kept;
  let lastEventAt = -Infinity;
  const pacer = new Pacer(() => kept.open.requests > 0 || performance.now() - lastEventAt < QUIET_MS);

  const server = http.createServer(SERVER_TIMEOUTS);
  const bound = await listen(server, address, options.port);
  const gate = new Gate({ address, bound, token });
  const routes = createRoutes(options, kept, gate.needsToken);
  const answerer = new RequestHandler(gate, routes, pacer, options.healthy);
  serveViewers(server, (request, response) => answerer.answer(request, response));
  server.on("connect", (_request, socket) => refuseConnect(socket));
  server.on("error", (error) =>
    log.every(60_000, "accept")?.warning(`cannot accept a dashboard connection: ${error.message}`),
  );

  // "Every interface" is no address that a browser can open.
  const host = bound.address === "0.0.0.0" || bound.address === "::" ? "127.0.0.1" : bound.address;
  const query = gate.generatedToken === undefined ? "" : `?token=${gate.generatedToken}`;
  return {
    port: bound.port,
    url: `http://${hostPort({ host, port: bound.port })}/${query}`,
    add(event, heads): void {
      lastEventAt = performance.now();
      if (event.type === "request") {
        history.add(event, heads);
        seconds.add(history.newestId, event);
      } else {
        others.add(event);
        unseen.add(event);
      }
    },
    close: () =>
      new Promise((resolve) => {
        server.close(() => resolve());
        server.closeAllConnections();
        analyst.rest();
      }),
  };
}

async function listen(server: http.Server, address: string, port: number): Promise<net.AddressInfo> {
  try {
    await once(server.listen({ port, host: address || undefined }), "listening");
    return server.address() as net.AddressInfo;
  } catch (error) {
    const cause = LISTEN_REMEDIES[(error as NodeJS.ErrnoException).code ?? ""] ?? messageOf(error);
    throw new UserError(`cannot serve the dashboard on ${hostPort({ host: address, port })}: ${cause}`);
  }
}
