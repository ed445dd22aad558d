// `cloudproxy [flags]`: runs the proxy until it is told to stop.
import fs from "node:fs";
import path from "node:path";
import type { Authority } from "../ca/authority.js";
import { installFatalHandler } from "../log/fatal.js";
import { flushLogs, logger, tellOperator } from "../log/logger.js";
import { hostPort } from "../net/host-port.js";
import { PROXY_FLAGS } from "../settings/flags.js";
import { applyLogFlags } from "../settings/log-flags.js";
import { openAuthority } from "../ca/store/open.js";
import type { Parsed } from "../settings/parse.js";
import { startService } from "../service/service.js";
import type { Service } from "../service/service.js";
import { shellWord } from "../text/shell.js";
import { VERSION } from "../version.js";
import { defineCommand } from "./command.js";

const log = logger("service");

export const command = defineCommand({
  summary: "Run the proxy",
  usage: "[flags]\n       cloudproxy COMMAND [flags]",
  description:
    "cloudproxy is a forward proxy that times every request, including HTTPS.\n" +
    "With no command, it runs the proxy until you stop it.",
  examples: [
    "cloudproxy run -- aws s3 ls",
    "cloudproxy -quickstart -admin_port=3129",
    "cloudproxy -graphite_server=localhost:2003 -tracking_header=x-job-id",
  ],
  flags: PROXY_FLAGS,
  commonFlags: [
    "port",
    "address",
    "quickstart",
    "adminPort",
    "pemfile",
    "keyfile",
    "trackingHeader",
    "graphiteServer",
    "metricPrefix",
    "batchSize",
    "debug",
  ],
  run: serve,
});

async function serve({ values: settings, given }: Parsed<typeof PROXY_FLAGS>): Promise<number> {
  applyLogFlags(settings, settings.logFormat === "json");
  const ca = await openAuthority(settings, given);

  // The handlers are in place before the port is, so that whoever sees it open can signal at once.
  const starting = startService(settings, { authority: ca.authority });
  const signalled = new Promise<string>((resolve) => process.on("SIGINT", resolve).on("SIGTERM", resolve));
  process.on(
    "SIGHUP",
    () =>
      void starting.then(
        (service) => service.reload(ca.reload),
        () => {},
      ),
  );
  const service = await starting;
  installFatalHandler(() => service.stop(0));

  const { address: host, port } = service.listener;
  log.info(`cloudproxy ${VERSION} listening on http://${hostPort({ host, port })}`);
  if (service.adminUrl?.includes("?token=")) tellOperator("service", `dashboard on ${service.adminUrl}`);
  else if (service.adminUrl !== undefined) log.info(`dashboard on ${service.adminUrl}`);
  if (settings.quickstart) {
    await flushLogs(1000);
    process.stderr.write(quickstart(service, ca.authority, settings.trackingHeader));
  }

  log.info(`stopping on ${await signalled}`);
  await service.stop();
  return 0;
}

function quickstart({ url, adminUrl }: Service, authority: Authority, trackingHeader: string): string {
  const certFile = path.resolve(authority.certFile);
  // The file may be DER or UTF-16, which curl cannot read, or hold the key, which is not for clients.
  const asItIs = holdsOnly(certFile, authority.trustPem);
  const trusted = asItIs ? shellWord(certFile) : "cloudproxy-ca.pem";
  const commands = [
    ...(asItIs ? [] : [`${shellWord(process.argv[1]!)} ca export -pemfile=${shellWord(certFile)} -out=${trusted}`]),
    `export http_proxy=${shellWord(url)} https_proxy=${shellWord(url)}`,
    `curl --cacert ${trusted} -H ${shellWord(`${trackingHeader}: demo`)} https://example.com/`,
  ];
  const dashboard = adminUrl === undefined ? "" : `Then open ${adminUrl}\n\n`;
  return `\nPaste into another terminal:\n\n  ${commands.join("\n  ")}\n\n${dashboard}`;
}

/** A named pipe is not read a second time: that would wait for a writer. */
function holdsOnly(file: string, text: string): boolean {
  return fs.statSync(file, { throwIfNoEntry: false })?.isFile() === true && fs.readFileSync(file, "latin1") === text;
}
