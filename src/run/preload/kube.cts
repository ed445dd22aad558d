// Under `run -kube`, names the profile of a connection to a cluster, which is then measured. run/kube/table.ts
// describes the file that is read here.
import fs = require("node:fs");
import path = require("node:path");
import tls = require("node:tls");
import type routing = require("./route.cjs");
import trust = require("./trust.cjs");

type Options = Parameters<typeof routing.routeFor>[0];
type Route = NonNullable<ReturnType<typeof routing.routeFor>>;

interface Row extends Pick<Route, "host" | "port"> {
  roots: string[];
  verify: boolean;
  route: string;
  password: string;
  passwordWithoutKey: string;
}

const { env } = process;
const FOLDER = env._CLOUDPROXY_KUBE;

// A list with our overlay is for kubectl. Node's client refuses one that names a cluster twice.
if (FOLDER && env.KUBECONFIG?.startsWith(FOLDER)) {
  if (env._CLOUDPROXY_KUBECONFIG) env.KUBECONFIG = env._CLOUDPROXY_KUBECONFIG;
  else delete env.KUBECONFIG;
}

function readTable(): { proxy: string; ca: string; certificates: string[]; clusters: Row[] } | undefined {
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
