import { once } from "node:events";
import http from "node:http";
import { expect, test } from "vitest";
import { Pacer } from "../../src/admin/pacer.js";
import { listen } from "../support/servers/origins.js";
import { until } from "../support/wait.js";

async function serve(pieces, hasTraffic = true) {
  const pacer = new Pacer(() => hasTraffic);
  const served = { pacer };
  const server = http.createServer((_, response) => {
    served.response = response;
    served.done = pacer.send(response, pieces);
  });
  const port = await listen(server);
  [served.viewer] = await once(http.get({ host: "127.0.0.1", port, agent: false }), "response");
  return served;
}

test.each([true, false])("other work runs between the slices of a whole body (traffic: %s)", async (hasTraffic) => {
  const lines = Array.from({ length: 2000 }, (_, n) => `${n} ${"é".repeat(500)}\n`);
  let longestRun = 0;
  function* pieces() {
    let run = 0;
    for (const line of lines) {
      if (run++ === 0) setImmediate(() => (run = 0));
      longestRun = Math.max(longestRun, run);
      yield line;
    }
  }
  const { viewer } = await serve(pieces(), hasTraffic);
  expect(Buffer.concat(await viewer.toArray()).toString()).toBe(lines.join(""));
  expect(longestRun).toBeLessThan(300);
});

test("nothing more is made for a viewer who does not read, and the body is let go when it leaves", async () => {
  let made = 0;
  let released = false;
  function* pieces() {
    try {
      while (made++ < 10_000) yield "x".repeat(64 * 1024);
    } finally {
      released = true;
    }
  }
  const { pacer, viewer, response, done } = await serve(pieces());
  await until(async () => {
    const before = made;
    for (let turns = 0; turns < 20; turns++) await pacer.turn(() => {});
    return made === before;
  }, "the body to stop");
  expect(released).toBe(false);
  expect(response.writableLength).toBeLessThan(256 * 1024);
  viewer.destroy();
  await done;
  expect(released).toBe(true);
});

test("work that throws does not stop the work behind it", async () => {
  const pacer = new Pacer(() => true);
  const [failed, next] = [pacer.turn(() => JSON.parse("")), pacer.turn(() => "done")];
  await expect(failed).rejects.toThrow(SyntaxError);
  expect(await next).toBe("done");
});

test("with no traffic, work does not rest", async () => {
  const pacer = new Pacer(() => false);
  await pacer.turn(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 6));
  let done = false;
  void pacer.turn(() => (done = true));
  for (let turns = 0; turns < 2; turns++) await new Promise(setImmediate);
  expect(done).toBe(true);
});
