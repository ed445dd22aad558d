// Connects the program's own socket through CONNECT. Only the dial is replaced: no byte or event passes through the
// preload afterwards, so closing, errors, timeouts and flow control are Node's own.
import dns = require("node:dns");
import net = require("node:net");
import querystring = require("node:querystring");
import timers = require("node:timers");
import handles = require("./handle.cjs");
import lookups = require("./lookup.cjs");
import refusal = require("./refusal.cjs");
import routing = require("./route.cjs");

type Options = Parameters<typeof routing.routeFor>[0];
type Route = NonNullable<ReturnType<typeof routing.routeFor>>;

const MAX_REPLY_BYTES = 64 * 1024;
// As they are before the program can replace them, as tracers and fake timers do.
const { connect } = net.Socket.prototype;
const { setImmediate } = timers;

/** `start` is the socket's own `connect`. To the program, "connect" still means that the origin was reached. */
function divert(socket: net.Socket, route: Route, options: Options, start: (options: Options) => void): void {
  // Node looks no name up for an address, and never gets to dial this one.
  start({ ...options, host: "127.0.0.1", port: routing.portOf(route.proxy) });
  if (!net.isIP(route.host)) Reflect.set(socket, "_host", options.host || route.host);
  if (route.extraRoot !== undefined) handles.addRoot(socket, route.extraRoot);

  handles.replaceDial(socket, (ways) => {
    const goDirect = (): void =>
      dns.lookup(route.host, { family: options.family }, (error, address) => {
        if (error) socket.destroy(error);
        else if (!socket.destroyed) ways.direct(address, route.port);
      });
    if (!ways.canMove()) return goDirect();

    lookups.ownAddress(route.host, route.family, (error, address) => {
      if (error) socket.destroy(error);
      else if (!socket.destroyed)
        goThrough(address ? { ...route, authority: routing.authorityOf(address, route.port), family: 0 } : route);
    });

    function goThrough(asked: Route): void {
      const tunnel = askProxy(asked, (head, early) => {
        if (!ways.canMove()) return (abandon(), goDirect());
        const address = net.isIP(route.host) ? route.host : originAddressIn(head);
        const family = net.isIP(address);
        if (family && address !== route.host && !socket.destroyed)
          socket.emit("lookup", null, address, family, route.host);
        if (socket.destroyed) return;
        const handle = handles.detach(tunnel, early.length);
        socket.off("close", abandon);
        abandon();
        ways.move({ handle, early, peer: { port: route.port, ...(family && { address, family: `IPv${family}` }) } });
      });
      const abandon = (): void => void tunnel.destroy();
      socket.once("close", abandon);
      tunnel.on("error", (error) => socket.destroy(error));
    }
  });
}

/** If the proxy refuses, that is the socket's error. */
function askProxy(
  { proxy, authority, anonymous, family }: Route,
  onAccepted: (head: string, early: Buffer) => void,
): net.Socket {
  const tunnel = new net.Socket();
  Reflect.apply(connect, tunnel, [routing.portOf(proxy), routing.bare(proxy.hostname)]);
  const user = querystring.unescape(`${proxy.username}:${proxy.password}`);
  const credentials = user === ":" ? "" : `Proxy-Authorization: Basic ${Buffer.from(user).toString("base64")}\r\n`;
  const more =
    credentials +
    (anonymous ? "Cloudproxy-Certificate: none\r\n" : "") +
    (family ? `Cloudproxy-Family: ${family}\r\n` : "");
  // The last header asks for the origin's address, or for the reason why it cannot be reached.
  tunnel.write(`CONNECT ${authority} HTTP/1.1\r\nHost: ${authority}\r\n${more}Cloudproxy-Explain: 1\r\n\r\n`);

  let reply = Buffer.alloc(0);
  // The stream never sees the bytes, so it never asks for more.
  tunnel.push = (chunk: Buffer | null): boolean => {
    if (chunk !== null) reply = Buffer.concat([reply, chunk]);
    const end = reply.indexOf("\r\n\r\n");
    if (end < 0 && chunk !== null && reply.length <= MAX_REPLY_BYTES) return true;

    const head = reply.toString("latin1", 0, Math.max(end, 0));
    const status = /^HTTP\/1\.[01] (\d{3}[ -~]{0,100})/.exec(head)?.[1];
    if (status?.startsWith("2")) {
      handles.stopReading(tunnel);
      // Node is still inside its read of this descriptor.
      setImmediate(() => tunnel.destroyed || onAccepted(head, reply.subarray(end + 4)));
    } else {
      tunnel.destroy(refusal.errorFor(authority, status, head));
    }
    return true;
  };
  return tunnel;
}

/** Empty if the proxy does not know it, as behind a parent. */
function originAddressIn(head: string): string {
  return /^proxy-status:.*\bnext-hop="([\da-f.:]+)"/im.exec(head)?.[1] ?? "";
}

export = { divert };
