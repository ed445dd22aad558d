// Loaded into every Node process by `--require`. It sends HTTP connections through the proxy that `https_proxy` and
// `http_proxy` name, as CONNECT tunnels, so that requests, agents and pools stay exactly as the program made them.
// Only sockets that an HTTP client opens are diverted: a database's or a mail server's are not.
// The first import hides those variables, before Node's own agents can read them.
import "./variables.cjs";
import "./steps.cjs";
import diagnostics = require("node:diagnostics_channel");
import http = require("node:http");
import http2 = require("node:http2");
import https = require("node:https");
import net = require("node:net");
import tls = require("node:tls");
import handles = require("./handle.cjs");
import kube = require("./kube.cjs");
import routing = require("./route.cjs");
import trust = require("./trust.cjs");
import tunnels = require("./tunnel.cjs");
import wrap = require("./wrap.cjs");

type Options = Parameters<typeof routing.routeFor>[0];

/** Where an HTTP client is about to connect. What it leaves out may be anything. */
interface Dial {
  host?: string | undefined;
  port?: number | string | undefined;
  /** A plain socket is not diverted for it: the TLS that the client lays over that could not be checked. */
  secure?: boolean;
  /** The socket that was diverted for it. */
  socket?: net.Socket;
}

/** Set while an HTTP client opens a connection. */
let dialling: Dial | undefined;
/** One for each request that waits for an agent with a way of its own to connect, which may take its time. */
const awaited = new Set<Dial>();

function whileDialling(dial: Dial, open: () => unknown): unknown {
  dialling = dial;
  try {
    return open();
  } finally {
    dialling = undefined;
  }
}

function isObject(value: unknown): value is Options {
  return typeof value === "object" && value !== null;
}

/** Undefined for a connection that no HTTP client asked for. */
function dialFor(options: Options, secure: boolean): Dial | undefined {
  const fits = ({ host = options.host, port = options.port, secure: needsTls }: Dial): boolean =>
    host === options.host && String(port) === String(options.port) && (secure || !needsTls);
  const expected = dialling;
  dialling = undefined;
  if (expected !== undefined && fits(expected)) return expected;
  for (const dial of awaited) if (fits(dial)) return dial;
  return undefined;
}

// `net.connect` and `tls.connect` end here. It takes `(port, [host,] [listener])`, `(options, [listener])` or a list of those.
wrap(net.Socket.prototype, "connect", (original, args, self) => {
  if (dialling === undefined && awaited.size === 0) return original(...args);
  const socket = self as net.Socket;
  const given: unknown[] = Array.isArray(args[0]) ? args[0] : args;
  const [port, host] = given;
  const options = (isObject(port) ? port : { port, ...(typeof host === "string" && { host }) }) as Options;
  const secure = socket instanceof tls.TLSSocket;
  const dial = dialFor(options, secure);
  const route = dial && routing.routeFor(options, secure);
  if (dial === undefined || route === undefined) return original(...args);
  dial.socket = socket;
  const listener = given.find((arg) => typeof arg === "function");
  tunnels.divert(socket, secure ? kube.withProfile(route, options) : route, options, (changed) =>
    original(changed, listener),
  );
  return socket;
});

// TLS over an existing stream may be a tunnel that the program opened itself, as npm does.
wrap(tls, "connect", (original, args) =>
  original(
    ...args.map((arg) => {
      const root = isObject(arg) && arg.socket && arg.ca && trust.rootToAdd(arg.ca);
      return root ? { ...arg, ca: [arg.ca, root].flat() } : arg;
    }),
  ),
);

// Most agents, whoever made them, open their sockets with these.
const AGENTS = [http.Agent.prototype, https.Agent.prototype];
for (const agent of AGENTS)
  wrap(agent, "createConnection", (original, args) => whileDialling({}, () => original(...args)));
const USUAL_WAYS = AGENTS.map((agent) => Reflect.get(agent, "createConnection") as unknown);

wrap(http.Agent.prototype, "addRequest", (original, args, agent) => {
  const [request, options] = args as [http.ClientRequest, unknown];
  if (!USUAL_WAYS.includes(Reflect.get(agent as object, "createConnection")) && isObject(options) && options.host) {
    const dial = { host: options.host, port: options.port, secure: request.protocol === "https:" };
    const forget = (): void => void awaited.delete(dial);
    awaited.add(dial);
    request.once("socket", forget).once("close", forget);
  }
  return original(...args);
});

// A request may bring its own `createConnection` instead of an agent, as those of `ws` do.
for (const client of [http, https]) {
  for (const name of ["request", "get"]) {
    wrap(client, name, (original, args) =>
      args.some((arg) => isObject(arg) && "createConnection" in arg && !("agent" in arg && arg.agent))
        ? whileDialling({ secure: client === https }, () => original(...args))
        : original(...args),
    );
  }
}

wrap(http2, "connect", (original, args) => {
  const dial: Dial = { secure: /^https:/i.test(String(args[0])) };
  const session = whileDialling(dial, () => original(...args)) as http2.ClientHttp2Session;
  const { socket } = dial;
  // After the program's own listeners.
  return socket ? session.once("connect", () => process.nextTick(handles.passOnBuffered, socket, session)) : session;
});

// undici, which is also `fetch`, publishes this just before it dials, whichever copy and dispatcher is in use.
diagnostics.channel("undici:client:beforeConnect").subscribe((message) => {
  const { hostname, protocol } = (message as { connectParams: { hostname: string; protocol: string } }).connectParams;
  dialling = { host: hostname, secure: protocol === "https:" };
  queueMicrotask(() => (dialling = undefined));
});
