// Why -capture cannot work here, and what to do about it.
import fs from "node:fs";
import path from "node:path";
import { readIfReadable } from "../../files/read.js";
import { printable } from "../../text/printable.js";
import { UserError } from "../../user-error.js";

const PACKAGES = { pasta: "passt", nft: "nftables", unshare: "util-linux", nsenter: "util-linux", mount: "mount" };
/** An ordinary user's PATH often lacks the folder of nft. */
const SYSTEM_FOLDERS = ["/usr/sbin", "/sbin", "/usr/bin", "/bin"];
const MAX_QUOTE = 300;

export type Tools = Record<keyof typeof PACKAGES, string>;
/** The text of a file, or undefined if there is none. Tests stand in for other machines. */
export type ReadFile = (file: string) => string | undefined;
const readIfThere: ReadFile = (file) => readIfReadable(file)?.toString("latin1");

export function refusal(cause: string, remedy: string): UserError {
  return new UserError(`-capture cannot work here: ${cause}; ${remedy}, or run without -capture`);
}

export function findTools(
  searchPath: string = "",
  platform: NodeJS.Platform = process.platform,
  exists: (file: string) => boolean = fs.existsSync,
): Tools {
  if (platform !== "linux") throw refusal("it needs Linux's namespaces", "use a Linux machine or virtual machine");
  const folders = [...searchPath.split(":").filter(path.isAbsolute), ...SYSTEM_FOLDERS];
  const names = Object.keys(PACKAGES) as (keyof Tools)[];
  const found = names.map((name) => [name, folders.map((folder) => path.join(folder, name)).find(exists)] as const);
  const missing = found.flatMap(([name, file]) => (file === undefined ? name : []));
  if (missing.length === 0) return Object.fromEntries(found) as Tools;
  const packages = [...new Set(missing.map((name) => PACKAGES[name]))].join(" ");
  throw refusal(
    `${missing.join(" and ")} ${missing.length === 1 ? "is" : "are"} not installed`,
    `install ${missing.length === 1 ? "it" : "them"} (on Debian and Ubuntu: apt install ${packages})`,
  );
}

/** nsenter has to open it, to keep the command there. */
export function checkWorkingFolder(): void {
  try {
    fs.closeSync(fs.openSync("/proc/self/cwd", "r"));
  } catch {
    throw refusal("this user may not read the working folder", "change to another");
  }
}

/** Each setting, and the value with which it keeps an ordinary user from using namespaces. */
const RESTRICTIONS = [
  { name: "kernel.apparmor_restrict_unprivileged_userns", forbids: "1", allows: "0", bindsRoot: false },
  { name: "kernel.unprivileged_userns_clone", forbids: "0", allows: "1", bindsRoot: false },
  { name: "user.max_user_namespaces", forbids: "0", allows: "10000", bindsRoot: false },
  { name: "user.max_net_namespaces", forbids: "0", allows: "10000", bindsRoot: true },
];

const IN_CONTAINER = "start the container with --privileged";

/** `said` is what the tool that failed wrote. */
export function namespaceRefusal(said: string, asRoot: boolean, read: ReadFile = readIfThere): UserError {
  const restriction = RESTRICTIONS.find(
    ({ name, forbids, bindsRoot }) =>
      (bindsRoot || !asRoot) && read(`/proc/sys/${name.replace(".", "/")}`)?.trim() === forbids,
  );
  if (restriction !== undefined) {
    const { name, forbids, allows } = restriction;
    return refusal(`namespaces are restricted (${name} is ${forbids})`, `have root run "sysctl ${name}=${allows}"`);
  }
  if (isContainer(read)) return refusal(`this container may not set up namespaces (${quote(said)})`, IN_CONTAINER);
  return refusal(
    `namespaces cannot be set up (${quote(said)})`,
    `${asRoot ? "give this process CAP_SYS_ADMIN and CAP_NET_ADMIN" : "allow user namespaces"} (in a container: --privileged)`,
  );
}

export function pastaRefusal(said: string, read: ReadFile = readIfThere): UserError {
  if (/routable|default route|template interface/i.test(said)) {
    return refusal("pasta needs a default route, and this machine has none", "connect it to a network");
  }
  if (/\btun\b|tuntap|tap device/i.test(said)) {
    const remedy = isContainer(read) ? IN_CONTAINER : 'have root run "modprobe tun; chmod 666 /dev/net/tun"';
    return refusal(`pasta cannot use /dev/net/tun (${quote(said)})`, remedy);
  }
  return refusal(`pasta failed (${quote(said)})`, 'see whether "pasta --config-net true" works');
}

export function nftRefusal(said: string): UserError {
  return refusal(
    `nft could not load its rules (${quote(said.split("\n")[0]!)})`,
    'have root run "modprobe -a nft_chain_nat nft_nat nft_redir nft_ct nft_fib_inet nft_reject_inet"',
  );
}

function isContainer(read: ReadFile): boolean {
  return ["/.dockerenv", "/run/.containerenv", "/run/systemd/container"].some((file) => read(file) !== undefined);
}

/** A tool's last lines hold its cause. */
function quote(said: string): string {
  const lines = said.split("\n").filter((line) => line.trim() !== "" && !line.endsWith("to syslog"));
  return printable(lines.slice(-2).join("; ").trim() || "it gave no reason", MAX_QUOTE);
}
