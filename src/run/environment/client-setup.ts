// Sets a command's clients up for a proxy: reads what they trust, writes the files, and gives the variables.
import path from "node:path";
import { readCertificates } from "../../ca/roots.js";
import { commandText, isPlainFile } from "./command-text.js";
import { writeClientFiles, writeShared } from "./files.js";
import { readRoots, unknownToProxy } from "./trust.js";
import { clientVariables } from "./variables.js";
import type { VariableOptions } from "./variables.js";

export interface ClientSetup {
  /** What to set on top of the environment. */
  variables(
    proxyUrl: string,
    needs?: Pick<VariableOptions, "javaExclusions" | "autoPassthrough">,
  ): Record<string, string>;
  /** Files to add to `-upstream_ca`, so that the proxy trusts each origin that the command did. */
  writeOriginRoots(): string[];
}

export function setUpClients(
  env: NodeJS.ProcessEnv,
  given: { folder: string; caPem: string; command?: string[]; upstreamCa?: string[] },
): ClientSetup {
  const { folder, caPem, command = [], upstreamCa = [] } = given;
  const text = commandText(command, env);
  const roots = readRoots(env, command, text);
  // The preloads learn from the bundle which roots the proxy trusts.
  const upstream = upstreamCa.filter(isPlainFile).flatMap((file) => readCertificates(file, "-upstream_ca file"));
  const files = writeClientFiles(folder, caPem, { ...roots, all: [...roots.all, ...upstream] }, env);
  const found: VariableOptions = {
    // rclone does not start with AWS_CA_BUNDLE.
    outrankAwsConfig: roots.inAwsConfig && !/\brclone\b/.test(text),
    outrankJavaCommandLine: roots.java.outranked,
    inlinePreload: /--(experimental-)?permission(?![\w-])/.test(`${text} ${env.NODE_OPTIONS}`),
  };
  return {
    variables: (proxyUrl, needs) => clientVariables(env, proxyUrl, files, { ...found, ...needs }),
    writeOriginRoots: () => {
      const unknown = unknownToProxy(roots).join("");
      return unknown === "" ? [] : [writeShared(folder, path.join(folder, "origin-roots.pem"), unknown)];
    },
  };
}
