// The file in which the preloads for Python and Node look a cluster up. It holds no key, token or password of the user's.
//
// When its client reads a kubeconfig, a preload writes that path to a file `*.wanted` in the same folder, and waits until
// the file is gone. The table then has that kubeconfig's clusters.
import { createHash } from "node:crypto";
import fs from "node:fs";
import net from "node:net";
import path from "node:path";
import { certificatesAsDer } from "../../ca/x509/pem.js";
import { UserError } from "../../user-error.js";
import { identitiesIn, readKubeconfig } from "./kubeconfig.js";
import type { Cluster, Kubeconfig } from "./kubeconfig.js";
import type { Client, Profiles } from "./profiles.js";

const MAX_FILES = 1000;

/** The file has these, and also `proxy`, the proxy's URL, and `ca`, its CA as PEM. Certificates here are in base64. */
interface Content {
  /** The client certificates whose keys the proxy has. */
  certificates: string[];
  clusters: ClusterEntry[];
}

/** For a client that calls this host with exactly these settings. */
interface ClusterEntry {
  host: string;
  port: number;
  roots: string[];
  verify: boolean;
  /** `direct`, `usual`, or the SHA-256 of the cluster's `proxy-url`. */
  route: string;
  password: string;
  passwordWithoutKey: string;
}

export interface TableOptions {
  folder: string;
  proxy: string;
  ca: string;
  profiles: Profiles;
  clustersIn(config: Kubeconfig): Cluster[];
}

export class Table {
  readonly #parts = new Map<string, Content>();
  /** The keys of `#parts`. Profiles share this list, since a cluster and its user may be in different files. */
  readonly #files: string[] = [];

  constructor(private readonly options: TableOptions) {}

  /** Reads a kubeconfig, also if it was read before. */
  add(kubeconfig: string): void {
    const { folder, proxy, ca, clustersIn } = this.options;
    const config = readKubeconfig([kubeconfig]);
    if (!this.#parts.has(kubeconfig)) {
      if (this.#files.length >= MAX_FILES) throw new UserError(`this run has used ${MAX_FILES} kubeconfigs`);
      this.#files.push(kubeconfig);
    }
    this.#parts.set(kubeconfig, {
      certificates: [...identitiesIn(config).keys()],
      clusters: clustersIn(config).flatMap((cluster) => this.#rowsOf(cluster)),
    });
    const certificates = [...this.#parts.values()].flatMap((part) => part.certificates);
    const clusters = [...this.#parts.values()].flatMap((part) => part.clusters);
    const file = path.join(folder, "clusters.json");
    fs.writeFileSync(`${file}.tmp`, JSON.stringify({ proxy, ca, certificates, clusters }), { mode: 0o600 });
    fs.renameSync(`${file}.tmp`, file);
  }

  addWanted(): void {
    const { folder } = this.options;
    for (const name of fs.readdirSync(folder).filter((each) => each.endsWith(".wanted"))) {
      try {
        this.add(fs.readFileSync(path.join(folder, name), "utf8"));
      } finally {
        fs.rmSync(path.join(folder, name), { force: true });
      }
    }
  }

  #rowsOf(cluster: Cluster): ClusterEntry[] {
    const { target, roots = [], verify, serverName = "", proxy } = cluster;
    // Only some versions of these clients check for such a name, and SNI would not tell us.
    if (net.isIP(serverName)) return [];
    const [{ profiles }, files] = [this.options, this.#files];
    const rowOf = (route: Client["route"], name: string = route): ClusterEntry => ({
      host: target.host,
      port: target.port,
      roots: certificatesAsDer(roots.join("")).map((der) => der.toString("base64")),
      verify,
      route: name,
      password: profiles.passwordFor(cluster, { files, route }),
      passwordWithoutKey: profiles.passwordFor(cluster, { files, route, lacksKey: true }),
    });
    const own = proxy ? [rowOf("cluster", createHash("sha256").update(proxy.url).digest("hex"))] : [];
    return [rowOf("direct"), rowOf("usual"), ...own];
  }
}
