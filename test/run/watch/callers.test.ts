import { setImmediate } from "node:timers/promises";
import { expect, onTestFinished, test, vi } from "vitest";
import { Callers } from "../../../src/run/watch/callers.js";

const PROXY = { address: "127.0.0.1", port: 3128 };

/** A command whose sockets, and the kernel's rows, the test sets. */
function command() {
  const [held, rows, programs] = [new Map(), new Map(), {}];
  const world = { reads: 0, scans: 0 };
  const scan = async () => {
    world.scans++;
    return { sockets: [...held.values()].filter(({ state }) => state !== "explained"), whole: true };
  };
  const callers = new Callers(
    { scan, get: (inode) => held.get(inode) },
    { of: async ({ port }) => (world.reads++, rows.get(port) ?? 0) },
  );
  return Object.assign(world, {
    holds: (pid, inode) => held.set(inode, { inode, program: (programs[pid] ??= { pid }), state: "new" }),
    row: (inode, port) => rows.set(port, inode),
    pidsOf: (...ports) => Promise.all(ports.map(async (port) => (await callers.find({ port, to: PROXY }))?.pid)),
  });
}

test("the kernel is not asked while one process at a time connects", async () => {
  const world = command();
  world.holds(10, 1);
  expect(await world.pidsOf(5001)).toEqual([10]);
  world.holds(11, 2);
  world.holds(11, 3);
  expect([await world.pidsOf(5002, 5003), world.reads]).toEqual([[11, 11], 0]);
});

test("nor while one process makes its sockets a moment before it connects them", async () => {
  const world = command();
  world.holds(10, 1);
  world.holds(10, 2);
  vi.spyOn(performance, "now").mockReturnValue(1000);
  onTestFinished(() => vi.restoreAllMocks());
  expect([await world.pidsOf(5001), await world.pidsOf(5002), world.reads]).toEqual([[10], [10], 0]);
  performance.now.mockReturnValue(2000);
  expect(await world.pidsOf(5003)).toEqual([undefined]);
});

test("two processes that connect at once are told apart by their ports", async () => {
  const world = command();
  world.holds(10, 1);
  world.holds(11, 2);
  world.row(1, 5002);
  world.row(2, 5001);
  expect(await world.pidsOf(5001, 5002)).toEqual([11, 10]);
});

test("a client that has gone is not taken for the next one", async () => {
  const world = command();
  world.holds(11, 2);
  world.row(0, 5001);
  world.row(2, 5002);
  expect(await world.pidsOf(5001, 5002)).toEqual([undefined, 11]);
});

test("nor for one whose connection is accepted a turn later", async () => {
  const world = command();
  world.holds(11, 2);
  world.row(2, 5002);
  const first = world.pidsOf(5001);
  await setImmediate();
  expect([await world.pidsOf(5002), await first]).toEqual([[11], [undefined]]);
});

test("once a client from outside the command has been seen, only the kernel is believed", async () => {
  const world = command();
  world.row(99, 5001);
  expect(await world.pidsOf(5001)).toEqual([undefined]);
  world.holds(10, 1);
  world.row(98, 5002);
  expect(await world.pidsOf(5002)).toEqual([undefined]);
});

test("a burst costs one scan, and a process that connects in the middle of it is still told apart", async () => {
  const world = command();
  vi.spyOn(performance, "now").mockReturnValue(1000);
  onTestFinished(() => vi.restoreAllMocks());
  for (let inode = 1; inode <= 20; inode++) {
    world.holds(10, inode);
    world.row(inode, 5000 + inode);
  }
  for (let port = 5001; port <= 5015; port++) expect(await world.pidsOf(port)).toEqual([10]);
  expect(world.scans).toBe(1);
  world.holds(11, 99);
  world.row(99, 6000);
  expect(await world.pidsOf(6000, 5016)).toEqual([11, 10]);
});
