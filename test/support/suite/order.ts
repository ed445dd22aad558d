import { BaseSequencer, type TestSpecification } from "vitest/node";

const SLOW =
  /\/(faults|cluster|wire|retries|progress|install|stack|botocore|graphite|reporter|dashboard[\w-]*|[\w-]*clients|[\w-]+\.property)\.test\.ts$/;

/** Starts the slow files first, so that none runs alone at the end. A fresh clone has no earlier times to go by. */
export class SlowFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const rank = ({ project, moduleId }: TestSpecification): number =>
      (project.name === "unit" ? 2 : 0) + (SLOW.test(moduleId) ? 0 : 1);
    return (await super.sort(files)).toSorted((a, b) => rank(a) - rank(b));
  }
}
