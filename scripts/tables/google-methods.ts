// Reads the methods of Google's APIs from its client libraries, which are generated from the discovery documents.
import fs from "node:fs";
import path from "node:path";
import { read, unpack, unpackDebian } from "./packages.js";

export interface Method {
  host: string;
  /** The innermost resource, such as `topics`. Undefined for a method of the API itself. */
  resource: string | undefined;
  name: string;
  httpMethod: string;
  /** With `*` and `**` for ids, such as `/v1/projects/*` and `/v1/operations/**:cancel`. */
  path: string;
  /** The package does not tell the form of the resource's path, so `**` stands for all of it. */
  formless: boolean;
}

const METHOD =
  /^ {8}(\w+)\(paramsOrCallback[^]*?rootUrl \|\|\s*'https:\/\/([^/']+)([^']*)'[^]*?url: \(rootUrl \+\s*'([^']*)'[^]*?method: '(\w+)'/gm;

/** Each class's name and text. */
function classesIn(source: string): [name: string, text: string][] {
  return source
    .split(/^ {4}(?:export )?class /m)
    .slice(1)
    .map((text) => [/^[\w$]+/.exec(text)![0], text]);
}

/** Each method's doc comment, by `Class.method`. */
function commentsIn(types: string): Map<string, string> {
  const comments = new Map<string, string>();
  for (const [owner, text] of classesIn(types)) {
    for (const comment of text.split(/^ {8}\/\*\*$/m)) {
      const name = /^ {8}(\w+)\(params/m.exec(comment)?.[1];
      if (name !== undefined) comments.set(`${owner}.${name}`, comment);
    }
  }
  return comments;
}

/**
 * The code has only `{+name}` for a resource's whole path. The example in the comment has its form, as
 * `projects/my-project/topics/my-topic`, with a regular expression wherever no example could be made up.
 */
function formOf(parameter: string, comment: string): string {
  const example = new RegExp(`^ +\\* +'?${parameter}'?:[\\s*]*'([^']*)'`, "m").exec(comment)?.[1];
  if (example === undefined || example === "placeholder-value") return "**";
  const segments = example.replaceAll("[^/]+", "my-").split("/");
  if (example.includes("/)")) return "**";
  return segments.map((each) => (/^\.[*+]$/.test(each) ? "**" : /^my-|[^\w-]/.test(each) ? "*" : each)).join("/");
}

function pathOf(template: string, comment: string): string {
  return template
    .replace(/\{(\+?)([^}]*)\}/g, (_, plus: string, parameter: string) => (plus ? formOf(parameter, comment) : "*"))
    .replace(/\/+/g, "/")
    .replace(/[^/:]*\*[^/:]*/g, (segment) => (segment === "**" ? "**" : "*"))
    .replace(/(?:\*:)+\*/g, "*");
}

function methodsIn(code: string, types: string): Method[] {
  const comments = commentsIn(types);
  const resources = new Map([...code.matchAll(/this\.(\w+) =\s*new ([\w$]+)/g)].map(([, key, type]) => [type, key]));
  return classesIn(code).flatMap(([owner, text]) =>
    [...text.matchAll(METHOD)].map(([, name, host, base, template, httpMethod]) => ({
      host: host!,
      // A discovery document files the API's own methods under its version.
      resource: /^Resource\$V\d\w*$/.test(owner) ? undefined : resources.get(owner),
      name: name!,
      httpMethod: httpMethod!,
      path: pathOf(base! + template!, comments.get(`${owner}.${name}`) ?? ""),
      formless: template!.includes("{+") && !comments.get(`${owner}.${name}`)?.includes("@example"),
    })),
  );
}

/** From the `googleapis` package. */
export function nodeMethods(spec: string): Method[] {
  const apis = "build/src/apis";
  const folder = path.join(unpack(spec, `${apis}/*/*.js`, `${apis}/*/*.d.ts`), apis);
  const files = fs.readdirSync(folder, { recursive: true, encoding: "utf8" }).sort();
  return files
    .filter((file) => file.endsWith(".js") && !file.endsWith("index.js"))
    .flatMap((file) => methodsIn(read(folder, file), read(folder, file.replace(/js$/, "d.ts"))));
}

interface Discovery {
  id?: string;
  httpMethod: string;
  flatPath?: string;
  path?: string;
}

/** From Debian's package of Google's client for Go, which quotes each method's discovery document in a comment. */
export function goMethods(spec: string): Method[] {
  const folder = path.join(unpackDebian(spec), "usr/share/gocode/src/google.golang.org/api");
  const files = fs
    .readdirSync(folder, { recursive: true, encoding: "utf8" })
    .filter((file) => file.endsWith("-gen.go"));
  return files.sort().flatMap((file) => {
    const source = read(folder, file);
    const [, host = "", base = ""] = /basePath = "https:\/\/([^/]+)(.*)"/.exec(source) ?? [];
    const comments = source.split("\n\t// {\n").slice(1);
    return comments.flatMap((comment) => {
      const json = `{${comment.slice(0, comment.indexOf("\n\t// }\n")).replaceAll(/^\t\/\//gm, "")}}`;
      const { id = "", httpMethod, flatPath, path: template } = JSON.parse(json) as Discovery;
      const [name = "", resource] = id.split(".").slice(1).reverse();
      const tail = flatPath ?? template;
      return tail === undefined
        ? []
        : { host, resource, name, httpMethod, path: pathOf(base + tail, ""), formless: false };
    });
  });
}
