// Debian's carbon-cache and graphite-web on loopback, in a temporary folder, with the configuration that we ship.
import { once } from "node:events";
import fs from "node:fs";
import net from "node:net";
import path from "node:path";
import { startProgram } from "../programs.js";
import { freePort } from "./origins.js";
import { tempDir } from "../temp.js";
import { until } from "../wait.js";

export const DOCKER = path.join(import.meta.dirname, "../../../docker");

/** Resolves once a started program accepts connections on the port. */
export function listening(running, port) {
  const probe = async () => {
    if (running.child.exitCode !== null) throw new Error(`it exited: ${running.stdout}${running.stderr}`);
    const socket = net.connect(port, "127.0.0.1");
    const accepted = await once(socket, "connect").then(Boolean, () => false);
    socket.destroy();
    return accepted;
  };
  return until(probe, () => `port ${port}: ${running.stdout}${running.stderr}`, 50_000);
}

/** A Carbon that is not running yet. `stepSeconds` replaces the schema's finest step, for tests that flush faster. */
export async function makeCarbon({ stepSeconds = 10 } = {}) {
  const folder = tempDir();
  const whisperDir = path.join(folder, "whisper");
  const [port, queryPort] = [await freePort(), await freePort()];
  const copy = (name, edit = (text) => text) =>
    fs.writeFileSync(path.join(folder, name), edit(fs.readFileSync(path.join(DOCKER, "graphite", name), "utf8")));
  copy("storage-aggregation.conf");
  copy("storage-schemas.conf", (text) => text.replace("= 10s:", `= ${stepSeconds}s:`));
  copy(
    "carbon.conf",
    (text) => `${text}
STORAGE_DIR = ${folder}
LOCAL_DATA_DIR = ${whisperDir}
CONF_DIR = ${folder}
LOG_DIR = ${folder}
PID_DIR = ${folder}
LINE_RECEIVER_INTERFACE = 127.0.0.1
LINE_RECEIVER_PORT = ${port}
PICKLE_RECEIVER_PORT = 0
CACHE_QUERY_INTERFACE = 127.0.0.1
CACHE_QUERY_PORT = ${queryPort}
`,
  );

  let running;
  const carbon = {
    port,
    whisperDir,
    flag: `-graphite_server=127.0.0.1:${port}`,
    async start() {
      fs.rmSync(path.join(folder, "carbon-cache-a.pid"), { force: true });
      const args = [`--config=${folder}/carbon.conf`, "--debug", "start"];
      running = startProgram("carbon-cache", args, { env: { GRAPHITE_ROOT: folder } });
      await listening(running, port);
      return carbon;
    },
    signal: (name) => running.child.kill(name),
    kill: () => carbon.signal("SIGKILL") && running.exited,
    /** The names of all metrics that have a file. */
    names: () =>
      (fs.existsSync(whisperDir) ? fs.readdirSync(whisperDir, { recursive: true }) : [])
        .filter((file) => file.endsWith(".wsp"))
        .map((file) => file.slice(0, -".wsp".length).replaceAll(path.sep, ".")),
    /** `[seconds, value]` in order of time. Archive 0 is the finest. */
    points: (name, archive = 0) => readWhisper(path.join(whisperDir, `${name.replaceAll(".", path.sep)}.wsp`), archive),
    values: (name, archive) => carbon.points(name, archive).map(([, value]) => value),
    /** Carbon writes each name when it gets round to it, so wait for each one that is to be read. */
    holds: (name, probe = (values) => values.length > 0, archive = 0) =>
      until(
        () => probe(carbon.values(name, archive)) && carbon.values(name, archive),
        () => `${name}, which holds [${carbon.values(name, archive)}], to satisfy ${probe}`,
        40_000,
      ),
    reaches: (name, value) => carbon.holds(name, (values) => values.at(-1) === value),
  };
  return carbon;
}

export const startCarbon = async (options) => (await makeCarbon(options)).start();

/** A Whisper file: a 16-byte header, 12 bytes for each archive, then rings of 32-bit times and 64-bit values. */
function readWhisper(file, archive) {
  const bytes = fs.existsSync(file) ? fs.readFileSync(file) : Buffer.alloc(0);
  const info = 16 + 12 * archive;
  if (bytes.length < info + 12) return [];
  const start = bytes.readUInt32BE(info);
  const end = Math.min(start + 12 * bytes.readUInt32BE(info + 8), bytes.length);
  const points = [];
  for (let at = start; at + 12 <= end; at += 12) {
    if (bytes.readUInt32BE(at) !== 0) points.push([bytes.readUInt32BE(at), bytes.readDoubleBE(at + 4)]);
  }
  return points.sort(([a], [b]) => a - b);
}

/** Serves these Carbons' files. Resolves to a function that gets a route's JSON. */
export async function startGraphiteWeb(carbons) {
  const [folder, port] = [tempDir(), await freePort()];
  const settings = {
    SECRET_KEY: "only for a test",
    TIME_ZONE: "UTC",
    STORAGE_DIR: folder,
    LOG_DIR: folder,
    STANDARD_DIRS: carbons.map((carbon) => carbon.whisperDir),
    CARBONLINK_HOSTS: [],
  };
  const lines = Object.entries(settings).map(([name, value]) => `${name} = ${JSON.stringify(value)}\n`);
  fs.writeFileSync(path.join(folder, "test_settings.py"), lines.join(""));
  const env = { PYTHONPATH: folder, GRAPHITE_SETTINGS_MODULE: "test_settings" };
  const args = ["runserver", "--noreload", `127.0.0.1:${port}`];
  await listening(startProgram("graphite-manage", args, { env }), port);
  return async (route, query) => {
    const response = await fetch(`http://127.0.0.1:${port}${route}?${new URLSearchParams(query)}`);
    if (!response.ok) throw new Error(`${JSON.stringify(query)}: ${(await response.text()).slice(-1500)}`);
    return response.json();
  };
}
