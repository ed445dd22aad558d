// `cloudproxy run -- COMMAND`: a proxy that lasts as long as one command, and then says what the command called.
import type { Authority } from "../ca/authority.js";
import { createAuthority } from "../ca/create.js";
import type { Missed, MissedReason } from "../codes.js";
import { installFatalHandler } from "../log/fatal.js";
import { flushLogs } from "../log/logger.js";
import { optional, portList, repeated, text, toggle, valued, withDefaults } from "../settings/flag.js";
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
import { UsageError } from "../settings/parse.js";
import type { Parsed } from "../settings/parse.js";
import { dieOf, leftBehind, releaseSignals, runChild } from "../run/child.js";
import type { Ending } from "../run/child.js";
import { divideExclusions, ownExclusions } from "../run/environment/no-proxy.js";
import { isKubeCommand, missReasons } from "../run/kube/places.js";
import type { Shells } from "../run/shells.js";
import { placeOf, writeTo } from "../run/output-file.js";
import type { OutputFile } from "../run/output-file.js";
import { parentsFor } from "../run/environment/parent.js";
import { showProgress } from "../run/progress/progress.js";
import { Recorder } from "../run/recorder.js";
import { RecordingWriter } from "../recording/writer.js";
import { withNetwork } from "../run/network.js";
import type { Network } from "../run/network.js";
import { withTempFolder } from "../run/temp-folder.js";
import { setUpClients } from "../run/environment/client-setup.js";
import { dropServiceIdentity } from "../run/own-service.js";
import { Watch } from "../run/watch/watch.js";
import { startService } from "../service/service.js";
import type { Sink } from "../service/sinks.js";
import { settingsFrom } from "../settings/settings.js";
import { defineCommand } from "./command.js";
import { checkOutputs, openResults, SUMMARY_FLAGS } from "./summary-flags.js";

const LOG_FLUSH_MS = 2000;
const MAX_CAPTURED_PORTS = 100;
const INTERRUPTS = new Set(["SIGINT", "SIGTERM", "SIGQUIT", "SIGHUP"]);

// The command could not log in, so there is no -auth_file.
const { authFile: _authFile, ...POLICY_FLAGS } = ACCESS_FLAGS;

const RUN_FLAGS = {
  capture: toggle("Measure programs that ignore proxy variables too (Linux; sudo does not work inside)"),
  capturePorts: valued("PORTS", portList(MAX_CAPTURED_PORTS), "80,443", "The TCP ports that -capture takes"),
  kube: toggle("Measure calls to the clusters of your kubeconfig; on if the command is kubectl or helm"),
  kubePrograms: repeated(
    "NAMES",
    text,
    "With -kube, also set up these programs, which read KUBECONFIG as kubectl does",
  ),
  ...SUMMARY_FLAGS,
  record: optional("FILE", text, "Keep the recording for cloudproxy report in this file, or none"),
  har: optional("FILE", text, "Write the last -history_size requests to this HAR file, redacted"),
  requestLog: optional("FILE", text, "Write a line for each request to this file"),
  noProgress: toggle("Show no progress on the terminal while the command runs"),
  logFormat: valued(
    "text|json|graphite|none",
    LOG_FORMATS,
    "none",
    "Log each request in this format, to stderr or -request_log",
  ),
  ...METRIC_FLAGS,
  // The command is to meet what it would meet alone: the origin's own failures, and its own time limits.
  ...withDefaults(ORIGIN_FLAGS, { onOriginFailure: "close", autoPassthrough: "true" }),
  ...CA_FLAGS,
  ...ADMIN_FLAGS,
  ...POLICY_FLAGS,
  ...withDefaults(LIMIT_FLAGS, { connectTimeout: "0", handshakeTimeout: "0", idleTimeout: "0" }),
  ...LOG_FLAGS,
};

type RunValues = Values<typeof RUN_FLAGS>;

export const command = defineCommand({
  summary: "Run one command through a temporary proxy, and summarise its calls",
  usage: "[flags] -- COMMAND [ARGUMENT...]",
  description:
    "Runs the command through a temporary proxy, then prints its calls on stderr, largest total time first. " +
    "Without -pemfile and -keyfile, a CA is created for this run and its key stays in memory.",
  examples: ["cloudproxy run -- aws s3 ls", "cloudproxy run -summary_json=calls.json -har=calls.har -- python job.py"],
  flags: RUN_FLAGS,
  commonFlags: ["by", "only", "slowest", "report", "summaryJson", "budget", "capture", "adminPort"],
  words: "command",
  run: runCommand,
});

async function runCommand({ values, given, words }: Parsed<typeof RUN_FLAGS>): Promise<number> {
  if (!words[0]) throw new UsageError("run needs a command, as in: cloudproxy run -- curl https://example.com");
  if (given.has("capturePorts") && !values.capture && !given.has("capture"))
    throw new UsageError("-capture_ports needs -capture; add it");
  if (!given.has("kube")) values.kube = values.kubePrograms.length > 0 || isKubeCommand(words);
  if (values.requestLog !== undefined && !given.has("logFormat"))
    values.logFormat = /\.(?:json|jsonl|ndjson)$/i.test(values.requestLog) ? "json" : "text";
  const talkative = values.debug || values.v > 0 || values.vmodule || values.logDir || given.has("minloglevel");
  applyLogFlags(talkative ? values : { ...values, minloglevel: "WARNING" }, values.logFormat === "json");

  const chosen = values.record === undefined ? undefined : placeOf(values.record);
  const recording = values.record?.toLowerCase() === "none" ? undefined : new RecordingWriter(chosen);
  const outputs = checkOutputs(values, recording && chosen ? [chosen.path] : []);
  const results = await openResults(values, outputs);
  const ownCa = Object.keys(CA_FLAGS).some((flag) => given.has(flag));
  const store = ownCa ? await import("../ca/store/open.js") : undefined;
  const authority = store ? (await store.openAuthority(values, given)).authority : createAuthority();
  const reasonFor = missReasons(words, process.env, values.kube);
  const recorder = new Recorder((event, heads) => {
    if (event.type === "missed") event = { ...event, reason: reasonFor(event) };
    recording?.add(event);
    results.add(event, heads);
  });
  const sink: Sink = {
    needs: results.showsHeaders ? ["facts", "heads"] : ["facts"],
    take: recorder.add.bind(recorder),
  };
  const running = withTempFolder((folder, shells) =>
    withNetwork(
      {
        ports: values.capture ? values.capturePorts : undefined,
        command: words,
        env: process.env,
        folder,
        caPem: authority.trustPem,
        onMissed: (missed, connections) => recorder.missed(missed, connections),
      },
      (network) =>
        runBehindProxy(words, values, {
          authority,
          folder,
          shells,
          network,
          recorder,
          reasonFor,
          sink,
          requestLog: outputs.requestLog,
        }),
    ),
  );

  const ending = await running.catch((error: unknown) => {
    outputs.report?.empty();
    throw error;
  });
  if (ending.kind === "unstarted") {
    // An earlier run's report must not be sent on as this one's. Data files stay: one may be a baseline.
    outputs.report?.empty();
    await recording?.discard();
    await writeTo(process.stderr, `cloudproxy: cannot run ${JSON.stringify(words[0])}: ${ending.cause}\n`);
    return ending.exitCode;
  }
  recorder.end(ending);
  const lost = await recording?.close();
  await flushLogs(LOG_FLUSH_MS);
  // What is left can wait without limit for a reader, so it must be possible to interrupt it.
  releaseSignals();
  const exitCode = await results.deliver(process.stderr, { source: recording?.source });
  if (lost) await writeTo(process.stderr, `cloudproxy: ${lost}\n`);
  await flushLogs(LOG_FLUSH_MS);
  if (ending.kind === "killed") dieOf(ending.signal);
  return ending.exitCode || exitCode;
}

async function runBehindProxy(
  words: string[],
  values: RunValues,
  run: {
    authority: Authority;
    folder: string;
    shells: Shells;
    network: Network;
    recorder: Recorder;
    reasonFor(missed: Missed): MissedReason;
    sink: Sink;
    requestLog: OutputFile | undefined;
  },
): Promise<Ending> {
  const { authority, folder, network, recorder } = run;
  const parents = parentsFor(process.env, values);
  const usersEnv = { ...process.env };
  dropServiceIdentity(process.env);
  const clients = setUpClients(usersEnv, {
    folder,
    caPem: authority.trustPem,
    command: words,
    upstreamCa: values.upstreamCa,
  });
  const upstreamCa = [...values.upstreamCa, ...clients.writeOriginRoots()];
  const { forJava, undecrypted } = divideExclusions(ownExclusions(process.env));
  // -capture measures a host whatever the command's settings say of it.
  const passthrough = [...values.passthrough, ...(values.capture ? [] : undecrypted)];

  const settings = settingsFrom({ ...values, ...parents, port: 0, upstreamCa, passthrough, forOneCommand: true });
  const watch = new Watch({ folder, exclusions: ownExclusions(process.env), onEvent: (event) => recorder.add(event) });
  const kube = values.kube
    ? new (await import("../run/kube/kube.js")).Kube({ ...values, folder, caPem: authority.trustPem })
    : undefined;
  const service = await startService(settings, {
    profileOf: kube?.profileOf,
    authority,
    clients: watch,
    callerOf: watch.callerOf,
    requestLogFd: run.requestLog?.open() ?? 2,
    sink: run.sink,
  });
  installFatalHandler(() => service.stop(0));
  try {
    await network.open(service);
    if (service.adminUrl) await writeTo(process.stderr, `cloudproxy: dashboard on ${service.adminUrl}\n`);
    const needs = { javaExclusions: forJava, autoPassthrough: values.autoPassthrough };
    const env = { ...usersEnv, ...clients.variables(service.url, needs) };
    const forKube = kube?.open(service.url, words, env);
    const source = { calls: () => recorder.calls, open: service.open };
    const endProgress = values.noProgress ? undefined : showProgress(source);
    const ended = await recorder.time({ captured: values.capture, exclusions: ownExclusions(usersEnv) }, () =>
      runChild(
        forKube?.words ?? words,
        { ...env, ...forKube?.variables, ...network.variables, ...watch.prepare() },
        {
          shells: run.shells,
          launcher: network.launcher,
          onStart: (pid) => watch.follow(pid, { ...network.follow(), reasonFor: run.reasonFor }),
          onSignal: (signal) => {
            if (INTERRUPTS.has(signal)) recorder.interrupted();
          },
        },
      ),
    );
    await endProgress?.();
    await watch.finish();
    await network.finish(await leftBehind());
    return ended;
  } finally {
    kube?.close();
    // This reads what the command's sockets still hold, so its last requests are counted.
    await service.stop();
  }
}
