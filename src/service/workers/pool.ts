// Runs engines in worker processes, replaces those that die, and makes them look like one.
import cluster from "node:cluster";
import type { Worker } from "node:cluster";
import { once } from "node:events";
import net from "node:net";
import { fileURLToPath } from "node:url";
import type { AttemptUpdate } from "../../cloud/attempts.js";
import { logger, writeRecord } from "../../log/logger.js";
import type { Listener } from "../../proxy/context.js";
import { listenOn } from "../../proxy/listen.js";
import type { Gauges } from "../../sinks/graphite/reporter.js";
import { UserError } from "../../user-error.js";
import type { Engine, EngineConfig, Reloadable } from "../engine.js";
import type { ToPrimary, ToWorker, Results } from "./messages.js";
import type { Outlet } from "../sinks.js";
import { aged, joinSurveys, NOTHING_OPEN } from "../survey.js";
import type { Survey } from "../survey.js";
import { unpackRows } from "./rows.js";

const log = logger("workers");

/** Each worker numbers its connections from its own multiple of this. */
const IDS_FOR_A_WORKER = 1e9;
/** A worker that dies before it listens is replaced only after this, so that a lasting fault does not spin. */
const RETRY_MS = 1000;
/** Beyond the drain time, before a worker is killed. */
const STOP_GRACE_MS = 5000;
/** A worker that has yet to take this many attempts is told of no more. */
const MAX_UNTAKEN_ATTEMPTS = 10_000;
/** A worker that takes longer than this to list its open work is shown with its last list. */
const SURVEY_MS = 1000;

interface Member {
  worker: Worker;
  state: "forked" | "starting" | "listening";
  gone: Promise<void>;
  untakenAttempts: number;
  lastSurvey?: { survey: Survey; at: number };
  /** Set while a survey has been asked for, so that questions do not pile up. */
  surveying?: { answered: Promise<void>; done(): void } | undefined;
  /** Resolves the `collect` that is waiting for this worker's gauges. */
  answer?: ((gauges?: Gauges) => void) | undefined;
}

export async function startWorkers(config: EngineConfig, outlet: Outlet): Promise<Engine> {
  // This finds the address, and turns port 0 into one that later workers can ask for too. It is never on the user's own
  // port, where somebody who waits for the proxy could take it for the start.
  const probe = net.createServer((socket) => socket.destroy());
  const found = await listenOn(probe, config.settings.address, 0);
  const listener = { address: found.address, port: config.settings.port || found.port };
  await once(probe.close(), "close");

  const exec = fileURLToPath(new URL("worker.js", import.meta.url));
  cluster.setupPrimary({ exec, args: [], serialization: "advanced", stdio: ["ignore", "ignore", "inherit", "ipc"] });
  const workers = new Workers(listener, { ...config, settings: { ...config.settings, port: listener.port } }, outlet);
  try {
    await Promise.all(Array.from({ length: config.settings.workers }, () => workers.fork()));
  } catch (error) {
    await workers.stop(0);
    throw error;
  }
  return workers;
}

class Workers implements Engine {
  readonly #members = new Set<Member>();
  #held: boolean = false;
  #stopping: boolean = false;
  #droppedLines: number = 0;

  constructor(
    readonly listener: Listener,
    private config: EngineConfig,
    private readonly outlet: Outlet,
  ) {}

  /** Resolves when the new worker listens. */
  fork(): Promise<void> {
    const worker = cluster.fork();
    // 'close' comes after the last message has been read, which 'exit' need not.
    const gone = new Promise<void>((resolve) => worker.process.once("close", () => resolve()));
    const member: Member = { worker, state: "forked", gone, untakenAttempts: 0 };
    this.#members.add(member);
    worker.on("error", (error) => log.v(1)?.info(`worker ${worker.process.pid}: ${error.message}`));
    return new Promise((resolve, reject) => {
      worker.on("message", (message: ToPrimary) => {
        if (message.type === "failed") reject(new UserError(message.message));
        else this.#receive(member, message);
        if (message.type === "listening") resolve();
      });
      void gone.then(() => {
        this.#remove(member);
        reject(new UserError(`a worker ended (${causeOfEnd(worker)}) before it could listen; check memory and ulimit`));
      });
    });
  }

  async collect(): Promise<Gauges> {
    const listening = [...this.#members].filter(({ state }) => state === "listening");
    const all = (await Promise.all(listening.map(askForGauges))).filter((gauges) => gauges !== undefined);
    return {
      openConnections: all.reduce((sum, gauges) => sum + gauges.openConnections, 0),
      eventLoopDelayMs: Math.max(0, ...all.map((gauges) => gauges.eventLoopDelayMs)),
      droppedLogLines: this.#droppedLines,
    };
  }

  async survey(): Promise<Survey> {
    const listening = [...this.#members].filter(({ state }) => state === "listening");
    await Promise.all(listening.map(askForSurvey));
    const now = performance.now();
    return joinSurveys(
      [...this.#members].map(({ lastSurvey: last, surveying }) =>
        last === undefined ? NOTHING_OPEN : aged(last.survey, surveying ? now - last.at : 0),
      ),
    );
  }

  hold(active: boolean): void {
    this.#held = active;
    this.#sendAll({ type: "hold", active });
  }

  reload(next: Reloadable): void {
    this.config = { ...this.config, ...next };
    this.#sendAll({ type: "reload", next });
  }

  async stop(drainTimeoutMs: number): Promise<void> {
    this.#stopping = true;
    this.#sendAll({ type: "stop", drainTimeoutMs });
    for (const { worker, state } of this.#members) if (state === "forked") worker.process.kill("SIGKILL");
    const overdue = setTimeout(() => {
      log.error(`killing ${this.#members.size} workers that did not stop; their latest counts are lost`);
      for (const { worker } of this.#members) worker.process.kill("SIGKILL");
    }, drainTimeoutMs + STOP_GRACE_MS);
    await Promise.all([...this.#members].map(({ gone }) => gone));
    clearTimeout(overdue);
  }

  #receive(member: Member, message: ToPrimary): void {
    if (message.type === "results") {
      if (message.attempts.length > 0) this.#passOn(message.attempts, member);
      this.#take(message);
    } else if (message.type === "gauges") {
      member.answer?.(message.gauges);
      member.answer = undefined;
    } else if (message.type === "survey") {
      member.lastSurvey = { survey: message.survey, at: performance.now() };
      member.surveying?.done();
      member.surveying = undefined;
    } else if (message.type === "ready") {
      member.state = "starting";
      const config = { ...this.config, firstConnectionId: member.worker.id * IDS_FOR_A_WORKER + 1 };
      send(member, { type: "start", config, held: this.#held });
    } else {
      member.state = "listening";
      log.v(1)?.info(`worker ${member.worker.process.pid} is listening`);
    }
  }

  #passOn(attempts: AttemptUpdate[], from: Member): void {
    for (const member of this.#members) {
      if (member === from || member.state === "forked" || member.untakenAttempts >= MAX_UNTAKEN_ATTEMPTS) continue;
      member.untakenAttempts += attempts.length;
      member.worker.send({ type: "attempts", attempts } satisfies ToWorker, () => {
        member.untakenAttempts -= attempts.length;
      });
    }
  }

  #take({ rows, flows, counts, lines, history, diagnostics, dropped }: Results): void {
    const { outlet } = this;
    unpackRows(rows, outlet.add);
    for (const flow of flows) outlet.addFlow(flow);
    for (const name of counts) outlet.count(name);
    if (lines !== "") outlet.line(lines);
    for (const [event, heads] of history) outlet.keep(event, heads);
    for (const diagnostic of diagnostics) writeRecord(diagnostic);
    this.#droppedLines += dropped.lines;
    for (let lost = 0; lost < dropped.history; lost++) outlet.count("dropped_history");
    if (dropped.lines + dropped.counts + dropped.history === 0) return;
    const lost = `${dropped.lines} lines, ${dropped.counts} counts and ${dropped.history} entries of the history`;
    log.every(60_000, "behind")?.error(`the primary process could not keep up: ${lost} are lost`);
  }

  #remove(member: Member): void {
    this.#members.delete(member);
    member.answer?.();
    member.surveying?.done();
    if (member.state === "listening" && member.worker.process.exitCode !== 0) this.outlet.count("lost_workers");
    if (this.#stopping || member.state !== "listening") return;
    log.warning(`worker ${member.worker.process.pid} ended (${causeOfEnd(member.worker)}); starting another`);
    void this.#replace();
  }

  async #replace(): Promise<void> {
    if (this.#stopping) return;
    try {
      await this.fork();
    } catch (error) {
      if (!this.#stopping) log.every(60_000, "replace")?.error(`cannot replace a worker: ${(error as Error).message}`);
      setTimeout(() => void this.#replace(), RETRY_MS).unref();
    }
  }

  #sendAll(message: ToWorker): void {
    for (const member of this.#members) if (member.state !== "forked") send(member, message);
  }
}

function send({ worker }: Member, message: ToWorker): void {
  // With a callback, writing to a worker that has just died is not an error event.
  worker.send(message, () => {});
}

/** A worker that has not answered the last time is not asked again, so questions do not pile up. */
function askForGauges(member: Member): Promise<Gauges | undefined> {
  if (member.answer !== undefined) return Promise.resolve(undefined);
  send(member, { type: "collect" });
  return new Promise((answer) => (member.answer = answer));
}

function askForSurvey(member: Member): Promise<void> {
  if (member.surveying === undefined) {
    send(member, { type: "survey" });
    let done!: () => void;
    const answered = new Promise<void>((resolve) => (done = resolve));
    const late = setTimeout(done, SURVEY_MS);
    member.surveying = { answered: answered.finally(() => clearTimeout(late)), done };
  }
  return member.surveying.answered;
}

function causeOfEnd({ process }: Worker): string {
  return process.signalCode ?? `exit code ${process.exitCode}`;
}
