import type { Saved } from "../wire.js";

const json = document.getElementById("saved")?.textContent;

/** Set where the page is a file from `run -report`, with no proxy behind it. */
export const saved: Saved | undefined = json ? (JSON.parse(json) as Saved) : undefined;
