// PHP's curl follows `https_proxy`, and takes its roots from PHP's ini files alone. So we add a file that is read last.
import fs from "node:fs";
import path from "node:path";
import { entriesOf } from "../../files/read.js";
import { findProgram, splitWords } from "./command-text.js";

export const PHP_FOLDER = "cloudproxy-php";

/**
 * Where the usual builds of PHP keep their ini files, and those that the command names. Asking PHP itself would slow
 * down every start.
 */
export function phpIniFiles(env: NodeJS.ProcessEnv, commandText: string): string[] {
  const php = findProgram("php", env);
  if (php === undefined && !/\bphp/.test(commandText)) return [];
  const words = splitWords(commandText);
  const programs = [php, ...words.filter((word) => /\/php[\d.]*$/.test(word) && fs.existsSync(word))];
  const prefixes = programs.flatMap((file) => (file ? [file, fs.realpathSync(file)] : []));
  const builtIn = [...new Set(["/", ...prefixes.map((file) => path.join(file, "../.."))])].flatMap((prefix) => {
    const etc = path.join(prefix, "etc");
    const own = entriesOf(etc).filter((entry) => /^php\d*$/.test(path.basename(entry)));
    const versions = own.flatMap(entriesOf).filter((entry) => /^\d/.test(path.basename(entry)));
    return [etc, path.join(prefix, "lib"), ...own, ...versions.flatMap((each) => [each, path.join(each, "cli")])];
  });
  const afterOption = words.filter((_, at) => /^(-c|--php-ini)$/.test(words[at - 1] ?? ""));
  const named = [...(env.PHPRC ? [env.PHPRC] : []), ...(/\bphp/.test(commandText) ? afterOption : [])];
  const scanned = [
    ...builtIn.flatMap((folder) => [path.join(folder, "conf.d"), path.join(folder, "php.d")]),
    ...ownScanFolders(env).filter((folder) => folder !== ""),
  ];
  return [
    ...named.filter((file) => file.endsWith(".ini")),
    ...[...named, ...builtIn].flatMap((folder) => [path.join(folder, "php.ini"), path.join(folder, "php-cli.ini")]),
    ...scanned.flatMap(entriesOf).filter((file) => file.endsWith(".ini")),
  ];
}

/**
 * `openssl.cafile` outranks `curl.cainfo`, and the SSL_CERT_FILE that streams read. It is set only where the user has a
 * setting to outrank, so that one which we did not find keeps its effect.
 */
export function phpIni(outrank: boolean): string {
  const names = ["curl.cainfo", ...(outrank ? ["openssl.cafile"] : [])];
  return `; Written by cloudproxy.\n${names.map((name) => `${name} = "\${_CLOUDPROXY_BUNDLE}"\n`).join("")}`;
}

/** For PHP_INI_SCAN_DIR. */
export function phpScanFolders(env: NodeJS.ProcessEnv, ours: string): string {
  return [...ownScanFolders(env), ours].join(path.delimiter);
}

/** An empty entry stands for PHP's built-in folder, but an empty variable for none. */
function ownScanFolders({ PHP_INI_SCAN_DIR: own }: NodeJS.ProcessEnv): string[] {
  if (own === undefined) return [""];
  return own === "" ? [] : own.split(path.delimiter).filter((folder) => path.basename(folder) !== PHP_FOLDER);
}
