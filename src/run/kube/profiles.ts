// Tells the proxy what each client that we set up would do alone. A client names its profile by a random password in
// its proxy URL. Any other connection to a cluster is treated as it is without -kube.
import { randomBytes } from "node:crypto";
import net from "node:net";
import { canonicalHost, isLoopback } from "../../net/address.js";
import { parseNoProxy } from "../../net/host-pattern.js";
import type { Target } from "../../net/target.js";
import { Profile } from "../../proxy/intercept/profile.js";
import type { ProfileFinder } from "../../proxy/intercept/profile.js";
import type { Identity } from "../../proxy/origin/tls.js";
import { UserError } from "../../user-error.js";
import { identitiesIn, readKubeconfig, textIn } from "./kubeconfig.js";
import type { Cluster, Fields } from "./kubeconfig.js";
import { programName } from "./places.js";

const MAX_PROFILES = 10_000;
/** Exec plugins that call their cloud, and never the cluster. */
const CLOUD_PLUGINS = new Set(["aws", "aws-iam-authenticator", "gke-gcloud-auth-plugin", "kubelogin"]);

export interface Client {
  /** The kubeconfigs in which its key may be. */
  files: string[];
  /** Clients with another value here share no profile, so one that is passed through leaves them measured. */
  user?: string | undefined;
  /** `cluster` is by its `proxy-url`, and `usual` as the proxy variables say. */
  route: "direct" | "usual" | "cluster";
  lacksKey?: boolean;
}

export class Profiles {
  readonly #passwords = new Map<string, string>();
  readonly #byCredentials = new Map<string, { target: Target; profile: Profile }>();

  readonly find: ProfileFinder = (credentials, { host, port }) => {
    const found = this.#byCredentials.get(credentials);
    return found?.target.host === host && found.target.port === port ? found.profile : undefined;
  };

  passwordFor(cluster: Cluster, client: Client): string {
    const key = JSON.stringify([cluster, client]);
    let password = this.#passwords.get(key);
    if (password !== undefined) return password;
    if (this.#passwords.size >= MAX_PROFILES) throw new UserError(`this run has used ${MAX_PROFILES} kubeconfigs`);
    this.#passwords.set(key, (password = randomBytes(16).toString("hex")));
    // The proxy would take a user's name for a tracking id.
    const credentials = `Basic ${Buffer.from(`:${password}`).toString("base64")}`;
    this.#byCredentials.set(credentials, { target: cluster.target, profile: profileOf(cluster, client) });
    return password;
  }
}

/** Go uses no proxy variable for this machine. */
export function routeOfGo({ proxy, target: { host } }: Cluster): Client["route"] {
  if (proxy !== undefined) return "cluster";
  return host === "localhost" || isLoopback(host) ? "direct" : "usual";
}

/**
 * Whether `HTTPS_PROXY` can name the profile. That is better than `proxy-url`, with which client-go shares no connection
 * among its clients, and kubectl makes a client for each object. But an exec plugin inherits the variable, and one that
 * called the cluster with a CA of its own would fail.
 */
export function variableServes(cluster: Cluster, user: Fields | undefined, env: NodeJS.ProcessEnv): boolean {
  const { host, port } = cluster.target;
  if (routeOfGo(cluster) !== "usual" || parseNoProxy(env.NO_PROXY || env.no_proxy || "")(host, port)) return false;
  return !user?.exec || CLOUD_PLUGINS.has(programName(textIn(user.exec as Fields, "command") ?? ""));
}

function profileOf({ roots, verify, serverName = "", proxy }: Cluster, { files, route, lacksKey }: Client): Profile {
  let identities = new Map<string, Identity>();
  return new Profile({
    roots,
    verify,
    checkedAddress: net.isIP(serverName) ? canonicalHost(serverName) : undefined,
    parent: { direct: null, usual: undefined, cluster: proxy?.parent }[route],
    obstacle: lacksKey ? "missing_key" : undefined,
    identityOf: (certificate) => {
      const key = certificate.toString("base64");
      // Certificates get renewed while a command runs.
      if (!identities.has(key)) identities = new Map(files.flatMap(identitiesOrNone));
      return identities.get(key);
    },
  });
}

function identitiesOrNone(file: string): [string, Identity][] {
  try {
    return [...identitiesIn(readKubeconfig([file]))];
  } catch {
    return [];
  }
}
