// Starts each proxy. The peers log nothing and run on their faster settings; cloudproxy measures and logs every request.
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import net from "node:net";
import path from "node:path";
import tls from "node:tls";
import { file } from "./origin.mjs";
import { CORES, freePort, start } from "./processes.mjs";

const here = (name) => path.join(import.meta.dirname, name);
export const CLOUDPROXY = [process.execPath, process.env.PROXY_BIN ?? here("../bin/cloudproxy")];
const trusting = (pem) => tls.createSecureContext({ ca: fs.readFileSync(pem) });

/** Takes Graphite lines, and keeps the latest value of each name. */
export async function startCarbon(port = 0) {
  const latest = new Map();
  const server = net.createServer((socket) => {
    let rest = "";
    socket
      .on("error", () => {})
      .on("data", (text) => {
        const lines = (rest + text).split("\n");
        rest = lines.pop();
        for (const line of lines) latest.set(line.split(" ")[0], Number(line.split(" ")[1]));
      });
  });
  await once(server.listen(port, "127.0.0.1").unref(), "listening");
  return { port: server.address().port, latest };
}

export async function startCloudproxy(flags = [], cores = CORES.proxy) {
  const ca = [`-pemfile=${file("own-ca.pem")}`, `-keyfile=${file("own-ca.key")}`];
  execFileSync(CLOUDPROXY[0], [CLOUDPROXY[1], "ca", "create", ...ca], { stdio: "pipe" });
  const [port, carbon] = [await freePort(), await startCarbon()];
  const common = [
    `-port=${port}`,
    ...ca,
    `-upstream_ca=${file("origin-ca.pem")}`,
    `-graphite_server=127.0.0.1:${carbon.port}`,
  ];
  const log = file(`requests-${port}.log`);
  const proxy = await start([...CLOUDPROXY, ...common, ...flags], { port, cores, stdout: fs.openSync(log, "w") });
  return { ...proxy, log, trust: trusting(file("own-ca.pem")) };
}

async function startPeer(command, caFile = file("peer-ca.pem")) {
  const port = await freePort();
  // The peers in Node are far slower when they are given a CA in their options.
  const env = { NODE_EXTRA_CA_CERTS: file("origin-ca.pem") };
  return { ...(await start(command(port), { port, cores: CORES.proxy, env })), trust: trusting(caFile) };
}

function peerCaBundle(name) {
  fs.writeFileSync(
    file(name),
    Buffer.concat(["peer-ca.key", "peer-ca.pem"].map((each) => fs.readFileSync(file(each)))),
  );
  return file(name);
}

function squid(port, bumpRules) {
  fs.writeFileSync(file("hosts"), "127.0.0.1 localhost\n");
  const lines = [
    `http_port 127.0.0.1:${port} ssl-bump tls-cert=${peerCaBundle("squid-ca.pem")} generate-host-certificates=on dynamic_cert_mem_cache_size=16MB`,
    "sslcrtd_program /usr/lib/squid/security_file_certgen",
    "sslcrtd_children 1 startup=1",
    ...bumpRules,
    `tls_outgoing_options cafile=${file("origin-ca.pem")}`,
    `hosts_file ${file("hosts")}`,
    "dns_nameservers 127.0.0.1",
    "http_access allow all",
    "cache deny all",
    "cache_mem 0",
    "read_ahead_gap 256 KB",
    "access_log none",
    "cache_log /dev/null",
    "pid_filename none",
    "netdb_filename none",
    "pinger_enable off",
    "client_db off",
    "via off",
    "visible_hostname localhost",
  ];
  fs.writeFileSync(file("squid.conf"), lines.join("\n"));
  return ["squid", "-N", "-d", "0", "-n", `bench${port}`, "-f", file("squid.conf")];
}

function mitmproxy(port) {
  peerCaBundle("mitmproxy-ca.pem");
  const settings = [
    `confdir=${file("")}`,
    `ssl_verify_upstream_trusted_ca=${file("origin-ca.pem")}`,
    "stream_large_bodies=64k",
  ];
  return [
    "mitmdump",
    "-q",
    "--listen-host",
    "127.0.0.1",
    "-p",
    `${port}`,
    ...settings.flatMap((each) => ["--set", each]),
  ];
}

const nodePeer = (name) => (port) => [process.execPath, here(`peers/${name}.mjs`), `${port}`, file("")];

export const PROXIES = {
  direct: async () => ({ trust: trusting(file("origin-ca.pem")), stop: async () => {} }),
  cloudproxy: () => startCloudproxy(),
  // Bumping at the first step lets Squid pool its origin connections, which is its faster setting.
  Squid: () => startPeer((port) => squid(port, ["ssl_bump bump all"])),
  // Peeking first ties each tunnel to an origin connection of its own, as in cloudproxy and mitmproxy.
  "Squid, unpooled": () =>
    startPeer((port) => squid(port, ["acl first at_step SslBump1", "ssl_bump peek first", "ssl_bump bump all"])),
  mitmproxy: () => startPeer(mitmproxy),
  "http-mitm-proxy": () => startPeer(nodePeer("http-mitm-proxy"), file("http-mitm-proxy/certs/ca.pem")),
  mockttp: () => startPeer(nodePeer("mockttp")),
};
