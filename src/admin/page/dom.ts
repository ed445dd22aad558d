// Builds and updates elements. Strings only ever become text nodes or attribute values, never markup.

export type Child = Node | string | false | undefined;
type Attributes = Record<string, string | false | undefined>;

export function element(tag: string, attributes: Attributes = {}, ...children: Child[]): HTMLElement {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "string") setAttribute(made, name, value);
  }
  made.append(...present(children));
  return made;
}

/** An SVG that stretches to its box. Each path is a class and its data. */
export function picture(width: number, height: number, paths: [string, string][], label?: string): SVGElement {
  const make = (tag: string, attributes: Record<string, string>): SVGElement => {
    const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
    return made;
  };
  const role: Record<string, string> = label ? { role: "img", "aria-label": label } : { "aria-hidden": "true" };
  const svg = make("svg", { viewBox: `0 0 ${width} ${height}`, preserveAspectRatio: "none", ...role });
  for (const [kind, d] of paths) if (d !== "") svg.append(make("path", { class: kind, d }));
  return svg;
}

export function byId<Kind extends HTMLElement = HTMLElement>(id: string): Kind {
  return document.getElementById(id) as Kind;
}

/**
 * Gives `parent` these children by changing the ones that it has. Focus, selected text and a click that is half done
 * all belong to nodes, and would be lost every second if the nodes were replaced.
 */
export function update(parent: Element, ...children: Child[]): void {
  const wanted = present(children).map((child) => (typeof child === "string" ? new Text(child) : child));
  for (const [index, node] of wanted.entries()) {
    const old = parent.childNodes[index];
    if (old === undefined) parent.append(node);
    else if (old.nodeName !== node.nodeName || old instanceof SVGElement) old.replaceWith(node);
    else if (old instanceof HTMLElement) updateElement(old, node as HTMLElement);
    else if (old.nodeValue !== node.nodeValue) old.nodeValue = node.nodeValue;
  }
  while (parent.childNodes.length > wanted.length) parent.lastChild?.remove();
}

export function updateElement(old: HTMLElement, wanted: HTMLElement): void {
  for (const name of old.getAttributeNames()) if (!wanted.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of wanted.attributes) if (old.getAttribute(name) !== value) setAttribute(old, name, value);
  update(old, ...wanted.childNodes);
}

function setAttribute(target: HTMLElement, name: string, value: string): void {
  // The content security policy forbids the style attribute, but not the style object.
  if (name === "style") target.style.cssText = value;
  else target.setAttribute(name, value);
}

function present(children: Child[]): (Node | string)[] {
  return children.filter((child): child is Node | string => Boolean(child));
}
