// `cloudproxy run -- COMMAND`: a proxy that lasts as long as one command, and then says what the command called.
import type { Authority } from "../ca/authority.js";
import { createAuthority } from "../ca/create.js";
import { installFatalHandler } from "../log/fatal.js";
import { flushLogs } from "../log/logger.js";
import { optional, text, valued } from "../settings/flag.js";
import type { Values } from "../settings/flag.js";
import {
  ACCESS_FLAGS,
  ADMIN_FLAGS,
  CA_FLAGS,
  LIMIT_FLAGS,
  LOG_FLAGS,
  LOG_FORMATS,
  METRIC_FLAGS,
  ORIGIN_FLAGS,
} from "../settings/flags.js";
import { applyLogFlags } from "../settings/log-flags.js";
import { openAuthority } from "../ca/store/open.js";
import { flagName, parseCommandLine, UsageError } from "../settings/parse.js";
import { dieOf, releaseSignals, runChild } from "../run/child.js";
import type { Ending } from "../run/child.js";
import { divideExclusions, ownExclusions } from "../run/environment/no-proxy.js";
import { OutputFile, writeTo } from "../run/output-file.js";
import { parentsFor } from "../run/environment/parent.js";
import { Results } from "../run/results.js";
import { withTempFolder } from "../run/temp-folder.js";
import { readRoots, writeOriginRoots, writeTrustFiles } from "../run/environment/trust.js";
import { clientVariables } from "../run/environment/variables.js";
import { startService } from "../service/service.js";
import { settingsFrom } from "../settings/settings.js";

const USAGE = `Usage: cloudproxy run [flags] -- COMMAND [ARGUMENT...]

Runs the command through a proxy of its own, then prints its calls on stderr, costliest first.
Without -pemfile and -keyfile, the CA is made for this run and its key stays in memory.`;

const LOG_FLUSH_MS = 2000;

// The command could not log in, so there is no -auth_file.
const { authFile: _authFile, ...POLICY_FLAGS } = ACCESS_FLAGS;

const RUN_FLAGS = {
  summaryJson: optional("FILE", text, "Write the summary to this file as JSON"),
  har: optional("FILE", text, "Write the latest requests (see -history_size) to this file as a HAR, redacted"),
  requestLog: optional("FILE", text, "Write a line for each request to this file"),
  logFormat: valued(
    "text|json|graphite|none",
    LOG_FORMATS,
    "none",
    "Write a line for each request in this form, to stderr or to -request_log",
  ),
  ...METRIC_FLAGS,
  ...ORIGIN_FLAGS,
  ...CA_FLAGS,
  ...LIMIT_FLAGS,
  ...ADMIN_FLAGS,
  ...POLICY_FLAGS,
  ...LOG_FLAGS,
};

type RunValues = Values<typeof RUN_FLAGS>;
type Outputs = Partial<Record<"summaryJson" | "har" | "requestLog", OutputFile>>;

export async function main(argv: string[]): Promise<number> {
  const { values, given, words } = parseCommandLine({ usage: USAGE, flags: RUN_FLAGS, words: "command" }, argv);
  if (!words[0]) throw new UsageError("run needs a command, as in: cloudproxy run -- curl https://example.com");
  if (values.requestLog !== undefined && !given.has("logFormat")) values.logFormat = "text";
  const talkative = values.debug || values.v > 0 || values.vmodule || values.logDir || given.has("minloglevel");
  applyLogFlags(talkative ? values : { ...values, minloglevel: "WARNING" }, values.logFormat === "json");

  const outputs = checkOutputs(values);
  const ownCa = Object.keys(CA_FLAGS).some((flag) => given.has(flag));
  const authority = ownCa ? (await openAuthority(values, given)).authority : createAuthority();
  const results = new Results({
    ...values,
    exclusions: ownExclusions(process.env),
    json: outputs.summaryJson,
    har: outputs.har,
  });
  const { ending, wallMs } = await withTempFolder((folder) =>
    runBehindProxy(words, values, { authority, folder, results, requestLog: outputs.requestLog }),
  );

  if (ending.kind === "unstarted") {
    await writeTo(process.stderr, `cloudproxy: cannot run ${JSON.stringify(words[0])}: ${ending.cause}\n`);
    return ending.exitCode;
  }
  await flushLogs(LOG_FLUSH_MS);
  // What is left can wait without limit for a reader, so it must be possible to interrupt it.
  releaseSignals();
  const delivered = await results.deliver(ending, wallMs);
  await flushLogs(LOG_FLUSH_MS);
  if (ending.kind === "killed") dieOf(ending.signal);
  return ending.exitCode || (delivered ? 0 : 1);
}

function checkOutputs(values: RunValues): Outputs {
  const outputs: Outputs = {};
  for (const key of ["summaryJson", "har", "requestLog"] as const) {
    const file = values[key];
    if (file === undefined) continue;
    const output = new OutputFile(flagName(key), file);
    if (!output.isShared && Object.values(outputs).some((other) => other.path === output.path)) {
      throw new UsageError(`-${flagName(key)} names a file that another flag writes too; give each its own`);
    }
    outputs[key] = output;
  }
  return outputs;
}

async function runBehindProxy(
  command: string[],
  values: RunValues,
  run: { authority: Authority; folder: string; results: Results; requestLog: OutputFile | undefined },
): Promise<{ ending: Ending; wallMs: number }> {
  const { authority, folder, results } = run;
  const parents = parentsFor(process.env, values);
  const roots = readRoots(process.env);
  const trustFiles = writeTrustFiles(folder, authority.trustPem, roots);
  const upstreamCa = [...values.upstreamCa, ...writeOriginRoots(folder, roots)];
  const { forJava, undecrypted } = divideExclusions(ownExclusions(process.env));
  const passthrough = [...values.passthrough, ...undecrypted];

  const settings = settingsFrom({ ...values, ...parents, port: 0, upstreamCa, passthrough });
  const service = await startService(settings, {
    authority,
    requestLogFd: run.requestLog?.open() ?? 2,
    onExchange: (exchange) => results.add(exchange),
    onTunnel: (tunnel) => results.summary.addTunnel(tunnel),
    onEvent: (event) => results.summary.count(event),
  });
  installFatalHandler(() => service.stop(0));
  try {
    if (service.adminUrl) await writeTo(process.stderr, `cloudproxy: dashboard on ${service.adminUrl}\n`);
    const env = { ...process.env, ...clientVariables(process.env, service.url, trustFiles, forJava) };
    const startedAt = performance.now();
    const ending = await runChild(command, env);
    return { ending, wallMs: performance.now() - startedAt };
  } finally {
    // This reads what the command's sockets still hold, so its last requests are counted.
    await service.stop();
  }
}
