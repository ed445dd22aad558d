import fs from "node:fs";
import path from "node:path";

const TYPES: Record<string, string> = {
  ".html": "text/html; charset=utf-8",
  ".css": "text/css; charset=utf-8",
  ".js": "text/javascript; charset=utf-8",
  ".svg": "image/svg+xml",
};

export interface Asset {
  type: string;
  text: string;
}

/** The built page's files by URL path. They are read once, so no request ever names a file. */
export function loadAssets(): Map<string, Asset> {
  // By way of the package's root, so that this finds the built page from src/ as well as from dist/.
  const page = path.join(import.meta.dirname, "../../dist/admin/page");
  const assets = new Map<string, Asset>();
  for (const name of fs.readdirSync(page, { recursive: true, encoding: "utf8" })) {
    const type = TYPES[path.extname(name)];
    if (type === undefined) continue;
    const text = fs.readFileSync(path.join(page, name), "utf8");
    assets.set(name === "index.html" ? "/" : `/page/${name.replaceAll(path.sep, "/")}`, { type, text });
  }
  return assets;
}
