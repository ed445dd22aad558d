// The methods in Debian's copy of Google's client for Go, which quotes each one's discovery document in a comment.
import fs from "node:fs";
import path from "node:path";

export const GO_CLIENT = "/usr/share/gocode/src/google.golang.org/api";

/** Every id in the URL is `id`. */
function urlOf(base, { flatPath, path: template }, id) {
  return new URL((flatPath ?? template).replace(/\{[^}]*\}/g, id).replace(/^(?=[^/]*:)/, "./"), base);
}

/** Each version of each method, as `{ id, httpMethod, url }`. */
export function googleMethods(id = "walrus") {
  const files = fs.readdirSync(GO_CLIENT, { recursive: true }).filter((file) => file.endsWith("-gen.go"));
  return files.flatMap((file) => {
    const source = fs.readFileSync(path.join(GO_CLIENT, file), "utf8");
    const base = /const basePath = "(.*)"/.exec(source)?.[1];
    if (!base?.includes(".googleapis.com/")) return [];
    return [...source.matchAll(/^\t\/\/ \{\n(?:\t\/\/ {2}.*\n)*\t\/\/ \}$/gm)]
      .map(([comment]) => JSON.parse(comment.replace(/^\t\/\/ /gm, "")))
      .filter((method) => (method.flatPath ?? method.path) !== undefined)
      .map((method) => ({ id: method.id, httpMethod: method.httpMethod, url: urlOf(base, method, id) }));
  });
}
