// The calls' figures by one dimension, for a bounded number of names.
import { lruCache } from "../../cache.js";
import type { Folder } from "../../records/dimensions.js";
import type { RequestRecord } from "../../records/event.js";
import { Figures } from "../../records/figures.js";
import { NumberColumn } from "./columns.js";

/** The name of whatever came after a table was full. */
export const OVERFLOW = "(other)";
/** Names whose folded form is remembered. */
const MAX_REMEMBERED = 10_000;

export class Group {
  readonly figures: Figures = new Figures();
  /** Set once it has been folded into another. */
  mergedInto: Group | undefined;

  constructor(
    public name: string,
    readonly id: number,
    /** Each pool has its own limit, so that a flood in one cannot crowd out another. */
    readonly pool: number,
    readonly first: RequestRecord,
  ) {}

  get current(): Group {
    return this.mergedInto?.current ?? this;
  }
}

export class Groups {
  #byName = new Map<string, Group>();
  readonly #byId: Group[] = [];
  readonly #remembered = lruCache<string, Group>(MAX_REMEMBERED);
  readonly #sizes = [0, 0];
  readonly #ids = new NumberColumn();

  constructor(
    private readonly limit: number,
    private readonly folder?: Folder,
  ) {}

  /** `index` is the call's in the table, if it has one. */
  add(name: string, call: RequestRecord, index?: number, pool: 0 | 1 = 0): Group {
    const group = this.folder ? this.#findFolded(name, call, pool) : this.#find(name, call, pool);
    group.figures.add(call);
    if (index !== undefined) this.#ids.set(index, group.id);
    return group;
  }

  of(index: number): Group {
    return this.#byId[this.#ids.get(index)!]!.current;
  }

  list(): Group[] {
    return [...this.#byName.values()];
  }

  #find(name: string, call: RequestRecord, pool: number): Group {
    const known = this.#byName.get(name);
    if (known !== undefined) return known;
    if (name !== OVERFLOW && this.#sizes[pool]! >= this.limit) return this.#find(OVERFLOW, call, pool);
    const group = new Group(name, this.#byId.length, pool, call);
    this.#byId.push(group);
    this.#byName.set(name, group);
    if (name !== OVERFLOW) this.#sizes[pool]!++;
    return group;
  }

  #findFolded(name: string, call: RequestRecord, pool: number): Group {
    const remembered = this.#remembered.get(name);
    if (remembered !== undefined) return remembered.current;
    const folder = this.folder!;
    let group = this.#byName.get(folder.fold(name));
    if (group === undefined) {
      if (this.#sizes[pool]! < this.limit && folder.learn(name)) this.rename((each) => folder.fold(each));
      group = this.#find(folder.fold(name), call, pool);
    }
    this.#remembered.set(name, group);
    return group;
  }

  /** Groups that get the same name become one. */
  rename(nameOf: (name: string) => string): void {
    const groups = this.list();
    this.#byName = new Map();
    for (const group of groups) {
      if (group.name !== OVERFLOW) group.name = nameOf(group.name);
      group.mergedInto = this.#byName.get(group.name);
      if (group.mergedInto === undefined) this.#byName.set(group.name, group);
      else this.#sizes[group.pool]!--;
      group.mergedInto?.figures.merge(group.figures);
    }
  }
}
