// Loaded into every Node process by `--require`. It sends HTTP connections through the proxy that `https_proxy` and
// `http_proxy` name, as CONNECT tunnels, so that requests, agents and pools stay exactly as the program made them.
// Only sockets that an HTTP client opens are diverted: a database's or a mail server's are not.
import diagnostics = require("node:diagnostics_channel");
import http = require("node:http");
import http2 = require("node:http2");
import https = require("node:https");
import net = require("node:net");
import tls = require("node:tls");
import native = require("./native.cjs");
import routing = require("./route.cjs");
import trust = require("./trust.cjs");
import tunnels = require("./tunnel.cjs");

type Options = Parameters<typeof routing.routeFor>[0];
type Call = (...args: never[]) => unknown;

/** Set while an HTTP client opens a connection: the host that it is about to dial, or true for any. */
let dialling: string | boolean = false;

/** Replaces a function with one that has the same name and properties. */
function wrap<Name extends string>(
  owner: Record<Name, Call>,
  name: Name,
  around: (original: (...args: unknown[]) => unknown, args: unknown[], self: unknown) => unknown,
): void {
  owner[name] = new Proxy(owner[name], {
    apply: (original, self, args) => around((...changed) => Reflect.apply(original, self, changed), args, self),
  });
}

function whileDialling<T>(open: () => T): T {
  dialling = true;
  try {
    return open();
  } finally {
    dialling = false;
  }
}

function isObject(value: unknown): value is Options {
  return typeof value === "object" && value !== null;
}

/** Stands in for `net.connect` and `tls.connect`, which take `([port, [host,]] [options,] [listener])`. */
function connect(secure: boolean, original: (...args: unknown[]) => unknown, args: unknown[]): unknown {
  const expected = dialling;
  if (expected === false) return original(...args);
  dialling = false;

  const [port, host] = args;
  const options = {
    ...(isObject(port) ? {} : { port, ...(typeof host === "string" ? { host } : {}) }),
    ...args.find(isObject),
  } as Options;
  const route = expected === true || expected === options.host ? routing.routeFor(options, secure) : undefined;
  if (route === undefined) return original(...args);

  const listener = args.find((arg) => typeof arg === "function") as (() => void) | undefined;
  const socket = secure
    ? (native.openSecure(route, options) ?? tunnels.openSecure(route, options))
    : tunnels.openPlain(route, options);
  return listener ? socket.once(secure ? "secureConnect" : "connect", listener) : socket;
}

/** TLS over an existing stream is what a tunnel looks like: ours, or one that the program opened itself, as npm does. */
function trustingProxy(arg: unknown): unknown {
  const ca = isObject(arg) && arg.socket && arg.ca && trust.withProxyCa(arg.ca);
  return ca ? { ...(arg as Options), ca } : arg;
}

wrap(net, "connect", (original, args) => connect(false, original, args));
wrap(net, "createConnection", (original, args) => connect(false, original, args));
wrap(tls, "connect", (original, args) => connect(true, original, args.map(trustingProxy)));

// Every agent, whoever made it, opens its sockets with these.
type Agent = { createConnection: Call; options?: { proxyEnv?: unknown } };
wrap(https.Agent.prototype as unknown as Agent, "createConnection", (original, args) =>
  whileDialling(() => original(...args)),
);
wrap(http.Agent.prototype as unknown as Agent, "createConnection", (original, args, agent) =>
  // Node's own proxy support (`proxyEnv`) has chosen a route already. Otherwise this is `net.connect` by another name.
  (agent as Agent | undefined)?.options?.proxyEnv
    ? original(...args)
    : whileDialling(() => connect(false, original, args)),
);

// A request may bring its own `createConnection` instead of an agent, as those of `ws` do.
for (const client of [http, https]) {
  for (const name of ["request", "get"] as const) {
    wrap(client, name, (original, args) =>
      args.some((arg) => isObject(arg) && "createConnection" in arg && !("agent" in arg && arg.agent))
        ? whileDialling(() => original(...args))
        : original(...args),
    );
  }
}

wrap(http2, "connect", (original, [authority, ...rest]) => {
  const url = typeof authority === "string" ? new URL(authority) : (authority as URL | undefined);
  if (!(url instanceof URL && url.protocol === "http:")) return whileDialling(() => original(authority, ...rest));

  const options = rest.find(isObject) as http2.ClientSessionOptions | undefined;
  const listener = rest.find((arg) => typeof arg === "function");
  const start = (createConnection: http2.ClientSessionOptions["createConnection"]): object =>
    whileDialling(() => original(authority, { ...options, createConnection }, listener)) as object;
  const own = options?.createConnection;
  if (own === undefined) {
    const target = { host: url.hostname.replace(/^\[|\]$/g, ""), port: +url.port || 80, ...options };
    return start(() => native.openCleartext((onread) => net.connect({ ...target, onread })));
  }

  // The program's own socket may have read past the reply to CONNECT by now, so its descriptor will not do.
  let tunnel: net.Socket | undefined;
  const session = start((...args) => {
    const socket = own(...args);
    return tunnels.isTunnel(socket) ? tunnels.asStream((tunnel = socket)) : socket;
  });
  if (tunnel) tunnels.forward(session, tunnel, ["ref", "unref"]);
  return session;
});

// undici, which is also `fetch`, publishes this just before it dials, whichever copy and dispatcher is in use.
diagnostics.channel("undici:client:beforeConnect").subscribe((message) => {
  dialling = (message as { connectParams: { hostname: string } }).connectParams.hostname;
  queueMicrotask(() => (dialling = false));
});
