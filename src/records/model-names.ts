// A refused call has only the name that it asked for, such as `gpt-4o`, while answers give `gpt-4o-2024-08-06`. This
// finds the row that such calls belong in. The pages run it too.
import type { ModelCall } from "./event.js";

const MAX_NAMES = 1000;
const MAX_ANSWERS = 8;

/** The name under which a model call is filed at first. */
export function modelOf({ modelApi, model, requestedModel }: ModelCall): string | undefined {
  return modelApi && (model ?? requestedModel ?? "(unknown)");
}

export class ModelNames {
  /** The models that answered each name. A model that answered is among its own. */
  readonly #answers = new Map<string, string[]>();

  note({ model, modelFromAnswer, requestedModel }: ModelCall): void {
    if (!modelFromAnswer || model === undefined) return;
    for (const name of [model, requestedModel ?? model]) {
      const answers = this.#answers.get(name) ?? [];
      if (answers.length < MAX_ANSWERS && !answers.includes(model)) answers.push(model);
      if (this.#answers.size < MAX_NAMES) this.#answers.set(name, answers);
    }
  }

  /** A name that several models answered, as a router's is, stays as it is unless one of them is plainly its own. */
  resolve(name: string): string {
    const answers = this.#answers.get(name) ?? [];
    if (answers.includes(name)) return name;
    const own = answers.length === 1 ? answers : answers.filter((each) => each.startsWith(name.replace(/latest$/, "")));
    return own.length === 1 ? own[0]! : name;
  }
}
