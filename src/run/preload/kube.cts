// Under `run -kube`, names the profile of a connection to a cluster, which is then measured. run/kube/table.ts
// describes the file that is read here.
import fs = require("node:fs");
import path = require("node:path");
import tls = require("node:tls");
import type routing = require("./route.cjs");
import trust = require("./trust.cjs");
import wrap = require("./wrap.cjs");

type Options = Parameters<typeof routing.routeFor>[0];
type Route = NonNullable<ReturnType<typeof routing.routeFor>>;

interface ClusterEntry extends Pick<Route, "host" | "port"> {
  roots: string[];
  verify: boolean;
  route: string;
  password: string;
  passwordWithoutKey: string;
}

/** Every kubeconfig that can be used has these. */
const KEYS = [/\bclusters"?\s*:/, /\bcontexts"?\s*:/, /\bserver"?\s*:/];
const MAX_BYTES = 4 * 1024 * 1024;
const [POLL_MS, MAX_TRIES] = [2, 1000];
const { env } = process;
const FOLDER = env._CLOUDPROXY_KUBE;

// A list with our overlay is for kubectl. Node's client refuses one that names a cluster twice.
if (FOLDER && env.KUBECONFIG?.startsWith(FOLDER)) {
  if (env._CLOUDPROXY_KUBECONFIG) env.KUBECONFIG = env._CLOUDPROXY_KUBECONFIG;
  else delete env.KUBECONFIG;
}

// The client reads its kubeconfig with this, from whatever path the program gives.
if (FOLDER) {
  wrap(fs, "readFileSync", (original, args) => {
    const [[file], content] = [args, original(...args) as string | Buffer];
    if (typeof file === "string" && !/\.[cm]?[jt]sx?$/.test(file) && isKubeconfig(content)) askFor(FOLDER, file);
    return content;
  });
}

function isKubeconfig(content: string | Buffer): boolean {
  return content.length <= MAX_BYTES && content.includes("clusters") && KEYS.every((key) => key.test(String(content)));
}

function askFor(folder: string, kubeconfig: string): void {
  try {
    const draft = path.join(folder, `${process.pid}-${process.hrtime.bigint()}`);
    fs.writeFileSync(draft, path.resolve(kubeconfig));
    fs.renameSync(draft, `${draft}.wanted`);
    const nothing = new Int32Array(new SharedArrayBuffer(4));
    for (let tries = 0; tries < MAX_TRIES && fs.existsSync(`${draft}.wanted`); tries++)
      Atomics.wait(nothing, 0, 0, POLL_MS);
  } catch {
    // The client goes on as it would without -kube.
  }
}

function readTable(): { proxy: string; ca: string; certificates: string[]; clusters: ClusterEntry[] } | undefined {
  try {
    return FOLDER ? JSON.parse(fs.readFileSync(path.join(FOLDER, "clusters.json"), "utf8")) : undefined;
  } catch {
    return undefined;
  }
}

/** For a TLS connection. It is left as it is unless its checks are exactly those of a kubeconfig's cluster. */
function withProfile(route: Route, options: Options): Route {
  const table = readTable();
  if (table === undefined || new URL(table.proxy).host !== route.proxy.host) return route;
  if ((options.checkServerIdentity ?? tls.checkServerIdentity) !== tls.checkServerIdentity) return route;
  const certificatesOf = (pem: unknown): string[] => trust.certificatesIn([pem ?? ""].flat().join("\n"));
  const [roots, verify] = [certificatesOf(options.ca).join(), options.rejectUnauthorized !== false];
  const row = table.clusters.find(
    (each) =>
      each.route === "usual" &&
      each.host === route.host &&
      each.port === route.port &&
      each.verify === verify &&
      (!verify || each.roots.join() === roots),
  );
  if (row === undefined) return route;
  const hasKey = !options.pfx && (!options.cert || table.certificates.includes(certificatesOf(options.cert)[0] ?? ""));
  const proxy = new URL(route.proxy);
  proxy.password = hasKey ? row.password : row.passwordWithoutKey;
  proxy.username = "";
  return { ...route, proxy, extraRoot: options.ca ? table.ca : undefined };
}

export = { withProfile };
