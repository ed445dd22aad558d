// The step that a process is in, at each moment.
import { lruCache } from "../../cache.js";
import { keepName } from "../../records/keep.js";

/** The latest changes that are kept for each program, and the programs that they are kept for. */
const MAX_CHANGES = 2048;
const MAX_PROGRAMS = 256;

/** From CLOUDPROXY_STEP and PYTEST_CURRENT_TEST. A test's fixtures count as the test. */
export function stepOf(named: string | undefined, test: string | undefined): string | undefined {
  const step = named?.trim() || test?.replace(/ \((setup|call|teardown)\)$/, "");
  // pytest spells out a test's parameters, and a key may be one.
  return keepName(step) || undefined;
}

interface Change {
  atMs: number;
  step: string | undefined;
}

export class Steps {
  readonly #changes = lruCache<string, Change[]>(MAX_PROGRAMS);

  change(image: string, atMs: number, step: string | undefined): void {
    const changes = this.#changes.get(image) ?? [];
    // What is forgotten counts as no step.
    if (changes.push({ atMs, step }) > MAX_CHANGES) {
      changes.splice(0, MAX_CHANGES / 2, { atMs: -Infinity, step: undefined });
    }
    this.#changes.set(image, changes);
  }

  at(program: { image: string; step: string | undefined }, atMs: number): string | undefined {
    return (this.#changes.get(program.image)?.findLast((change) => change.atMs <= atMs) ?? program).step;
  }
}
