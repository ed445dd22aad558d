// The calls in Chrome's Trace Event Format, which Perfetto opens. Its times are whole microseconds since the start.
import type { Call } from "./table.js";

interface Process {
  pid: number;
  lanes: number;
  free: number[];
}

/** `calls` are in the order of their starts. Slices on one thread must nest, so calls that overlap get a lane each. */
export function* toTrace(calls: Call[], startedAt: number): Iterable<string> {
  const micros = (at: number): number => Math.round((at - startedAt) * 1000);
  const processes = new Map<string, Process>();
  const byEnd = calls.toSorted((a, b) => a.endedAt - b.endedAt);
  const open = new Map<Call, [Process, lane: number]>();
  let [ended, separator] = [0, "\n"];
  const line = (event: object): string => {
    const text = separator + JSON.stringify(event);
    separator = ",\n";
    return text;
  };

  yield `{"displayTimeUnit":"ms","otherData":{"startedAt":${JSON.stringify(new Date(startedAt))}},"traceEvents":[`;
  for (const call of calls) {
    const ts = micros(call.startedAt);
    for (
      let first;
      (first = open.get(byEnd[ended]!)) && micros(byEnd[ended]!.endedAt) <= ts;
      open.delete(byEnd[ended++]!)
    ) {
      first[0].free.push(first[1]);
    }
    const name = call.process ?? "calls";
    let process = processes.get(name);
    if (process === undefined) {
      processes.set(name, (process = { pid: processes.size + 1, lanes: 0, free: [] }));
      yield line({ ph: "M", name: "process_name", pid: process.pid, args: { name } });
    }
    const { pid } = process;
    let tid = process.free.pop();
    if (tid === undefined) {
      // Viewers take a thread's number to be unique in the whole trace.
      tid = pid * 100_000 + ++process.lanes;
      yield line({ ph: "M", name: "thread_name", pid, tid, args: { name: `lane ${process.lanes}` } });
    }
    open.set(call, [process, tid]);
    const cat = call.failed ? "call,failed" : "call";
    const dur = micros(call.endedAt) - ts;
    yield line({ ph: "X", name: call.groupIn("operation").name, cat, ts, dur, pid, tid, args: argumentsOf(call) });
  }
  yield "\n]}\n";
}

function argumentsOf(call: Call): object {
  const { url, status, error, providerError, trackingId, pid, step, model, requestBytes, responseBytes, waitMs } = call;
  const marks = {
    retry: call.retry || undefined,
    throttled: call.throttled || undefined,
    setupMs: call.setupMs || undefined,
  };
  return {
    url,
    resource: call.resource,
    status,
    error,
    providerError,
    trackingId,
    pid,
    step,
    model,
    requestBytes,
    responseBytes,
    waitMs,
    ...marks,
  };
}
