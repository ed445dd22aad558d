// `run -kube`: sets a command's Kubernetes clients up for the proxy. docs/design.md says why it is done this way.
import fs from "node:fs";
import path from "node:path";
import { fileURLToPath } from "node:url";
import { logger } from "../../log/logger.js";
import type { ProfileFinder } from "../../proxy/intercept/profile.js";
import { Routes } from "../../proxy/origin/routes.js";
import { messageOf, UserError } from "../../user-error.js";
import { commandText, isPlainFile, splitWords } from "../environment/command-text.js";
import { readArguments } from "./arguments.js";
import { clusterOf, readKubeconfig, textIn } from "./kubeconfig.js";
import type { Cluster, Entry, Kubeconfig } from "./kubeconfig.js";
import { Overlay } from "./overlay.js";
import { programName, programsWith, usualFiles } from "./places.js";
import { Profiles, routeOfGo, variableServes } from "./profiles.js";
import { startShims } from "./shims.js";
import type { Call, Changes } from "./shims.js";
import { Table } from "./table.js";

const log = logger("run");

const PYTHON_PRELOAD = fileURLToPath(new URL("../preload/kube.py", import.meta.url));
const MAX_OVERLAYS = 1000;
const MAX_WARNINGS = 20;
/** A script with one of these may write its kubeconfig, or take KUBECONFIG for a single file. */
const HANDLES_KUBECONFIG = /kubeconfig|\bconfig\b|get-credentials|kubectx|kubens/i;

export interface KubeOptions {
  /** Removed after the run. */
  folder: string;
  caPem: string;
  /** Others that read KUBECONFIG as kubectl does. */
  kubePrograms: string[];
  /** As the user gave them. A cluster in `no_proxy` is still measured. */
  passthrough: string[];
  intercept: string[];
}

interface Named {
  name: string;
  entry: Entry;
  cluster: Cluster;
}

export class Kube {
  readonly #options: KubeOptions;
  readonly #programs: string[];
  readonly #routes: Routes;
  readonly #top: string;
  readonly #private: string;
  readonly #profiles = new Profiles();
  /** All of them, and the latest for each content. */
  readonly #overlays: Overlay[] = [];
  readonly #latest = new Map<string, Overlay>();
  readonly #warned = new Set<string>();
  readonly #stops: (() => void)[] = [];
  #proxyUrl: string = "";
  readonly profileOf: ProfileFinder = this.#profiles.find;

  constructor(options: KubeOptions) {
    this.#options = options;
    this.#programs = programsWith(options.kubePrograms);
    this.#routes = new Routes({ ...options, resolve: [], parentProxy: undefined, parentNoProxy: undefined });
    this.#top = path.join(options.folder, "kube");
    this.#private = path.join(this.#top, "private");
  }

  /** Gives the command as it is to be started, and the variables to set on top of `env`. */
  open(proxyUrl: string, words: string[], env: NodeJS.ProcessEnv): { words: string[]; variables: NodeJS.ProcessEnv } {
    this.#proxyUrl = proxyUrl;
    fs.mkdirSync(this.#private, { recursive: true, mode: 0o700 });
    fs.writeFileSync(path.join(this.#private, "_cloudproxy_kube.py"), fs.readFileSync(PYTHON_PRELOAD));
    const table = this.#openTable();
    const [program = "", ...args] = words;
    const isClient = this.#programs.includes(programName(program));
    const shared = { _CLOUDPROXY_KUBE: this.#private, ...this.#tried(() => this.#shim(env)) };
    if (!isClient) {
      for (const file of usualFiles(env)) this.#tried(() => table.add(file));
      return { words, variables: { ...shared, ...this.#tried(() => this.#forScript(words, env)) } };
    }
    const { variables, kept = [...args.keys()] } = this.#setUp({ program, args, cwd: ".", env });
    // By its bare name, the shim would be found.
    const real = (shared.PATH !== undefined && executable(program, env)) || program;
    return { words: [real, ...kept.map((at) => args[at]!)], variables: { ...shared, ...variables } };
  }

  close(): void {
    for (const stop of this.#stops.splice(0)) stop();
    this.#carryBack(true);
  }

  #shim(env: NodeJS.ProcessEnv): { PATH?: string } {
    // A script may test whether a program is installed.
    const found = this.#programs.flatMap((name) => executable(name, env) ?? []);
    if (process.platform === "win32" || found.length === 0 || !env.PATH || this.#top.includes(":")) return {};
    const shims = startShims(this.#top, found, (call) => this.#setUp(call));
    this.#stops.push(shims.close);
    return { PATH: `${shims.folder}:${env.PATH}` };
  }

  /** For one call of kubectl or helm. */
  #setUp({ program, args, cwd, env: given }: Call): Changes {
    this.#carryBack();
    const inherited = given.KUBECONFIG?.startsWith(this.#private);
    const restored = inherited ? this.#withoutOverlay(given) : {};
    const env = { ...given, ...restored };
    const name = programName(program);
    const asked = readArguments(name, args, env);
    const variables = this.#tried(() => {
      if (!asked.callsCluster) return undefined;
      if (asked.override) throw new UserError(`${name} was given ${asked.override}, which outranks the kubeconfig`);
      const files = asked.kubeconfig === undefined ? usualFiles(env, cwd) : [path.resolve(cwd, asked.kubeconfig)];
      if (files.some((file) => file.includes(path.delimiter))) {
        throw new UserError(`KUBECONFIG cannot hold the path of this kubeconfig, as it has a "${path.delimiter}"`);
      }
      if ((asked.kubeconfig || env.KUBECONFIG) && !files.some((file) => fs.existsSync(file))) {
        throw new UserError(`cannot read the kubeconfig ${files[0]}: it does not exist`);
      }
      const config = readKubeconfig(files);
      const context = config.contexts.get(asked.context ?? config.currentContext ?? "")?.fields;
      const clusters = this.#measured(config, asked.cluster ?? textIn(context, "cluster") ?? "");
      const user = asked.user ?? textIn(context, "user");
      const byVariable =
        env.HTTPS_PROXY === this.#proxyUrl &&
        clusters.every(({ cluster }) => variableServes(cluster, config.users.get(user ?? "")?.fields, env));
      return this.#withOverlay(env, files, clusters, user, byVariable);
    });
    if (variables === undefined) return { variables: restored };
    return { variables: { ...restored, ...variables }, kept: asked.kept };
  }

  #withoutOverlay({ _CLOUDPROXY_KUBECONFIG, HTTPS_PROXY }: NodeJS.ProcessEnv): NodeJS.ProcessEnv {
    const namesProfile = HTTPS_PROXY?.replace(/:\w+@/, "") === this.#proxyUrl;
    return { KUBECONFIG: _CLOUDPROXY_KUBECONFIG || undefined, ...(namesProfile && { HTTPS_PROXY: this.#proxyUrl }) };
  }

  /** A program that is started by its path meets no shim, so then the whole command has to have the overlay. */
  #forScript(words: string[], env: NodeJS.ProcessEnv): NodeJS.ProcessEnv | undefined {
    const text = commandText(words, env);
    const variables = [...text.matchAll(/\$\{?(\w+)/g)].map(([, name]) => env[name!] ?? "");
    const byPath = [...splitWords(text), ...variables]
      .map((word) => word.replace(/^\w+=|^\$?\(|;$/g, ""))
      .find((word) => word.includes("/") && this.#programs.includes(programName(word)) && isPlainFile(word));
    if (byPath === undefined) return undefined;
    if (HANDLES_KUBECONFIG.test(text)) {
      throw new UserError(`the command starts ${byPath} by its path; put its folder in PATH, and call it by its name`);
    }
    const files = usualFiles(env);
    return this.#withOverlay(env, files, this.#allMeasured(readKubeconfig(files)), undefined);
  }

  /** A list of that one cluster, or an empty one. */
  #measured(config: Kubeconfig, name: string): Named[] {
    const entry = config.clusters.get(name);
    const cluster = entry && clusterOf(name, entry);
    if (entry === undefined || cluster === undefined) return [];
    const { target, serverName = target.host } = cluster;
    return this.#routes.decrypts([target.host, serverName], target.port) ? [{ name, entry, cluster }] : [];
  }

  /** A damaged cluster is no one's concern until it is used. */
  #allMeasured(config: Kubeconfig): Named[] {
    return [...config.clusters.keys()].flatMap((name) => {
      try {
        return this.#measured(config, name);
      } catch {
        return [];
      }
    });
  }

  #withOverlay(
    env: NodeJS.ProcessEnv,
    files: string[],
    clusters: Named[],
    user: string | undefined,
    byVariable: boolean = false,
  ): NodeJS.ProcessEnv | undefined {
    if (clusters.length === 0) return undefined;
    const variables: NodeJS.ProcessEnv = { _CLOUDPROXY_KUBECONFIG: env.KUBECONFIG ?? "" };
    const standIns = clusters.map(({ name, entry, cluster }) => {
      const password = this.#profiles.passwordFor(cluster, { files, user, route: routeOfGo(cluster) });
      // With the cluster's own CA too, a connection that is passed through still works.
      const roots = cluster.roots && [...cluster.roots, this.#options.caPem].join("");
      const proxyUrl = this.#proxyUrl.replace("//", `//:${password}@`);
      if (byVariable) variables.HTTPS_PROXY = proxyUrl;
      return { name, entry, roots, proxyUrl: byVariable ? undefined : proxyUrl };
    });
    const key = JSON.stringify(standIns);
    if (!this.#latest.get(key)?.isUntouched) {
      if (this.#overlays.length >= MAX_OVERLAYS) throw new UserError(`this run has used ${MAX_OVERLAYS} kubeconfigs`);
      const overlay = new Overlay(path.join(this.#private, `config-${this.#overlays.length}`), files, standIns);
      this.#overlays.push(overlay);
      this.#latest.set(key, overlay);
    }
    const list = [this.#latest.get(key)!.file, ...files].join(path.delimiter);
    return { ...variables, KUBECONFIG: list };
  }

  #openTable(): Table {
    const table = new Table({
      folder: this.#private,
      proxy: this.#proxyUrl,
      ca: this.#options.caPem,
      profiles: this.#profiles,
      clustersIn: (config) => this.#allMeasured(config).map(({ cluster }) => cluster),
    });
    const changed = (): void => {
      this.#carryBack();
      this.#tried(() => table.addWanted());
    };
    const watcher = this.#tried(() => fs.watch(this.#private, changed).on("error", () => {}));
    this.#stops.push(() => watcher?.close());
    return table;
  }

  #carryBack(isLast: boolean = false): void {
    for (const overlay of this.#overlays) {
      try {
        if (!overlay.isUntouched && (isLast || !overlay.isLocked)) overlay.carryBack();
      } catch (error) {
        if (isLast) log.warning(`a change that the command made to its kubeconfig is lost: ${messageOf(error)}`);
      }
    }
  }

  /** Whatever fails here leaves the client as it is without -kube. */
  #tried<T>(work: () => T): T | undefined {
    try {
      return work();
    } catch (error) {
      const cause = messageOf(error);
      if (!this.#warned.has(cause) && this.#warned.size < MAX_WARNINGS) {
        this.#warned.add(cause);
        log.warning(`going on without -kube: ${cause}`);
      }
      return undefined;
    }
  }
}

/** A project often has a folder named helm, which a shell passes over. */
function executable(name: string, { PATH = "" }: NodeJS.ProcessEnv): string | undefined {
  if (name.includes("/")) return name;
  const files = PATH.split(path.delimiter).map((folder) => path.resolve(folder, name));
  return files.find((file) => isPlainFile(file) && (fs.statSync(file).mode & 0o111) !== 0);
}
