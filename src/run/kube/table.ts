// The file in which the preloads for Python and Node look a cluster up. It holds no key, token or password of the user's.
import { createHash } from "node:crypto";
import net from "node:net";
import { certificatesAsDer } from "../../ca/x509/pem.js";
import { identitiesIn } from "./kubeconfig.js";
import type { Cluster, Kubeconfig } from "./kubeconfig.js";
import type { Client, Profiles } from "./profiles.js";

export interface Table {
  /** The proxy's URL, and its CA as PEM. */
  proxy: string;
  ca: string;
  /** The client certificates whose keys the proxy has. Certificates are in base64 throughout. */
  certificates: string[];
  clusters: Row[];
}

/** For a client that calls this host with exactly these settings. */
interface Row {
  host: string;
  port: number;
  roots: string[];
  verify: boolean;
  /** `direct`, `usual`, or the SHA-256 of the cluster's `proxy-url`. */
  route: string;
  password: string;
  passwordWithoutKey: string;
}

export function tableOf(
  { config, clusters, lists }: { config: Kubeconfig; clusters: Cluster[]; lists: string[][] },
  profiles: Profiles,
): Omit<Table, "proxy" | "ca"> {
  const rowOf = (cluster: Cluster, route: Client["route"]): Row => ({
    host: cluster.target.host,
    port: cluster.target.port,
    roots: certificatesAsDer(cluster.roots?.join("") ?? "").map((der) => der.toString("base64")),
    verify: cluster.verify,
    route: route === "cluster" ? createHash("sha256").update(cluster.proxy!.url).digest("hex") : route,
    password: profiles.passwordFor(cluster, { lists, route }),
    passwordWithoutKey: profiles.passwordFor(cluster, { lists, route, lacksKey: true }),
  });
  return {
    certificates: [...identitiesIn(config).keys()],
    // Only some versions of these clients check for such a name, and SNI would not tell us.
    clusters: clusters
      .filter(({ serverName = "" }) => !net.isIP(serverName))
      .flatMap((cluster) =>
        (["direct", "usual", "cluster"] as const)
          .filter((route) => route !== "cluster" || cluster.proxy !== undefined)
          .map((route) => rowOf(cluster, route)),
      ),
  };
}
