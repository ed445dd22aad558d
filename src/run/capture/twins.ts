// Keeps the twins of the host's services in step with the host.
import net from "node:net";
import { logger } from "../../log/logger.js";
import { canonicalHost } from "../../net/address.js";
import type { Endpoint } from "../../net/host-port.js";
import { messageOf } from "../../user-error.js";
import { forwardUdp } from "./forward.js";
import { startHandover } from "./handover.js";
import type { Listening } from "./handover.js";
import { keyOf, mayBeClient, readHost, twinsFor } from "./host-services.js";
import type { ListenAddress } from "./listen.js";
import type { Namespaces } from "./namespaces.js";

const log = logger("run");

export class Twins {
  readonly #namespaces: Namespaces;
  readonly #proxyPort: number;
  readonly #onClient: (client: net.Socket, dialled: Endpoint) => void;
  /** How to close each. One that could not be opened stays listed, so that it is not tried again and again. */
  readonly #twins = new Map<string, (() => void) | undefined>();
  /** Those that the last reading lacked. A table that changes while it is read can lose a row. */
  #absent = new Set<string>();
  #closed: boolean = false;

  constructor(namespaces: Namespaces, proxyPort: number, onClient: (client: net.Socket, dialled: Endpoint) => void) {
    this.#namespaces = namespaces;
    this.#proxyPort = proxyPort;
    this.#onClient = onClient;
  }

  /** The twins that the host's services need now. Give each to `take` once it is open. */
  async first(): Promise<ListenAddress[]> {
    const twins = twinsFor(await readHost(), this.#proxyPort);
    for (const key of twins.keys()) this.#twins.set(key, undefined);
    return [...twins.values()];
  }

  take(twin: ListenAddress, socket: Listening): void {
    if (this.#closed) return void socket.close();
    if (!(socket instanceof net.Server)) return void this.#twins.set(keyOf(twin), forwardUdp(socket, twin));
    accept(socket, (client) => {
      this.#onClient(client, { address: canonicalHost(client.localAddress ?? "") ?? twin.address, port: twin.port });
    });
    this.#twins.set(keyOf(twin), () => socket.close());
  }

  async refresh(): Promise<void> {
    const host = await readHost().catch(() => undefined);
    // The proxy is always listening, so a table without it could not be read, as when descriptors run out.
    if (this.#closed || !host?.services.some(({ port }) => port === this.#proxyPort)) return;
    const current = twinsFor(host, this.#proxyPort);
    const absent = [...this.#twins.keys()].filter((key) => !current.has(key));
    for (const key of absent.filter((each) => this.#absent.has(each))) {
      this.#twins.get(key)?.();
      this.#twins.delete(key);
    }
    this.#absent = new Set(absent);
    const lasting = twinsFor({ ...host, services: host.services.filter((service) => !mayBeClient(service)) });
    const fresh = [...lasting].filter(([key]) => current.has(key) && !this.#twins.has(key));
    if (fresh.length === 0) return;
    for (const [key] of fresh) this.#twins.set(key, undefined);
    const handover = startHandover(this.#namespaces);
    await handover
      .listen(
        fresh.map(([, twin]) => twin),
        (twin, socket) => this.take(twin, socket),
      )
      .catch((error: unknown) => {
        if (!this.#closed) log.warning(`the command cannot reach a new service of this machine: ${messageOf(error)}`);
      });
    handover.stop();
  }

  /** Whether a connection to this endpoint inside would come to a twin. */
  covers({ address, port }: Endpoint): boolean {
    const [any, loopback] = net.isIPv6(address) ? ["::", "::1"] : ["0.0.0.0", "127.0.0.1"];
    const places = [any, address === any ? loopback : address];
    return places.some((place) => this.#twins.get(keyOf({ protocol: "tcp", address: place, port })) !== undefined);
  }

  close(): void {
    this.#closed = true;
    for (const close of this.#twins.values()) close?.();
    this.#twins.clear();
  }
}

/** A listener that was handed over has lost its options. */
export function accept(server: net.Server, onClient: (client: net.Socket) => void): void {
  server.on("error", (error) => {
    log.every(10_000, "accept")?.warning(`cannot accept a connection (${error.message}); raise ulimit -n`);
  });
  server.on("connection", (client) => {
    client.allowHalfOpen = true;
    onClient(client.setNoDelay());
  });
}
