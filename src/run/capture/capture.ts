// `run -capture`: gives the command a network of its own, in which its connections lead to the proxy whatever its
// settings. docs/design.md shows the way of a connection.
import fs from "node:fs";
import net from "node:net";
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Missed } from "../../exchange.js";
import { logger } from "../../log/logger.js";
import { canonicalHost, isThisHost } from "../../net/address.js";
import { hostPort } from "../../net/host-port.js";
import type { Endpoint } from "../../net/host-port.js";
import { readSocketTable } from "../../net/socket-table.js";
import type { Service } from "../../service/service.js";
import { OVERFLOW } from "../../summary/summary.js";
import { commandText } from "../environment/command-text.js";
import { jdkStores } from "../environment/java-stores.js";
import { warnOfLeftBehind } from "../process/left-behind.js";
import { poll } from "../watch/poll.js";
import type { CommandNetwork } from "../watch/watcher.js";
import { forwardTcp } from "./forward.js";
import { startHandover } from "./handover.js";
import type { Handover } from "./handover.js";
import { DNS_PORT, hostAddresses } from "./host-services.js";
import { Namespaces } from "./namespaces.js";
import type { Outcome } from "./namespaces.js";
import { pythonBundles } from "./python.js";
import { checkWorkingFolder, findTools, namespaceRefusal, nftRefusal } from "./refusals.js";
import type { Tools } from "./refusals.js";
import { FIRST_PROXY_PORT, MAX_DESTINATIONS, othersIn, rulesFor, rulesForOwnServers, TABLE } from "./rules.js";
import type { Redirection } from "./rules.js";
import { copyStores, mountTable, SYSTEM_STORES } from "./stores.js";
import { accept, Twins } from "./twins.js";

const log = logger("run");

const TWIN_POLL_MS = 200;
/** After the command has ended: how long what it sent to other ports gets to arrive. */
const FLUSH_MS = 2000;
const FLUSH_POLL_MS = 5;

export type Proxy = Pick<Service, "port" | "adopt">;

export interface CaptureOptions {
  ports: number[];
  command: string[];
  /** The user's own. */
  env: NodeJS.ProcessEnv;
  /** Removed after the run. */
  folder: string;
  caPem: string;
  onMissed(missed: Missed, connections: number): void;
}

export class Capture {
  readonly #options: CaptureOptions;
  readonly #tools: Tools;
  readonly #namespaces: Namespaces;
  /** From `open` on. */
  #proxy!: Proxy;
  #twins: Twins | undefined;
  #started!: { connected: Promise<void>; mounted: Promise<void>; handover: Handover; folder: string };
  readonly #listeners: net.Server[] = [];
  readonly #forwarded = new Set<net.Socket>();
  /** By destination. The rules count every connection, but only the watch can tell whose it was. */
  readonly #watched = new Map<string, Pick<Missed, "program" | "protocol" | "excluded">>();
  readonly #toHost = new Map<string, number>();
  #stopPolling: (() => void) | undefined;
  #finished: boolean = false;

  constructor(options: CaptureOptions) {
    this.#options = options;
    this.#tools = findTools(options.env.PATH);
    checkWorkingFolder();
    this.#namespaces = new Namespaces(this.#tools);
  }

  /** Starts the helpers, which get ready while the proxy does. This and `open` throw where -capture cannot work. */
  async prepare(): Promise<void> {
    await this.#namespaces.ready();
    // Of the command's other users, none needs to come in here: the copies are read where they are mounted.
    const folder = fs.mkdtempSync(path.join(this.#options.folder, "capture-"));
    const connected = this.#namespaces.connect(folder);
    const handover = startHandover(this.#namespaces);
    const mounted = this.#mount(folder);
    this.#started = { connected, mounted, handover, folder };
    // `open` reports their failures.
    void Promise.allSettled([connected, mounted]);
  }

  async open(proxy: Proxy): Promise<void> {
    const { connected, mounted, handover, folder } = this.#started;
    const twins = new Twins(this.#namespaces, proxy.port, (client, dialled) => this.#fromTwin(client, dialled));
    [this.#proxy, this.#twins] = [proxy, twins];
    const steps = [connected.then(() => this.#divert(twins, handover, folder)), mounted];
    // Nothing may still be starting when a failure is cleaned up.
    await Promise.allSettled(steps);
    await Promise.all(steps);
  }

  /** The words to put before the command. */
  get launcher(): string[] {
    return this.#namespaces.launcher();
  }

  get variables(): NodeJS.ProcessEnv {
    const { ports, command, env } = this.#options;
    // libcurl speaks HTTP/1.1 to a proxy whatever it was told. Unlike most clients, it does not read HTTP_PROXY.
    const wantsH2c = !env.http_proxy && /--http2-prior|_PRIOR_KNOWLEDGE/.test(commandText(command, env));
    // With the ports, the preload for Node does not warn of connections that are measured all the same.
    return { _CLOUDPROXY_CAPTURED: ports.join(), ...(wantsH2c && { http_proxy: undefined }) };
  }

  follow(): CommandNetwork {
    this.#stopPolling = poll(() => this.#twins!.refresh(), TWIN_POLL_MS);
    return {
      network: this.#namespaces,
      ignoredPorts: [...this.#options.ports, this.#proxy.port],
      reason: "other_port",
      onBypass: ({ address, program, protocol, excluded }) => {
        const known = this.#watched.get(address)?.protocol;
        if (this.#watched.size >= MAX_DESTINATIONS || known === "http") return;
        this.#watched.set(address, { program, protocol: protocol ?? known, excluded });
      },
    };
  }

  /** For when the command has ended: lets its last bytes leave. */
  async finish(): Promise<void> {
    this.#finished = true;
    const deadlineMs = performance.now() + FLUSH_MS;
    const left = this.#namespaces.occupants();
    while (performance.now() < deadlineMs && (await this.#isSending(left.length > 0))) await sleep(FLUSH_POLL_MS);
    this.#stopListening();
    warnOfLeftBehind(left, "All connections");
  }

  /** Also reports the command's connections to other ports, while the kernel takes its time to remove the interface. */
  async close(): Promise<void> {
    this.#stopListening();
    for (const socket of this.#forwarded) socket.destroy();
    this.#namespaces.disconnect();
    if (this.#finished) await this.#reportOtherPorts();
    await this.#namespaces.close();
  }

  async #reportOtherPorts(): Promise<void> {
    const { ok, stdout } = await this.#namespaces.run([this.#tools.nft, "-nn", `list table ${TABLE}`]);
    if (!ok) log.warning("connections to other ports cannot be listed, since the rules of -capture are gone");
    const { destinations, overflow } = othersIn(stdout);
    const remote = destinations
      .filter(({ port }) => port !== DNS_PORT)
      .map(({ address, port, connections }) => [hostPort({ host: address, port }), connections] as const);
    for (const [host, connections] of [...remote, ...this.#toHost, [OVERFLOW, overflow] as const]) {
      const missed: Missed = { host, reason: "other_port", ...this.#watched.get(host) };
      if (connections > 0) this.#options.onMissed(missed, connections);
    }
  }

  async #divert(twins: Twins, handover: Handover, folder: string): Promise<void> {
    const redirections: Redirection[] = [];
    const listeners = this.#options.ports.flatMap((captured) =>
      ["127.0.0.1", "::1"].map((address) => ({ protocol: "tcp" as const, address, port: 0, captured })),
    );
    const ofHost = (await twins.first()).map((twin) => ({ ...twin, captured: undefined }));
    // The twins come first, so that no port of theirs is taken by chance.
    await handover.listen([...ofHost, ...listeners], ({ captured: port, ...wanted }, socket) => {
      if (port === undefined) return twins.take(wanted, socket);
      const server = socket as net.Server;
      this.#listeners.push(server);
      redirections.push({
        family: net.isIPv6(wanted.address) ? 6 : 4,
        port,
        to: (server.address() as net.AddressInfo).port,
      });
      accept(server, (client) => {
        // The rules have put the address that was dialled in place of the client's own.
        const address = canonicalHost(client.remoteAddress ?? "");
        if (address === undefined) client.destroy();
        else this.#adopt(client, { address, port });
      });
    });
    const load = (rules: string): Promise<Outcome> => {
      fs.writeFileSync(path.join(folder, "rules.nft"), rules);
      return this.#namespaces.run([this.#tools.nft, "-f", path.join(folder, "rules.nft")]);
    };
    const toServers = redirections.filter(({ port }) => port !== this.#proxy.port);
    if ((await load(rulesFor(redirections) + rulesForOwnServers(toServers, hostAddresses()))).ok) return;
    const { ok, said } = await load(rulesFor(redirections));
    if (!ok) throw nftRefusal(said);
    log.warning(
      "this kernel's nftables lacks `socket` or `dup`, so calls to the command's own servers are " +
        "measured only if the client heeds the proxy variables",
    );
  }

  async #mount(folder: string): Promise<void> {
    const { caPem, env, command } = this.#options;
    const mounts = copyStores(folder, caPem, {
      ...SYSTEM_STORES,
      bundles: [...SYSTEM_STORES.bundles, ...pythonBundles(env, command)],
      java: [...SYSTEM_STORES.java, ...jdkStores(env, command)],
    });
    const table = path.join(folder, "fstab");
    fs.writeFileSync(table, mountTable(mounts));
    const { ok, said } = await this.#namespaces.run([this.#tools.mount, "--no-mtab", "--all", "--fstab", table]);
    if (!ok) throw namespaceRefusal(said, this.#namespaces.asRoot);
  }

  #fromTwin(client: net.Socket, dialled: Endpoint): void {
    const { ports } = this.#options;
    if (dialled.port === this.#proxy.port) return this.#adopt(client, undefined);
    if (ports.includes(dialled.port)) return this.#adopt(client, dialled);
    const outside = forwardTcp(client, dialled);
    this.#forwarded.add(outside.on("close", () => this.#forwarded.delete(outside)));
    if (dialled.port === DNS_PORT) return;
    const name = hostPort({ host: dialled.address, port: dialled.port });
    const host = this.#toHost.has(name) || this.#toHost.size < MAX_DESTINATIONS ? name : OVERFLOW;
    this.#toHost.set(host, (this.#toHost.get(host) ?? 0) + 1);
  }

  #adopt(client: net.Socket, dialled: Endpoint | undefined): void {
    this.#proxy.adopt(client, { pid: this.#namespaces.pid, dialled, ownServer: this.#ownServer });
  }

  readonly #ownServer = async (endpoints: Endpoint[]): Promise<net.Socket | undefined> => {
    for (const endpoint of endpoints) {
      if (!isThisHost(endpoint.address) || this.#twins!.covers(endpoint)) return undefined;
      const firstPort = this.#options.ports.includes(endpoint.port) ? FIRST_PROXY_PORT : undefined;
      const socket = await this.#started.handover.connect({ ...endpoint, firstPort });
      if (socket !== undefined) return Object.assign(socket.setNoDelay(), { allowHalfOpen: true });
    }
    return undefined;
  };

  /** A process that is left may keep its connections open for ever. */
  async #isSending(othersLeft: boolean): Promise<boolean> {
    if (!othersLeft && [...this.#forwarded].some((outside) => !outside.writableFinished)) return true;
    const { ports } = this.#options;
    return (await readSocketTable(this.#namespaces.pid)).some(
      ({ inode, unsent, remotePort }) => inode === 0 && unsent && ![...ports, this.#proxy.port].includes(remotePort),
    );
  }

  #stopListening(): void {
    this.#stopPolling?.();
    this.#twins?.close();
    for (const server of this.#listeners.splice(0)) server.close();
  }
}
