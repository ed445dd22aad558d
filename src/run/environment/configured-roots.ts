// The roots that programs' own configuration files name. Our variables outrank those settings, so our bundle has to
// hold what they name.
import path from "node:path";
import { readUserText } from "../../files/read.js";
import { isPlainFile, splitWords } from "./command-text.js";
import { phpIniFiles } from "./php.js";

/** Paths, of files unless the name says otherwise. */
export interface ConfiguredRoots {
  /** `ca_bundle` of the AWS profiles that the command may use. */
  aws: string[];
  others: string[];
  folders: string[];
  /** Whether PHP has a setting that `curl.cainfo` in a file of ours would not outrank. */
  outrankPhp: boolean;
}

export function configuredRoots(env: NodeJS.ProcessEnv, commandText: string, cwd: string): ConfiguredRoots {
  const home = env.HOME ?? env.USERPROFILE ?? "";
  const resolve = (file: string): string => path.resolve(cwd, file.replace(/^~(?=[/\\])/, home));
  const valuesOf = (key: string, files: string[], sections?: string[]): string[] =>
    files.flatMap((file) => settingsIn(readConfig(resolve(file)), key, sections)).map(resolve);

  const profiles = [env.AWS_PROFILE || env.AWS_DEFAULT_PROFILE || "default", ...profilesNamedIn(commandText)];
  const awsFiles = [env.AWS_CONFIG_FILE || "~/.aws/config", env.AWS_SHARED_CREDENTIALS_FILE || "~/.aws/credentials"];

  const gcloud = env.CLOUDSDK_CONFIG || (env.APPDATA ? path.join(env.APPDATA, "gcloud") : "~/.config/gcloud");
  const active = env.CLOUDSDK_ACTIVE_CONFIG_NAME || readConfig(resolve(`${gcloud}/active_config`)).trim() || "default";

  const cargoFolders = [...foldersFrom(cwd).map((folder) => `${folder}/.cargo`), env.CARGO_HOME || "~/.cargo"];
  const cargoFiles = cargoFolders.flatMap((folder) => [`${folder}/config.toml`, `${folder}/config`]);

  // No variable of ours outranks npm's, so they are taken only where that gets npm's own calls measured.
  const npmFiles = /\b(npm|npx|pnpm|yarn)\b/.test(commandText)
    ? [".npmrc", env.npm_config_userconfig || env.NPM_CONFIG_USERCONFIG || "~/.npmrc"]
    : [];

  const gitFiles = ["/etc/gitconfig", "~/.config/git/config", env.GIT_CONFIG_GLOBAL || "~/.gitconfig", ".git/config"];

  const inPhpFiles = phpIniFiles(env, commandText).flatMap((file) => phpSettings(readConfig(resolve(file)), PHP_LINE));
  const inPhpOptions = phpSettings(commandText, PHP_OPTION);
  const php = (pattern: RegExp): string[] =>
    [...inPhpFiles, ...inPhpOptions]
      .filter(([name]) => pattern.test(name))
      .map(([, value]) => resolve(value.replace(/\$\{(\w+)\}/g, (_, name: string) => env[name] ?? "")));

  return {
    aws: valuesOf("ca_bundle", awsFiles, [...profiles, ...profiles.map((name) => `profile ${name}`)]),
    others: [
      ...valuesOf("custom_ca_certs_file", [`${gcloud}/configurations/config_${active}`]),
      ...valuesOf("cainfo", cargoFiles),
      ...valuesOf("cafile", npmFiles),
      ...php(/cainfo|cafile/),
    ],
    folders: [...valuesOf("sslcapath", gitFiles), ...php(/capath/)],
    outrankPhp: inPhpOptions.length + php(/openssl/).length > 0,
  };
}

const PHP_LINE = /^[ \t]*(curl\.cainfo|openssl\.ca(?:file|path))[ \t]*=[ \t]*(?:"(.*?)"|'(.*?)'|([^;\n]*))/gm;
const PHP_OPTION = /(curl\.cainfo|openssl\.ca(?:file|path))=(?:"(.*?)"|'(.*?)'|([^\s"';]*))/g;

/** A php.ini is some two thousand lines, so it is searched and not parsed. */
function phpSettings(text: string, pattern: RegExp): [name: string, value: string][] {
  return [...text.matchAll(pattern)].flatMap(([, name, ...spellings]) => {
    const value = spellings.join("").trim();
    return value === "" ? [] : [[name!, value]];
  });
}

/** The values of a key in an INI file, or in TOML as plain as that. With `sections`, only those count. */
function settingsIn(text: string, key: string, sections?: string[]): string[] {
  const values: string[] = [];
  let section = "";
  for (const line of text.split("\n").map((each) => each.trim())) {
    const heading = /^\[([^\]]*)\]/.exec(line)?.[1];
    if (heading !== undefined) section = splitWords(heading).join(" ");
    const [, name, rest = ""] = /^(?:\w+\.)?(\w+)\s*[=:](.*)$/.exec(line) ?? [];
    if (name?.toLowerCase() !== key || sections?.includes(section) === false) continue;
    const value = /^\s*(["'])(.*?)\1/.exec(rest)?.[2] ?? rest.replace(/\s[#;].*/, "").trim();
    if (value !== "") values.push(value);
  }
  return values;
}

function profilesNamedIn(commandText: string): string[] {
  const mentions = commandText.matchAll(/(?:--profile|AWS_PROFILE|profile_name)["']?[\s=]+["']?([\w.@+/-]+)/g);
  return [...mentions].map(([, name]) => name!);
}

function foldersFrom(folder: string): string[] {
  const parent = path.dirname(folder);
  return parent === folder ? [folder] : [folder, ...foldersFrom(parent)];
}

/** Most of these files do not exist, and one that cannot be read has no effect on its program either. */
function readConfig(file: string): string {
  try {
    return isPlainFile(file) ? readUserText(file, "configuration file") : "";
  } catch {
    return "";
  }
}
