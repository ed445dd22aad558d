// What follows a CONNECT: reach the origin, see what the tunnel holds, and intercept it or carry it as it is.
import tls from "node:tls";
import { canonicalHost } from "../net/address.js";
import { logger } from "../log/logger.js";
import { failureAnswer, toHttp1 } from "./client/answers.js";
import { acceptTls } from "./client/tls.js";
import type { Connection } from "./connection.js";
import { Dial } from "./origin/dial.js";
import { CLIENT_CLOSED } from "./failure.js";
import type { Traffic } from "./relay/observation.js";
import { Relay } from "./relay/relay.js";
import { sniff } from "./client/sniff.js";
import type { Hello } from "./client/sniff.js";
import type { Target } from "../net/target.js";

const log = logger("tunnel");

const ESTABLISHED = Buffer.from("HTTP/1.1 200 Connection established\r\n\r\n");

/** Long enough for a cold JVM to send its hello. A client that waits for the origin to speak first is closed then. */
const LAST_CALL_MS = 3000;

export interface Caller {
  /** Verified against the auth file. */
  user: string | undefined;
  trackingId: string | undefined;
}

/** `early` is what the client sent along with its CONNECT. */
export async function openTunnel(connection: Connection, target: Target, caller: Caller, early: Buffer): Promise<void> {
  const { context, tcp, id } = connection;
  const dial = new Dial(connection, target, caller.user, false);
  const decrypts = (name: string): boolean =>
    context.routes.decrypts([target.host, name], target.port) && context.leaves.permits(name);
  const relay = (scheme: Traffic["scheme"], observed: boolean): Relay => {
    // The default port is left out, as in the Host header, so that a host's tunnels and requests share a series.
    const authority = target.authority.replace(scheme === "https" ? /:443$/ : /:80$/, "");
    const traffic = { scheme, authority, trackingId: caller.trackingId, setup: dial.setup, observed };
    return new Relay(connection, traffic, dial.outcome());
  };

  log.v(2)?.info(`conn=${id} CONNECT ${target.authority}`);
  await dial.resolve();
  // A tunnel that will not be read can be told of a failure only now. The others are told under their tracking id.
  const blind = !decrypts(target.host);
  if (blind) await dial.connect();
  if (connection.closed) return;
  if (dial.failure !== undefined && (blind || /^proxy_(denied|loop)$/.test(dial.failure.code))) {
    relay("https", !blind);
    return connection.finish(toHttp1(failureAnswer(dial.failure)), dial.failure);
  }

  tcp.write(ESTABLISHED);
  const origin = (blind ? Promise.resolve() : dial.connect()).then(() => dial.link?.socket);
  connection.endSetup();
  const { hello, bytes } = await sniff(connection, { early, origin, lastCallMs: blind ? 0 : LAST_CALL_MS });
  connection.beginSetup();

  const name = (hello?.sni !== undefined && canonicalHost(hello.sni)) || target.host;
  const intercepted = hello !== undefined && decrypts(name);
  const giveUp = (): void => {
    log.every(60_000, target.host)?.warning(`conn=${id} a client gave up while ${target.authority} was being reached`);
    connection.close(CLIENT_CLOSED);
  };
  if (intercepted) tcp.once("end", giveUp);
  await origin;
  if (connection.ending) return;
  dial.checkSni(hello?.sni ?? target.host);
  if (!intercepted) {
    log.v(2)?.info(`conn=${id} carried ${hello ? "undecrypted" : "as it is, since it is not TLS"}`);
    return relay(hello ? "https" : "http", hello === undefined && !blind).takeOver(bytes);
  }

  await dial.secure({ name, port: target.port, sni: hello.sni, alpn: hello.alpn });
  if (connection.closed || tcp.readableEnded) return connection.close(CLIENT_CLOSED);
  const alpn = chooseProtocol(dial, hello);
  tcp.off("end", giveUp).unshift(bytes);
  if (!(await acceptTls(connection, name, alpn))) return;
  log.v(2)?.info(`conn=${id} intercepted as ${name}, protocol ${alpn ?? "not negotiated"}`);
  relay("https", true).takeOver();
}

/** What the origin chose; with no origin, a protocol in which the proxy can say why. */
function chooseProtocol({ link }: Dial, hello: Hello): string | undefined {
  if (link?.socket instanceof tls.TLSSocket) return link.socket.alpnProtocol || undefined;
  return ["http/1.1", "h2"].find((protocol) => hello.alpn.includes(protocol));
}
