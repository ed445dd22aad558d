// `cloudproxy env`: prints the variables that `run` sets, for a proxy that is running on its own.
import fs from "node:fs";
import path from "node:path";
import { readChain } from "../ca/chain.js";
import { dataFolder, locateCa } from "../ca/store/files.js";
import { logger } from "../log/logger.js";
import { hostPort } from "../net/host-port.js";
import { choice, optional, text, valued } from "../settings/flag.js";
import { CA_FLAGS, LISTEN_FLAGS } from "../settings/flags.js";
import { UsageError } from "../settings/parse.js";
import type { Parsed } from "../settings/parse.js";
import { writeTo } from "../run/output-file.js";
import { assignments } from "../run/environment/shell.js";
import { setUpClients } from "../run/environment/client-setup.js";
import { findProgram } from "../run/environment/command-text.js";
import { UserError } from "../user-error.js";
import { defineCommand } from "./command.js";

const log = logger("run");

const ENV_FLAGS = {
  address: { ...LISTEN_FLAGS.address, common: false, help: "The proxy's address or host name" },
  port: { ...LISTEN_FLAGS.port, common: false, help: "The proxy's port" },
  ...CA_FLAGS,
  trackingId: optional("ID", text, "A tracking id, sent as the user name in the proxy's URL"),
  shell: valued(
    "sh|fish|powershell",
    choice("sh", "fish", "powershell"),
    "sh",
    "Shell syntax; sh also fits bash and zsh",
  ),
};

export const command = defineCommand({
  summary: "Print the variables that send programs through a running proxy",
  usage: "[flags]",
  description:
    "Prints the variables that send a shell's programs through a running proxy and make them trust its CA. " +
    "Give it the proxy's -address, -port and -pemfile if they are not the defaults. The CA's key is not read.",
  examples: ['eval "$(cloudproxy env -tracking_id=nightly)"', "cloudproxy env -shell=fish | source"],
  flags: ENV_FLAGS,
  run: printVariables,
});

async function printVariables({ values, given }: Parsed<typeof ENV_FLAGS>): Promise<number> {
  const url = proxyUrl(values.address, values.port, values.trackingId);
  const ca = locateCa(values, given);
  // A new CA would be no remedy: the running proxy would not sign with it.
  if (!fs.existsSync(ca.certFile)) {
    throw new UserError(
      `the CA certificate ${ca.certFile} does not exist; name the running proxy's certificate with -pemfile, ` +
        "run this in the folder where the proxy was started, or start the proxy first",
    );
  }
  const root = readChain(ca.certFile).at(-1)!.x509.toString();
  const folder = path.join(dataFolder(process.platform, process.env, process.env.HOME ?? ""), "trust");
  const clients = setUpClients(process.env, { folder, caPem: root });
  await writeTo(process.stdout, assignments(values.shell, clients.variables(url)));
  if (values.trackingId !== undefined && (process.env.JAVA_HOME || findProgram("java", process.env))) {
    log.warning(
      "a JVM does not send -tracking_id; for Java, use `cloudproxy run -tracking_id`, " +
        "start the proxy with -tracking_id, or send the tracking header",
    );
  }
  return 0;
}

function proxyUrl(address: string, port: number, trackingId: string | undefined): string {
  if (port === 0)
    throw new UsageError("-port=0 is not a proxy's port; give the port that the proxy printed when it started");
  // A colon would end the user name, and botocore fails on any other character.
  if (/:|[^ -~]/.test(trackingId ?? "")) {
    throw new UsageError("-tracking_id is sent as a user name, so it must be ASCII with no colon; choose another id");
  }
  // A proxy that listens on every interface listens on loopback.
  const host = ["", "0.0.0.0", "::"].includes(address) ? "127.0.0.1" : address;
  // botocore sends a user name only if it has a password, which the proxy ignores.
  const user = trackingId === undefined ? "" : `${encodeURIComponent(trackingId)}:x@`;
  const url = `http://${user}${hostPort({ host, port })}`;
  if (!URL.canParse(url))
    throw new UsageError(`bad value "${address}" for -address: expected an IP address or a host name`);
  return url;
}
