// The dashboard's page as a single file, which loads nothing and can send nothing.
import { createHash } from "node:crypto";
import { loadAssets } from "../assets.js";
import type { Asset } from "../assets.js";
import { inScript } from "../shared/packing.js";
import type { PackedSaved } from "../shared/wire.js";

const STYLE_SHEET = /<link rel="stylesheet" href="([^"]+)" \/>\s*/g;

/** `top` and `bottom` are HTML, which goes around the page's own content. */
export function reportFile(saved: PackedSaved, top: string, bottom: string): string[] {
  const assets = loadAssets();
  const page = assets.get("/")!.text;
  // A mail's preview takes styles from nowhere but the document.
  const style = Array.from(page.matchAll(STYLE_SHEET), ([, name]) => assets.get(`/${name}`)!.text).join("\n");
  const policy =
    `default-src 'none'; script-src data:; style-src 'sha256-${createHash("sha256").update(style).digest("base64")}'; ` +
    "img-src data:; base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'";
  const [head, rest] = page
    .replace(STYLE_SHEET, "")
    .replace(/(?<= (?:src|href)=")page\/[^"]+/g, (name) => dataUrl(assets.get(`/${name}`)!))
    .replace("<title>", `<meta http-equiv="Content-Security-Policy" content="${policy}" />\n<title>`)
    .replace("</head>", () => `<style>${style}</style></head>`)
    .replaceAll(" data-live", " hidden")
    .split(/<noscript>.*?<\/noscript>/s);
  const [middle, tail] = rest!.split("</main>");
  const data = `<script type="application/json" id="saved">${inScript(JSON.stringify(saved))}</script>`;
  // The data comes last, since a preview may read only a file's start.
  return [head!, top, middle!, bottom, "</main>", ...tail!.split("</body>").toSpliced(1, 0, data, "</body>")];
}

function dataUrl({ type, text }: Asset): string {
  return `data:${type.replace(" ", "")};base64,${Buffer.from(text).toString("base64")}`;
}
