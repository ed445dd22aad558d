// Inside, loopback and the machine's own address lead to the command's own servers. So each service of the host gets a
// twin inside, on the same address and port. pasta's own forwarding reaches only 127.0.0.1 and ::1, which leaves out
// resolvers such as systemd's, and Debian 12's never notices a service that starts later.
import dns from "node:dns";
import os from "node:os";
import { canonicalHost, isLoopback } from "../../net/address.js";
import { addressIn, readSocketTable } from "../../net/socket-table.js";
import type { ListenAddress } from "./listen.js";

const MAX_TWINS = 1024;
export const DNS_PORT = 53;
const ANY_ADDRESS = ["0.0.0.0", "::"];
/** From here up, a UDP socket on every address is most likely a client's. */
const FIRST_EPHEMERAL_PORT = 32_768;

export interface Host {
  services: ListenAddress[];
  addresses: string[];
  resolvers: string[];
}

export function hostAddresses(): string[] {
  return Object.values(os.networkInterfaces()).flatMap((each = []) => each.map(({ address }) => address));
}

export async function readHost(): Promise<Host> {
  const services = await Promise.all(
    (["tcp", "udp"] as const).map(async (protocol) =>
      (await readSocketTable("self", protocol))
        .filter(({ remotePort }) => remotePort === 0)
        .map(({ localHex, localPort }) => ({ protocol, address: addressIn(localHex), port: localPort })),
    ),
  );
  return {
    services: services.flat(),
    addresses: hostAddresses(),
    resolvers: dns.getServers().flatMap((server) => canonicalHost(server) ?? []),
  };
}

/** By `keyOf`: the proxy's port, then the lowest first. An address that the namespace lacks needs no twin, and will not get one. */
export function twinsFor({ services, addresses, resolvers }: Host, proxyPort?: number): Map<string, ListenAddress> {
  // Docker's resolver is reached through a rule, so no table lists it.
  const hidden = resolvers
    .filter((address) => isLoopback(address) && !addresses.includes(address))
    .flatMap((address) => (["tcp", "udp"] as const).map((protocol) => ({ protocol, address, port: DNS_PORT })));
  const twins = [...services, ...hidden].flatMap((service) => {
    if (!ANY_ADDRESS.includes(service.address)) return service;
    // A UDP socket on every address cannot tell which one was dialled.
    const places = service.protocol === "tcp" ? ANY_ADDRESS : addresses;
    return places
      .filter((address) => service.address === "::" || !address.includes(":"))
      .map((address) => ({ ...service, address }));
  });
  const rank = ({ port }: ListenAddress): number => (port === proxyPort ? 0 : port);
  const sorted = twins.sort((a, b) => rank(a) - rank(b));
  return new Map([...new Map(sorted.map((twin) => [keyOf(twin), twin]))].slice(0, MAX_TWINS));
}

/** Such sockets come and go all the time, and each would cost a start of Node. */
export function mayBeClient({ protocol, address, port }: ListenAddress): boolean {
  return protocol === "udp" && ANY_ADDRESS.includes(address) && port >= FIRST_EPHEMERAL_PORT;
}

export function keyOf({ protocol, address, port }: ListenAddress): string {
  return `${protocol} ${address} ${port}`;
}
