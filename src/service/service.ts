// Wires the proxy to its sinks. The commands and the library all start it through here.
import { randomBytes } from "node:crypto";
import { loadAccess } from "../access/rules.js";
import type { Authority } from "../ca/authority.js";
import { readIdentity } from "../ca/identity.js";
import { readCertificates, systemRoots } from "../ca/roots.js";
import { canonicalHost, isLoopback } from "../net/address.js";
import { logger } from "../log/logger.js";
import { Output } from "../log/output.js";
import { expandPrefix } from "../metrics/names.js";
import { Registry } from "../metrics/registry.js";
import { hostPort } from "../net/host-port.js";
import type { Listener } from "../proxy/context.js";
import type { OriginTrust } from "../proxy/origin/tls.js";
import { Reporter } from "../sinks/graphite/reporter.js";
import type { Settings } from "../settings/settings.js";
import { startEngine } from "./engine.js";
import type { Engine, EngineConfig, EngineHooks } from "./engine.js";
import { watchExpiry } from "./expiry.js";
import type { Outlet } from "./sinks.js";
import { NOTHING_OPEN, rationed, recordSurvey } from "./survey.js";
import type { Survey } from "./survey.js";
import { checkAttestation, reloaded } from "./reload.js";
import { VERSION } from "../version.js";

const log = logger("service");

/** At shutdown, after the drain: the time that Carbon gets, and then stdout. */
const METRICS_FLUSH_MS = 3000;
const OUTPUT_FLUSH_MS = 1000;

/** As a file of -client_cert. */
const NO_CERTIFICATE = "none";

/** The hooks work with one worker only. */
export interface ServiceOptions extends EngineHooks {
  authority: Authority;
  /** Stdout unless given. */
  requestLogFd?: number | undefined;
}

export interface Service {
  listener: Listener;
  port: number;
  /** For clients on this machine. */
  url: string;
  adminUrl: string | undefined;
  /** Reads the CA and the access files again. Whichever of them is bad is reported and stays as it was. */
  reload(readAuthority: () => Promise<Authority>): Promise<void>;
  /** What has not ended, as of a moment ago. */
  open(): Promise<Survey>;
  /** Serves a client of `run -capture`. It needs the one worker that `run` has. */
  adopt: NonNullable<Engine["adopt"]>;
  stop(drainTimeoutMs?: number): Promise<void>;
}

export async function startService(settings: Settings, options: ServiceOptions): Promise<Service> {
  let current = checkAttestation({ authority: options.authority, access: loadAccess(settings) });
  const trust = loadTrust(settings);
  const output = settings.logFormat === "none" ? undefined : new Output(options.requestLogFd ?? 1);
  const registry = new Registry({
    prefix: expandPrefix(settings.metricPrefix),
    maxSeries: settings.maxSeries,
    keepIdDots: settings.keepIdDots,
    routeMetrics: settings.routeMetrics,
    onOverflow: (cause) => log.every(3_600_000, cause)?.warning(cause),
  });

  // The admin port comes first, so that the proxy knows to refuse it from its first connection on.
  const started: { url?: string; reporter?: Reporter; engine?: Engine } = {};
  const survey = async (): Promise<Survey> => {
    const found = (await started.engine?.survey()) ?? NOTHING_OPEN;
    recordSurvey(found, registry);
    return found;
  };
  const open = rationed(survey);
  let stopping: Promise<void> | undefined;
  const admin =
    settings.adminPort === undefined
      ? undefined
      : await (
          await import("../admin/server.js")
        ).startAdmin({
          address: settings.adminAddress,
          port: settings.adminPort,
          tokenFile: settings.adminTokenFile,
          historySize: settings.historySize,
          version: VERSION,
          registry,
          get proxyUrl(): string {
            return started.url ?? "";
          },
          caPem: () => current.authority.trustPem,
          trackingHeader: settings.trackingHeader,
          delivery: () => started.reporter?.delivery,
          open,
          healthy: () => started.url !== undefined && stopping === undefined,
        });

  // A name may stand for any of this machine's addresses.
  const adminHost = canonicalHost(settings.adminAddress);
  const listeners = admin
    ? [{ address: adminHost && /^[\d.]+$|:/.test(adminHost) ? adminHost : "::", port: admin.port }]
    : [];
  const hashKey = randomBytes(16).toString("hex");
  const config: EngineConfig = { ...current, settings, trust, listeners, firstConnectionId: 1, hashKey };
  const outlet: Outlet = {
    add: (record, id) => registry.add(record, id),
    addFlow: (flow) => registry.addFlow(flow),
    count: (name) => registry.count(name),
    line: (text) => output?.write(text),
    keep: (event, heads) => admin?.add(event, heads),
  };
  const engine = await startEngines(config, outlet, options).catch(async (error: unknown) => {
    await admin?.close();
    throw error;
  });

  const reporter = new Reporter({
    registry,
    flushIntervalMs: settings.flushInterval,
    graphite: settings.graphiteServer,
    batchSize: settings.batchSize,
    maxBatches: settings.maxBatches,
    onFull: settings.onFull,
    collect: async () => {
      const [gauges] = await Promise.all([engine.collect(), survey()]);
      return { ...gauges, droppedLogLines: gauges.droppedLogLines + (output?.droppedLines ?? 0) };
    },
    onLines: settings.logFormat === "graphite" ? outlet.line : undefined,
    onBlocked: (blocked) => engine.hold(blocked && stopping === undefined),
  });
  const { listener } = engine;
  const everywhere = listener.address === "::" || listener.address === "0.0.0.0";
  const url = `http://${hostPort({ host: everywhere ? "127.0.0.1" : listener.address, port: listener.port })}`;
  Object.assign(started, { url, reporter, engine });
  warnOfRisks(settings, listener);

  let reloading = Promise.resolve();
  const endExpiryWatch = watchExpiry(() => current);
  const stop = async (drainTimeoutMs: number): Promise<void> => {
    endExpiryWatch();
    await engine.stop(drainTimeoutMs);
    await Promise.all([reporter.stop(METRICS_FLUSH_MS), admin?.close()]);
    await output?.flush(OUTPUT_FLUSH_MS);
  };
  return {
    listener,
    port: listener.port,
    url,
    adminUrl: admin?.url,
    open,
    adopt: (client, inside) => engine.adopt!(client, inside),
    // One after another, since a TPM can make a reload slow.
    reload: (readAuthority) =>
      (reloading = reloading.then(async () => {
        current = await reloaded(current, readAuthority, settings);
        if (stopping === undefined) engine.reload(current);
      })),
    stop: (drainTimeoutMs = settings.drainTimeout) => (stopping ??= stop(drainTimeoutMs)),
  };
}

async function startEngines(config: EngineConfig, outlet: Outlet, hooks: EngineHooks): Promise<Engine> {
  if (config.settings.workers === 1) return startEngine(config, outlet, hooks);
  return (await import("./workers/pool.js")).startWorkers(config, outlet);
}

function loadTrust({ upstreamCa, upstreamInsecure, clientCert }: Settings): OriginTrust {
  return {
    rootsPem: [...upstreamCa.flatMap((file) => readCertificates(file, "-upstream_ca file")), ...systemRoots()],
    verify: !upstreamInsecure,
    identities: clientCert.map(({ hosts, certFile, keyFile }) => ({
      hosts,
      ...(certFile !== NO_CERTIFICATE && readIdentity(certFile, keyFile)),
    })),
  };
}

function warnOfRisks(settings: Settings, { address, port }: Listener): void {
  const hasPolicy = (settings.policyFile !== undefined || settings.policy === "deny") && !settings.policyReportOnly;
  if (!isLoopback(address) && settings.authFile === undefined && !hasPolicy) {
    log.warning(
      `anyone who can reach ${hostPort({ host: address, port })} can use this open proxy; add -auth_file or -policy_file`,
    );
  }
  const lent = settings.clientCert.filter(({ certFile }) => certFile !== NO_CERTIFICATE).map(({ hosts }) => hosts);
  if (lent.length > 0) {
    log.warning(
      `-client_cert lends its identity at ${lent.join(", ")} to every client of this proxy, whatever token or ` +
        "certificate that client has; for Kubernetes, use run -kube",
    );
  }
  if (settings.upstreamInsecure) {
    log.warning(
      "origins' certificates are not verified (-upstream_insecure), and clients are not warned; prefer -upstream_ca",
    );
  }
}
