// A machine of its own for the tests of `run -capture`: network and mount namespaces with no way out. Its default route
// leads into a cable with nothing at the other end. The test's servers listen in it, and commands run in it.
import { execFileSync, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import net from "node:net";
import path from "node:path";
import { afterAll, beforeAll, describe, onTestFinished, test } from "vitest";
import { originCa } from "../certificates.js";
import { cleanEnv, describeWith, findProgram, startProgram } from "../programs.js";
import { sharedDir } from "../temp.js";
import { HOST } from "./site.js";

/** Other machines, as a captured command sees them. `HOST` leads to the first. */
export const [REMOTE, OTHER_REMOTE, REMOTE_6] = ["192.0.2.2", "192.0.2.3", "2001:db8::2"];
export const OWN_ADDRESS = "198.51.100.1";
/** It leads to `REMOTE_6` and `REMOTE`. */
export const DUAL_HOST = "dual.example.test";
export const ORDINARY_ID = 4321;
export const USERS = ["root", "an ordinary user"];

const ROOT = path.join(import.meta.dirname, "../../..");
const IS_ROOT = process.geteuid?.() === 0;
const UNSHARE = [...(IS_ROOT ? [] : ["--user", "--map-root-user"]), "--net", "--mount"];

const SET_UP = `set -e
ip -batch - <<END
link set lo up
address add ${REMOTE}/32 dev lo
address add ${OTHER_REMOTE}/32 dev lo
address add ${REMOTE_6}/128 dev lo
link add near type veth peer name far
address add ${OWN_ADDRESS}/24 dev near
address add 2001:db8:1::1/64 dev near nodad
link set near up
link set far up
route add default via 198.51.100.254
route add ::/0 via 2001:db8:1::fe
END
mount -n --bind hosts /etc/hosts
mount -n --bind resolv.conf /etc/resolv.conf
mount -n --bind certs /etc/ssl/certs
mount -n --rbind "$1" project
mount -n --bind "$2" node
exec "$2" -e "$3"`;

/** Opens sockets inside, and hands them to the test. */
const OPENER = `process.on("message", ({ id, udp, port, address }) => {
  const socket = udp ? dgram.createSocket("udp4").bind(port, address) : net.createServer().listen(port, address);
  socket.on("listening", () => process.send({ id }, socket, () => socket.close(() => process.send({ id }))));
}).send("ready")`;

/** A suite that gets a machine. It is skipped where namespaces cannot be made, except in CI. */
export function describeOnMachine(programs, title, suite) {
  describeWith(["ip", "nft", "nsenter", "openssl", "pasta", "setpriv", "unshare", ...programs], title, () => {
    if (!process.env.CI && spawnSync("unshare", [...UNSHARE, "true"]).status !== 0) {
      return test.skip("needs the right to make namespaces", () => {});
    }
    const machine = new Machine();
    beforeAll(() => machine.boot());
    afterAll(() => machine.halt());
    suite(machine);
  });
}

export const forEachUser = (suite) => describe.each(USERS)("as %s", suite);
/** Only a real root has other users to become. */
export const HAS_OTHER_USERS = IS_ROOT;

class Machine {
  /** Its /etc/ssl/certs, in which `originCa` stands for a public CA. */
  certs;
  #folder;
  #opener;
  #opened = 0;

  async boot() {
    const folder = (this.#folder = sharedDir());
    const write = (name, text) => fs.writeFileSync(path.join(folder, name), text, { mode: 0o755 });
    write("hosts", `127.0.0.1 localhost\n${REMOTE} ${HOST} ${DUAL_HOST}\n${REMOTE_6} ${DUAL_HOST}\n`);
    write("resolv.conf", "nameserver 127.0.0.1\n");
    // The project and Node may be in a home folder that the ordinary user cannot enter.
    write("node", "");
    fs.mkdirSync(path.join(folder, "project"));
    this.certs = path.join(folder, "certs");
    fs.cpSync("/etc/ssl/certs", this.certs, { recursive: true, verbatimSymlinks: true });
    fs.appendFileSync(path.join(this.certs, "ca-certificates.crt"), originCa.cert);
    const hash = execFileSync("openssl", ["x509", "-noout", "-hash", "-in", originCa.certFile], { encoding: "utf8" });
    write(`certs/${hash.trim()}.0`, originCa.cert);

    const env = cleanEnv({ PATH: `${process.env.PATH}:/usr/sbin` });
    const args = [...UNSHARE, "sh", "-c", SET_UP, "sh", ROOT, process.execPath, OPENER];
    this.#opener = spawn("unshare", args, { cwd: folder, env, stdio: ["ignore", "inherit", "inherit", "ipc"] });
    const failed = once(this.#opener, "exit").then(() => Promise.reject(new Error("the machine did not start")));
    await Promise.race([once(this.#opener, "message"), failed]);
  }

  halt() {
    this.#opener.kill("SIGKILL");
  }

  get node() {
    return path.join(this.#folder, "node");
  }

  /** As `listen` in origins.ts. */
  listen = async (server, port = 0, address = REMOTE) => {
    const sockets = new Set();
    server.on("connection", (socket) => sockets.add(socket));
    const handed = await this.#open({ port, address });
    await once(server.listen(handed), "listening");
    onTestFinished(() => {
      server.close();
      for (const socket of sockets) socket.destroy();
    });
    return server.address().port;
  };

  /** Resolves to the port of a server that says `text` and closes. */
  greeter(text, port, address) {
    const greet = (socket) => socket.on("error", () => {}).end(text);
    return this.listen(net.createServer(greet), port, address);
  }

  async udp(port, address) {
    const socket = await this.#open({ udp: true, port, address });
    onTestFinished(() => void socket.close());
    return socket;
  }

  /** Starts a program on the machine, with no cloudproxy. */
  start(command, { user = "root", ...options } = {}) {
    const namespaces = [...(IS_ROOT ? [] : ["--user", "--preserve-credentials"]), "--net", "--mount"];
    const ordinary = IS_ROOT
      ? ["setpriv", `--reuid=${ORDINARY_ID}`, `--regid=${ORDINARY_ID}`, "--clear-groups"]
      : ["unshare", "--user", `--map-user=${ORDINARY_ID}`, `--map-group=${ORDINARY_ID}`];
    const { cwd = this.#folder } = options;
    const enter = [`--target=${this.#opener.pid}`, ...namespaces, findProgram("env"), `--chdir=${cwd}`];
    return startProgram("nsenter", [...enter, ...(user === "root" ? [] : ordinary), ...command], options);
  }

  /** `cloudproxy run -capture`, behind the words in `before`. `.finished` is as in run.ts. */
  startRun(command, { flags = [], before = [], env, ...options } = {}) {
    const home = sharedDir();
    const [json, temp] = [path.join(home, "summary.json"), path.join(home, "it's temporary")];
    fs.mkdirSync(temp);
    for (const folder of [home, temp]) fs.chmodSync(folder, 0o777);
    const cloudproxy = [this.node, path.join(this.#folder, "project/bin/cloudproxy")];
    const words = [...before, ...cloudproxy, "run", "-capture", `-summary_json=${json}`, ...flags, "--", ...command];
    const running = this.start(words, { env: { PATH: "/usr/bin:/bin", HOME: home, TMPDIR: temp, ...env }, ...options });
    const finished = running.exited.then((result) => ({
      ...result,
      // SIGKILL can come between the file's creation and its content.
      summary:
        result.signal !== "SIGKILL" && fs.existsSync(json) ? JSON.parse(fs.readFileSync(json, "utf8")) : undefined,
    }));
    return Object.assign(running, { temp, finished });
  }

  run(command, { input, ...options } = {}) {
    const running = this.startRun(command, options);
    running.child.stdin.on("error", () => {}).end(input);
    return running.finished;
  }

  /** Waits for the second message too, which says that the opener will accept nothing itself. */
  #open(wanted) {
    const id = ++this.#opened;
    return new Promise((resolve) => {
      let handed;
      const hear = (message, socket) => {
        if (message.id !== id) return;
        if (socket) return void (handed = socket);
        this.#opener.off("message", hear);
        resolve(handed);
      };
      this.#opener.on("message", hear).send({ id, ...wanted });
    });
  }
}
