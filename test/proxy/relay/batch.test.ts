import { Writable } from "node:stream";
import { setImmediate as nextTurn } from "node:timers/promises";
import { expect, test } from "vitest";
import { DeferredObserver, WriteBatch } from "../../../src/proxy/relay/batch.js";
import { captureLog } from "../../support/captured-log.js";

function sink(events, name) {
  const write = (chunk, _encoding, done) => done(void events.push(`${name} ${chunk}`));
  return new Writable({ write });
}
const bug = () => {
  throw new TypeError("a bug");
};

test("a turn's writes all come before its observations", async () => {
  const events = [];
  const batch = new WriteBatch();
  const observer = new DeferredObserver({ fromClient: (chunk) => events.push(`seen ${chunk}`) }, batch);
  for (const name of ["a", "b"]) {
    batch.write(sink(events, "wrote"), Buffer.from(name));
    observer.fromClient(Buffer.from(name), 0);
  }
  expect(events).toEqual([]);
  await nextTurn();
  expect(events).toEqual(["wrote a", "wrote b", "seen a", "seen b"]);
});

test("two proxies do not flush each other's writes", () => {
  const events = [];
  const [one, other] = [new WriteBatch(), new WriteBatch()];
  one.write(sink(events, "one"), Buffer.from("x"));
  other.write(sink(events, "other"), Buffer.from("x"));
  one.flush();
  expect(events).toEqual(["one x"]);
});

test("a throw is logged with its stack, and costs neither this turn's other work nor the next turn's", async () => {
  const records = await captureLog();
  const events = [];
  const batch = new WriteBatch();
  const broken = new Writable({ write: bug }).on("error", () => events.push("closed"));
  batch.write(broken, Buffer.from("x"));
  batch.write(sink(events, "wrote"), Buffer.from("first"));
  new DeferredObserver({ fromOrigin: bug }, batch).fromOrigin(Buffer.from("x"), 0);
  new DeferredObserver({ fromOrigin: () => events.push("seen") }, batch).fromOrigin(Buffer.from("x"), 0);
  await nextTurn();
  batch.write(sink(events, "wrote"), Buffer.from("second"));
  await nextTurn();
  expect(events).toEqual(["wrote first", "seen", "closed", "wrote second"]);
  expect(records.map(({ stack }) => stack[0])).toEqual(Array(2).fill(expect.stringContaining("batch.test.ts")));
});
