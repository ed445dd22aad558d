// Takes our proxy variables out of `process.env`, and gives them back to the program's children. On seeing one, many
// libraries change to an agent that keeps no connection alive. The preload diverts their sockets without it.
import childProcess = require("node:child_process");
import fs = require("node:fs");
import path = require("node:path");
import handles = require("./handle.cjs");
import wrap = require("./wrap.cjs");

type Variables = Record<string, string | undefined>;

/** Holds the hidden variables as JSON, so that they go with every copy of `process.env`, as a worker's is. */
const HIDDEN = "_CLOUDPROXY_HIDDEN";
const NAMES = ["http_proxy", "https_proxy"];
/** npm has a name look-up of its own, so only the variables get it measured. Its like keep their pools with a proxy. */
const NEEDS_VARIABLES = /^(cloudproxy|corepack|p?np[mx]|yarn)(-cli|-[\d.]+)?(\.[cm]?js)?$/;

/** On Linux, a library names the functions that it needs near its start. */
const IMPORTS_BYTES = 256 * 1024;

/** Their own `fetch` does not go through Node's sockets. */
const IS_OTHER_RUNTIME = "deno" in process.versions || "bun" in process.versions;

if (handles.CAN_MOVE && !IS_OTHER_RUNTIME && !NEEDS_VARIABLES.test(path.basename(process.argv[1] ?? "")))
  hide(process.env);
else Object.assign(process.env, missingFrom(process.env));
const hidden = hiddenIn(process.env);
const ADDRESS = process.env._CLOUDPROXY_ADDRESS;

/** A program that had a proxy of its own sees one as before. */
function hide(env: Variables): void {
  const added = NAMES.filter((name) => env._CLOUDPROXY_ADDED?.split(",").includes(name));
  const ours = added.flatMap(spellings).filter((name) => isAt(env._CLOUDPROXY_ADDRESS, env[name]));
  if (ours.length === 0) return;
  env[HIDDEN] = JSON.stringify({ ...hiddenIn(env), ...Object.fromEntries(ours.map((name) => [name, env[name]])) });
  for (const name of ours) delete env[name];
  // grpc-js dials before it shows that the connection is for HTTP/2. It keeps its connection with a proxy too.
  if (!env.https_proxy && !env.grpc_proxy && hiddenIn(env).https_proxy) env.grpc_proxy = hiddenIn(env).https_proxy;
}

function spellings(name: string): string[] {
  return [name, name.toUpperCase()];
}

function hiddenIn(env: Variables): Variables {
  try {
    return { ...JSON.parse(env[HIDDEN] ?? "{}") };
  } catch {
    return {};
  }
}

function httpUrl(text: string | undefined): URL | undefined {
  try {
    const url = new URL(text ?? "");
    return url.protocol === "http:" ? url : undefined;
  } catch {
    return undefined;
  }
}

function isAt(address: string | undefined, url: string | undefined): boolean {
  return address !== undefined && httpUrl(url)?.host === address;
}

/** The hidden variables, but for those that the program has since set in either case. */
function missingFrom(env: Variables): Variables {
  const saved = hiddenIn(env);
  const free = NAMES.map(spellings).filter((both) => both.every((name) => env[name] === undefined || !saved[name]));
  return Object.fromEntries(free.flat().flatMap((name) => (saved[name] ? [[name, saved[name]]] : [])));
}

/** An environment that is no copy of this process's is left as it is. */
function forChild(env: Variables): Variables {
  if (env[HIDDEN] === undefined) return env;
  const copy: Variables = missingFrom(env);
  // Node also passes on what the object inherits.
  for (const name in env) if (env[name] !== undefined) copy[name] = env[name];
  if (copy.grpc_proxy === hiddenIn(env).https_proxy) delete copy.grpc_proxy;
  delete copy[HIDDEN];
  return copy;
}

function restoreForChildren(): void {
  // Every function that does not wait ends here, and so do those that Node uses itself.
  wrap(childProcess.ChildProcess.prototype, "spawn", (original, [options, ...rest]) => {
    const pairs = (options as { envPairs?: unknown } | null | undefined)?.envPairs;
    if (!Array.isArray(pairs)) return original(options, ...rest);
    const env = Object.fromEntries(pairs.map((pair) => /^(.[^=]*)=(.*)/s.exec(pair)?.slice(1) ?? [pair, ""]));
    const envPairs = HIDDEN in env ? Object.entries(forChild(env)).map((pair) => pair.join("=")) : pairs;
    return original({ ...(options as object), envPairs }, ...rest);
  });

  // These take `(file, [arguments,] [options])`, but for `execSync`, which has no list of arguments.
  for (const name of ["spawnSync", "execFileSync", "execSync"]) {
    wrap(childProcess, name, (original, args) => {
      const at = name !== "execSync" && (Array.isArray(args[1]) || (args[1] ?? null) === null) ? 2 : 1;
      const options = (args[at] ?? {}) as { env?: Variables };
      if (typeof options !== "object" || Array.isArray(options)) return original(...args);
      return original(...Object.assign([...args], { [at]: { ...options, env: forChild(options.env || process.env) } }));
    });
  }

  // An addon such as node-pty starts programs unseen, so from then on the variables must be in place.
  wrap(process, "dlopen", (original, args) => {
    if (opensTerminals(String(args[1]))) Object.assign(process.env, missingFrom(process.env));
    return original(...args);
  });

  if (!("execve" in process)) return;
  wrap(process, "execve", (original, [file, args, env = process.env]) =>
    original(file, args, typeof env === "object" && env !== null ? forChild(env as Variables) : env),
  );
}

function opensTerminals(addon: string): boolean {
  try {
    const [fd, start] = [fs.openSync(addon, "r"), Buffer.alloc(IMPORTS_BYTES)];
    try {
      fs.readSync(fd, start);
    } finally {
      fs.closeSync(fd);
    }
    return /^(con)?pty\b/.test(path.basename(addon)) || start.includes("forkpty\0") || start.includes("openpty\0");
  } catch {
    return false;
  }
}

function visible(name: string): string | undefined {
  return process.env[name] || process.env[name.toUpperCase()];
}

/** The proxy to divert to. One that the program names itself is for those of its clients that read the variable. */
function proxyFor(secure: boolean): URL | undefined {
  const name = secure ? "https_proxy" : "http_proxy";
  const [own, ours] = [visible(name), hidden[name] || hidden[name.toUpperCase()]];
  return httpUrl(ours && !isAt(ADDRESS, own) ? ours : own);
}

/** Every proxy that a client may be dialling by itself. */
function knownProxies(): URL[] {
  return [...NAMES.map(visible), ...Object.values(hidden)].flatMap((url) => httpUrl(url) ?? []);
}

if (Object.keys(hidden).length > 0) restoreForChildren();

export = { proxyFor, knownProxies, visible };
