// Loaded before each test file under `make coverage`. Vitest kills its workers, so they cannot save their counts at exit.
import v8 from "node:v8";
import { afterAll } from "vitest";

afterAll(() => v8.takeCoverage());
