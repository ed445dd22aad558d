// Folds an object store's sibling folders into one: `sales/day=1` and the like become `sales/day=*`.
// The dashboard's page runs this too.

/** Of siblings that differ in a partition's value or in their numbers, fewer than this stay apart. */
const MANY_ALIKE = 5;
/** Siblings with any names fold only when a table of them would be too long to read. */
const MANY = 21;
/** Past this, new folders are not noted, and fold only as their known siblings do. */
const MAX_FOLDERS = 20_000;
const ANY = "*";
/** A number or a date, as a route has it. */
const NUMBER = ":id";

interface Tree {
  children: Map<string, Tree>;
  /** How many children have each pattern. */
  patterns: Map<string, number>;
}

const newTree = (): Tree => ({ children: new Map(), patterns: new Map() });

/** What a folder would fold into, the closest first. One such as `_delta_log` is never a table's data, and stays. */
function patternsOf(name: string): string[] {
  if (/^[_.]/.test(name) && !name.includes("=")) return [];
  if (name === ANY) return [ANY];
  if (name === NUMBER || /^\d[\d.:_-]*$/.test(name)) return [NUMBER, ANY];
  const alike = name.includes("=") ? name.replace(/=.*/s, "=*") : name.replace(/[\d*][\d*.:_-]*/g, ANY);
  return alike.includes(ANY) ? [alike, ANY] : [ANY];
}

/** Only names that end with `/` are folders. Their first segment is the bucket, which never folds. */
export class PrefixFolder {
  readonly #buckets = new Map<string, Tree>();
  #size = 0;
  #folds = 0;

  fold(name: string): string {
    if (this.#folds === 0 || !name.endsWith("/")) return name;
    const [bucket = "", ...folders] = name.slice(0, -1).split("/");
    let tree = this.#buckets.get(bucket);
    let folded = `${bucket}/`;
    for (const folder of folders) {
      const key = tree === undefined ? folder : keyIn(tree, folder);
      tree = tree?.children.get(key);
      folded += `${key}/`;
    }
    return folded;
  }

  /** Takes note of a name. True if that has changed how earlier names fold. */
  learn(name: string): boolean {
    if (!name.endsWith("/") || this.#size >= MAX_FOLDERS) return false;
    const [bucket = "", ...folders] = name.slice(0, -1).split("/");
    const branch = folders.reduceRight((below, folder) => {
      const tree = newTree();
      tree.children.set(folder, below);
      return tree;
    }, newTree());
    if (!this.#buckets.has(bucket)) {
      this.#buckets.set(bucket, newTree());
      this.#size++;
    }
    const before = this.#folds;
    this.#merge(this.#buckets.get(bucket)!, branch);
    return this.#folds > before;
  }

  #merge(tree: Tree, other: Tree): void {
    for (const [name, below] of other.children) {
      const key = keyIn(tree, name);
      const isNew = !tree.children.has(key);
      if (isNew) this.#addChild(tree, key);
      this.#merge(tree.children.get(key)!, below);
      if (isNew) this.#foldAround(tree, key);
    }
  }

  #addChild(tree: Tree, name: string): void {
    this.#size++;
    tree.children.set(name, newTree());
    for (const pattern of patternsOf(name)) tree.patterns.set(pattern, (tree.patterns.get(pattern) ?? 0) + 1);
  }

  /** Folds a new child with its siblings, if they have become many or it was folded elsewhere. */
  #foldAround(tree: Tree, name: string): void {
    const isMany = (pattern: string): boolean => tree.patterns.get(pattern)! >= (pattern === ANY ? MANY : MANY_ALIKE);
    const pattern = patternsOf(name).find((each) => each === name || isMany(each));
    if (pattern === undefined) return;
    const siblings = [...tree.children].filter(([each]) => each !== pattern && patternsOf(each).includes(pattern));
    if (!tree.children.has(pattern)) this.#addChild(tree, pattern);
    if (siblings.length > 0) this.#folds++;
    for (const [sibling, below] of siblings) {
      tree.children.delete(sibling);
      for (const each of patternsOf(sibling)) tree.patterns.set(each, tree.patterns.get(each)! - 1);
      this.#size -= sizeOf(below);
      this.#merge(tree.children.get(pattern)!, below);
    }
  }
}

function keyIn({ children }: Tree, name: string): string {
  return children.has(name) ? name : (patternsOf(name).find((pattern) => children.has(pattern)) ?? name);
}

function sizeOf({ children }: Tree): number {
  return [...children.values()].reduce((size, child) => size + sizeOf(child), 1);
}
