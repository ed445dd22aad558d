// The analyst's thread.
import { parentPort } from "node:worker_threads";
import { Answers } from "./answers.js";
import type { Task } from "./answers.js";

const answers = new Answers();
parentPort!.on("message", (task: Task) => parentPort!.postMessage(answers.to(task), []));
