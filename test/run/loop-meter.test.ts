import { once } from "node:events";
import net from "node:net";
import { setImmediate as nextTurn } from "node:timers/promises";
import { expect, test } from "vitest";
import { meterLoop, TurnSums } from "../../src/run/loop-meter.js";
import { listen } from "../support/servers/origins.js";

/** Each turn is how long the loop slept and then worked, how many sockets were ready, and how many had been already. */
function samplesOf(turns, runnableMs = () => 0) {
  const samples = [];
  const reading = { atMs: 0, idleMs: 0, events: 0, eventsWaiting: 0 };
  const sums = new TurnSums({ ...reading }, (event) => samples.push(event), runnableMs);
  for (const [sleptMs, workedMs, ready, readyBefore = 0] of turns) {
    reading.atMs += sleptMs + workedMs;
    reading.idleMs += sleptMs;
    reading.events += ready;
    reading.eventsWaiting += readyBefore;
    sums.add({ ...reading });
  }
  sums.flush();
  return samples.map(({ startedAt, endedAt, busyMs, waitedMs }) => [Math.round(endedAt - startedAt), busyMs, waitedMs]);
}

test("each ready socket waits for its turn, and for half of one that it came in", () => {
  const turns = [
    [500, 10, 1],
    [0, 20, 3, 2],
  ];
  expect(samplesOf(turns)).toEqual([[30, 30, 10 + 3 * 20 + 2 * 5]]);
});

test("a sample holds no long sleep, and work that no socket waited for is left out", () => {
  const turns = [
    [0, 10, 1],
    [5000, 40, 0],
    [5000, 5, 1],
  ];
  expect(samplesOf(turns)).toEqual([
    [10, 10, 10],
    [5, 5, 5],
  ]);
});

test("the wait for a core counts", () => {
  const runnable = [100, 140];
  const turns = [
    [0, 10, 1],
    [30, 10, 1],
  ];
  expect(samplesOf(turns, () => runnable.shift())).toEqual([[50, 40, 40]]);
});

test("Node tells of a real socket whose bytes are held up", async () => {
  const samples = [];
  const server = net.createServer((socket) =>
    socket.once("data", () => {
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 30);
      socket.end("done");
    }),
  );
  const port = await listen(server);
  const stop = meterLoop((event) => samples.push(event));
  await once(net.connect(port, "127.0.0.1").end("go").resume(), "close");
  await nextTurn();
  stop();
  expect(Math.max(...samples.map(({ waitedMs }) => waitedMs))).toBeGreaterThanOrEqual(29);
});
