// Names and choices as the page shows them. A name that does not fit loses its host first, and its end last.
import { NONE } from "../../records/dimensions.js";
import type { DimensionKey } from "../../records/dimensions.js";
import { element } from "./dom.js";
import type { Child } from "./dom.js";
import { linkToGroup } from "./view.js";
import type { View } from "./view.js";

/** Names that are alike most often differ in these last characters. */
const KEPT_END = 16;

function parts(host: string, name: string, query = ""): Child[] {
  const characters = [...name];
  const cut = characters.length > 1.5 * KEPT_END ? -KEPT_END : 0;
  const [start, end] = [characters.slice(0, cut).join(""), characters.slice(cut).join("")];
  if (host + start + query === "") return [end];
  return Object.entries({ host, start, end, query }).map(
    ([kind, text]) => text && element("span", { class: `at-${kind}` }, text),
  );
}

export function groupName(key: DimensionKey, name: string): Child[] {
  const [, host = "", rest = name] = (key === "operation" && /^(\S+ )(\S+ \/.*)$/.exec(name)) || [];
  return name === NONE ? ["none"] : parts(host, rest);
}

export function groupLink(view: View, key: DimensionKey, name: string): HTMLElement {
  const attributes = {
    href: linkToGroup(view, key, name),
    title: name,
    class: name === NONE ? "elided absent" : "elided",
  };
  return element("a", attributes, ...groupName(key, name));
}

/** `call` is the operation or the method. */
export function callLink(href: string, call: string, host: string, url = ""): HTMLElement {
  const [, path = "", query = ""] = /^\w+:\/\/[^/]*([^?]*)(.*)$/.exec(url) ?? [];
  const attributes = { href, title: `${call} ${host}${path}${query}`, class: "elided" };
  return element("a", attributes, element("b", {}, `${call} `), ...parts(host, path, query));
}

export function choice(title: string, href: string, isChosen: boolean): HTMLElement {
  return element("a", { href, "aria-current": isChosen && "true" }, title);
}
