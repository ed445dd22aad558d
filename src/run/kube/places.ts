// Where kubeconfigs are, and which hosts they name. Every run may ask this, so it does without YAML.
import path from "node:path";
import type { Missed, MissedReason } from "../../codes.js";
import { readUserText } from "../../files/read.js";
import { isLoopback } from "../../net/address.js";
import { parseTarget } from "../../net/target.js";
import type { Target } from "../../net/target.js";
import { commandText, isPlainFile, splitWords } from "../environment/command-text.js";
import { readArguments } from "./arguments.js";

const PROGRAMS: readonly string[] = ["kubectl", "helm"];
const MAX_NAMED = 20;

/** These have remedies that would break a cluster's client, change its identity, or do nothing. */
const REPLACED = new Set<MissedReason>([
  "untrusted",
  "unknown_issuer",
  "missing_intermediate",
  "wrong_name",
  "client_certificate",
  "rejected_certificate",
  "cluster",
  "bypassed",
  "other_port",
]);

export function programName(file: string): string {
  return path.basename(file).replace(/\.exe$/i, "");
}

/** `more` are the values of -kube_programs. */
export function programsWith(more: string[]): string[] {
  const names = more.flatMap((list) => list.split(",")).map((name) => programName(name.trim()));
  return [...new Set([...PROGRAMS, ...names.filter(Boolean)])];
}

/** Whether -kube is on without being asked for. */
export function isKubeCommand([program = "", ...args]: string[]): boolean {
  const name = programName(program);
  return PROGRAMS.includes(name) && !(name === "kubectl" && readArguments(name, args, {}).subcommand === "config");
}

/** The files that a client reads unless it is told another, in their order. They need not exist. */
export function usualFiles(env: NodeJS.ProcessEnv, cwd: string = "."): string[] {
  const files = env.KUBECONFIG
    ? env.KUBECONFIG.split(path.delimiter).filter(Boolean)
    : [path.join(env.HOME || env.USERPROFILE || "", ".kube", "config")];
  return [...new Set(files.map((file) => absolute(file, cwd)))];
}

/** A shell can be left in a folder that was deleted. */
function absolute(file: string, cwd: string): string {
  try {
    return path.resolve(cwd, file);
  } catch {
    return file;
  }
}

/** Undefined unless it is an https URL. */
export function targetOf(server: string): Target | undefined {
  const authority = /^https:\/\/(?:[^/@]*@)?([^/?#]+)/i.exec(server)?.[1];
  return authority === undefined ? undefined : parseTarget(authority, 443);
}

/** Returns a function that gives the reason to report for a host that was not measured. */
export function missReasons(
  command: string[],
  env: NodeJS.ProcessEnv,
  kubeIsOn: boolean,
): (missed: Missed) => MissedReason {
  let servers: Set<string> | undefined;
  return ({ host, reason, program }) => {
    if (!REPLACED.has(reason)) return reason;
    servers ??= new Set(knownFiles(command, env).flatMap(serversIn).map(keyOf));
    const target = parseTarget(host, 443);
    const isCluster = reason === "cluster" || program === "kubectl" || (target && servers.has(keyOf(target)));
    return !isCluster ? reason : kubeIsOn ? "cluster_client" : "cluster";
  };
}

/** A connection that went around the proxy is known by its address only. */
function keyOf({ host, port }: Target): string {
  return `${isLoopback(host) ? "localhost" : host} ${port}`;
}

/** The usual kubeconfigs, and those that the command or its script names. */
function knownFiles(command: string[], env: NodeJS.ProcessEnv): string[] {
  const words = [...command, ...splitWords(commandText(command, env))];
  const named = words.flatMap((word, index) =>
    words[index - 1] === "--kubeconfig" ? word : (/^(?:--kubeconfig|KUBECONFIG)=(.+?);?$/.exec(word)?.[1] ?? []),
  );
  const lists = [...new Set(named)].slice(0, MAX_NAMED).map((KUBECONFIG) => usualFiles({ KUBECONFIG }));
  return [usualFiles(env), ...lists].flat();
}

function serversIn(file: string): Target[] {
  try {
    const text = isPlainFile(file) ? readUserText(file, "kubeconfig") : "";
    return [...text.matchAll(/\bserver["']?\s*:\s*["']?([^\s"',}]+)/g)].flatMap(([, url]) => targetOf(url!) ?? []);
  } catch {
    return [];
  }
}
