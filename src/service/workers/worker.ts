// The program of one worker process.
import "../gc-tuning.js";
import { once } from "node:events";
import { installFatalHandler } from "../../log/fatal.js";
import { flushLogs, forwardLogs } from "../../log/logger.js";
import { UserError } from "../../user-error.js";
import { applyLogFlags } from "../../settings/log-flags.js";
import { startEngine } from "../engine.js";
import type { LocalEngine } from "../engine.js";
import type { ToWorker } from "./messages.js";
import { sendToPrimary, Uplink } from "./uplink.js";

/** For the process's own files, look-ups, and clients that are being turned away. */
const SPARE_DESCRIPTORS = 128;

const uplink = new Uplink();
forwardLogs((record) => uplink.diagnostic(record));

// The primary waits for this: a message that comes before there is a listener is lost.
void sendToPrimary({ type: "ready" });
const [{ config, held }] = (await once(process, "message")) as [Extract<ToWorker, { type: "start" }>];
applyLogFlags(config.settings, config.settings.logFormat === "json");
config.settings.maxConnections = Math.min(config.settings.maxConnections, connectionsThatFit());

const starting = startEngine(config, uplink).catch(async (error: unknown): Promise<LocalEngine> => {
  if (!(error instanceof UserError)) throw error;
  await sendToPrimary({ type: "failed", message: error.message });
  process.exit(1);
});

let stopping: Promise<void> | undefined;

/** A worker must not run out of descriptors: if it cannot take one connection, cluster never offers it another. */
function connectionsThatFit(): number {
  const { userLimits } = process.report.getReport() as { userLimits?: { open_files: { soft: number | "unlimited" } } };
  const limit = userLimits?.open_files.soft;
  return typeof limit === "number" ? Math.max(1, Math.floor((limit - SPARE_DESCRIPTORS) / 2)) : Infinity;
}

async function stop(drainTimeoutMs: number): Promise<void> {
  await (await starting).stop(drainTimeoutMs);
  await flushLogs(0);
  await uplink.flush();
}

async function handle(message: ToWorker): Promise<void> {
  const engine = await starting;
  if (message.type === "hold") engine.hold(message.active);
  else if (message.type === "attempts") for (const news of message.attempts) engine.learn(news);
  else if (message.type === "reload") engine.reload(message.next);
  else if (message.type === "stop") await (stopping ??= stop(message.drainTimeoutMs).then(() => process.exit(0)));
  else if (message.type === "collect") {
    const gauges = await engine.collect();
    await uplink.flush();
    await sendToPrimary({ type: "gauges", gauges });
  } else if (message.type === "survey") {
    const survey = await engine.survey();
    await uplink.flush();
    await sendToPrimary({ type: "survey", survey });
  }
}

installFatalHandler(() => stop(0).finally(() => uplink.flush()));
process.on("message", (message: ToWorker) => void handle(message));
// A terminal or systemd signals every process. A worker that is signalled alone drains, and the primary replaces it.
for (const signal of ["SIGINT", "SIGTERM"]) {
  process.on(signal, () => void handle({ type: "stop", drainTimeoutMs: config.settings.drainTimeout }));
}
process.on("SIGHUP", () => {});

await handle({ type: "hold", active: held });
await sendToPrimary({ type: "listening" });
