// Keeps V8's young generation at its first size. Next to nothing of a request survives, so collecting often costs
// little, and it frees each read's buffer while its memory is still mapped and in the cache. Large bodies take a quarter
// less CPU, and the process tens of megabytes less. So small a collection is worth neither a thread nor a task.
// The program imports this first; the library leaves its host alone.
import v8 from "node:v8";

// Once a flag has changed, V8 refuses the saved bytecode of Node's own modules, so those that every start needs come first.
const NEEDED = "child_process cluster crypto dns module os perf_hooks timers/promises tls tty zlib dns/promises";
for (const name of NEEDED.split(" ")) process.getBuiltinModule(name);
v8.setFlagsFromString("--semi-space-growth-factor=1 --no-parallel-scavenge --no-minor-gc-task");
