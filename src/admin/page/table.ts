import { element, update, updateElement } from "./dom.js";
import type { Child } from "./dom.js";
import { count, counted } from "./format.js";
import { onPrinting } from "./printing.js";
import type { Sort } from "./view.js";

const SPARE_ROWS = 6;
/** About 25 sheets. */
const MAX_PRINTED = 1000;

export interface Content<Item> {
  items: Item[];
  /** Names the selection and its order. When it changes, the table starts again from the top. */
  signature: string;
  /** Called with the items in view, before `fit`. */
  header(inView: Item[]): Child[];
  /** An element with role `row`. Its links are what the keyboard moves between. */
  row(item: Item): HTMLElement;
  /** Sets whatever in a row depends on the items in view. Scrolling calls this alone for rows that stay drawn. */
  fit?(item: Item, row: HTMLElement): void;
}

/** A table that draws only the rows in view, and holds the viewer's place and focus while its items change. */
export class Table<Item> {
  private readonly head = element("div", { role: "row", class: "row head", "aria-rowindex": "1" });
  private readonly body = element("div", { role: "rowgroup", class: "rows" });
  private readonly drawn = new Map<unknown, HTMLElement>();
  private content: Content<Item> = { items: [], signature: "", header: () => [], row: () => element("div") };
  /** The one row that Tab stops at. It is drawn even when out of view. */
  private active = 0;
  private printing = false;

  constructor(
    private readonly scroller: HTMLElement,
    private readonly keyOf: (item: Item) => unknown,
  ) {
    scroller.append(this.head, this.body);
    scroller.addEventListener("scroll", () => this.draw(), { passive: true });
    onPrinting((printing) => {
      this.printing = printing;
      this.draw();
    });
    new ResizeObserver(() => this.draw()).observe(scroller);
    this.body.addEventListener("keydown", (event) => this.onKey(event));
    this.body.addEventListener("focusin", (event) => {
      const row = (event.target as Element).closest("[role=row]");
      this.active = Number(row?.ariaRowIndex) - 2;
      for (const each of this.drawn.values()) setTabStops(each, each === row);
    });
    this.body.addEventListener("click", (event) => {
      const target = event.target as Element;
      if (target.closest("a") || getSelection()?.isCollapsed === false) return;
      const link = target.closest("[role=row]")?.querySelector("a");
      link?.focus({ preventScroll: true });
      link?.click();
    });
  }

  show(content: Content<Item>): void {
    const old = this.content;
    const focusedLink = this.focusedLink();
    const { scrollTop } = this.scroller;
    const { rowPx } = this;
    const top = Math.floor(scrollTop / rowPx);
    const activeWasInView = this.active >= top && this.active <= top + this.pageRows();
    const anchor = focusedLink !== undefined && activeWasInView ? this.active : top;
    this.content = content;
    this.body.style.height = `calc(var(--row) * ${content.items.length})`;
    this.scroller.ariaRowCount = String(content.items.length + 1);

    if (content.signature !== old.signature) {
      this.scroller.scrollTop = 0;
      this.active = 0;
    } else if (scrollTop > 0 || focusedLink !== undefined) {
      const moved = this.indexOf(old.items[anchor]);
      if (moved !== undefined) this.scroller.scrollTop = scrollTop + (moved - anchor) * rowPx;
      this.active = this.indexOf(old.items[this.active]) ?? Math.min(this.active, content.items.length - 1);
    } else {
      this.active = 0;
    }
    this.draw({ newContent: true });
    if (focusedLink !== undefined && this.focusedLink() === undefined) this.focus(focusedLink);
  }

  /** Moves the focus to the row with this key, or else to the one that had it last. */
  focusRow(key: unknown): void {
    const index = this.content.items.findIndex((item) => this.keyOf(item) === key);
    this.moveTo(index < 0 ? this.active : index, 0);
  }

  private draw({ newContent } = { newContent: false }): void {
    const { items, header, row, fit } = this.content;
    const [top, bottom] = this.printing ? [0, MAX_PRINTED] : this.inView();
    const spare = this.printing ? 0 : SPARE_ROWS;
    this.scroller.dataset.unprinted = items.length > MAX_PRINTED ? `and ${count(items.length - MAX_PRINTED)} more` : "";
    update(this.head, ...header(items.slice(top, bottom)));

    const indexes = new Set([this.active]);
    for (let index = top - spare; index < bottom + spare; index++) indexes.add(index);
    const wanted = new Map<unknown, HTMLElement>();
    for (const index of [...indexes].sort((a, b) => a - b)) {
      const item = items[index];
      if (item === undefined) continue;
      const key = this.keyOf(item);
      const made = (newContent ? undefined : this.drawn.get(key)) ?? row(item);
      if (!made.isConnected) {
        made.ariaRowIndex = String(index + 2);
        made.style.top = `calc(var(--row) * ${index})`;
      }
      setTabStops(made, index === this.active);
      fit?.(item, made);
      wanted.set(key, made);
    }
    this.place(wanted);
  }

  private inView(): [top: number, bottom: number] {
    const { rowPx, scroller } = this;
    const top = Math.max(0, Math.floor(scroller.scrollTop / rowPx));
    return [top, Math.ceil((scroller.scrollTop + scroller.clientHeight) / rowPx) - 1];
  }

  /** Brings the document's rows into the wanted order without moving the focused one, which would blur it. */
  private place(wanted: Map<unknown, HTMLElement>): void {
    for (const [key, row] of this.drawn) {
      if (wanted.has(key)) continue;
      row.remove();
      this.drawn.delete(key);
    }
    let previous: HTMLElement | undefined;
    for (const [key, made] of wanted) {
      const row = this.drawn.get(key) ?? made;
      this.drawn.set(key, row);
      if (row !== made) updateElement(row, made);
      const inPlace = row === (previous ? previous.nextSibling : this.body.firstChild);
      if (!inPlace && !row.contains(document.activeElement)) {
        if (previous) previous.after(row);
        else this.body.prepend(row);
      }
      previous = row;
    }
  }

  private onKey(event: KeyboardEvent): void {
    if (event.altKey || event.ctrlKey || event.metaKey) return;
    const link = this.focusedLink() ?? 0;
    const page = this.pageRows();
    const rowSteps: Record<string, number> = {
      ArrowDown: 1,
      ArrowUp: -1,
      PageDown: page,
      PageUp: -page,
      End: Infinity,
      Home: -Infinity,
    };
    const step = rowSteps[event.key];
    if (step === undefined) return;
    event.preventDefault();
    this.moveTo(this.active + step, link);
  }

  private moveTo(index: number, link: number): void {
    this.active = Math.max(0, Math.min(index, this.content.items.length - 1));
    this.draw();
    this.focus(link);
    document.activeElement?.closest("[role=row]")?.scrollIntoView({ block: "nearest" });
  }

  private focus(link: number): void {
    const item = this.content.items[this.active];
    const links = item === undefined ? [] : (this.drawn.get(this.keyOf(item))?.querySelectorAll("a") ?? []);
    (links[link] ?? links[0] ?? this.head.querySelector("a"))?.focus({ preventScroll: true });
  }

  /** Which of its row's links has the focus, if one has. */
  private focusedLink(): number | undefined {
    const focused = document.activeElement;
    if (!(focused instanceof HTMLAnchorElement) || !this.body.contains(focused)) return undefined;
    return [...focused.closest("[role=row]")!.querySelectorAll("a")].indexOf(focused);
  }

  private indexOf(old: Item | undefined): number | undefined {
    if (old === undefined) return undefined;
    const key = this.keyOf(old);
    const index = this.content.items.findIndex((item) => this.keyOf(item) === key);
    return index < 0 ? undefined : index;
  }

  /** The style sheet decides, because a narrow table gives each row two lines. */
  private get rowPx(): number {
    return parseFloat(getComputedStyle(this.scroller).getPropertyValue("--row"));
  }

  private pageRows(): number {
    return Math.max(1, Math.floor(this.scroller.clientHeight / this.rowPx) - 1);
  }
}

function setTabStops(row: HTMLElement, active: boolean): void {
  for (const link of row.querySelectorAll("a")) {
    const stop = active ? "0" : "-1";
    if (link.getAttribute("tabindex") !== stop) link.setAttribute("tabindex", stop);
  }
}

export function cell(classes: string, ...children: Child[]): HTMLElement {
  return element("div", { role: "cell", class: classes }, ...children);
}

/** They share the cell of the errors, since most tables have none. */
export function addClientErrors(errors: HTMLElement, clientErrors: number): HTMLElement {
  const title = counted(clientErrors, "client error");
  if (clientErrors > 0)
    errors.append(" ", element("span", { class: "client-errors", title }, `+${count(clientErrors)}`));
  return errors;
}

export function heading(classes: string, ...children: Child[]): HTMLElement {
  return element("div", { role: "columnheader", class: classes }, ...children);
}

/** A heading that sorts by its column, first as `column` says and then the other way. */
export function sortHeading(
  classes: string,
  title: string,
  column: Sort,
  current: Sort,
  link: (sort: string) => string,
): HTMLElement {
  const chosen = current.column === column.column;
  const descending = chosen ? !current.descending : column.descending;
  const made = heading(classes, element("a", { href: link((descending ? "-" : "") + column.column) }, title));
  if (chosen) made.ariaSort = current.descending ? "descending" : "ascending";
  return made;
}
