// A connection that `run -capture` took on its way to an address. There is no CONNECT, so the proxy says nothing of its
// own, and learns the origin's name only from what the client sends.
import net from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { logger } from "../log/logger.js";
import { canonicalHost } from "../net/address.js";
import { hostPort } from "../net/host-port.js";
import type { Endpoint } from "../net/host-port.js";
import { parseTarget } from "../net/target.js";
import type { Target } from "../net/target.js";
import { sniff } from "./client/sniff.js";
import type { Opening } from "./client/sniff.js";
import type { Connection } from "./connection.js";
import { Dial } from "./origin/dial.js";
import { LAST_CALL_MS, Tunnel } from "./tunnel.js";

const log = logger("tunnel");

/** With the address out of reach, how long the client gets to name its origin. */
const NAME_WAIT_MS = 1000;

export async function openCaptured(connection: Connection, { address, port }: Endpoint): Promise<void> {
  const { context, clientAddress } = connection;
  const targetOf = (host: string): Target => ({ host, port, authority: hostPort({ host, port }) });
  let named!: (target: Target) => void;
  const naming = new Promise<Target>((resolve) => (named = resolve));
  const dial = Dial.toAddress(connection, targetOf(address), () =>
    Promise.race([naming, sleep(NAME_WAIT_MS, undefined, { ref: false })]),
  );
  const connect = (): Promise<net.Socket | undefined> => dial.connect().then(() => dial.link?.socket);

  // The origin may be the one to speak first. But an address that only a name could allow has to wait for that name.
  const waits = context.guard.check({ user: undefined, clientAddress, host: address, port }, address)?.enforced;
  const origin = waits ? Promise.resolve(undefined) : connect();
  const opening = await sniff(connection, {
    early: Buffer.alloc(0),
    origin,
    lastCallMs: waits ? LAST_CALL_MS : 0,
    readsHost: true,
  });
  const target = targetOf(nameIn(opening) ?? address);
  if (connection.ending) return;
  log
    .v(2)
    ?.info(`conn=${connection.id} captured on its way to ${hostPort({ host: address, port })}, as ${target.host}`);
  dial.rename(target);
  named(target);

  const head = opening.host === undefined ? undefined : opening.bytes.toString("latin1");
  const tunnel = new Tunnel(connection, { dial, target, address, trackingId: context.defaultTrackingId, head });
  await tunnel.carry(opening, waits ? connect() : origin);
}

/** An address in place of a name counts for nothing, since another one was dialled. */
function nameIn({ hello, host }: Opening): string | undefined {
  const name = hello ? canonicalHost(hello.sni ?? "") : parseTarget(host ?? "", 80)?.host;
  return name === undefined || net.isIP(name) ? undefined : name;
}
