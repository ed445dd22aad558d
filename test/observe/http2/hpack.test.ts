import fs from "node:fs";
import path from "node:path";
import { describe, expect, test } from "vitest";
import { MAX_TABLE_BYTES } from "../../../src/observe/http2/hpack-table.js";
import { HpackDecoder } from "../../../src/observe/http2/hpack.js";
import { indexing, recent, resize } from "../../support/fixtures/http2-frames.js";
import { bytes } from "../../support/fixtures/observer.js";

function decoder() {
  const hpack = new HpackDecoder(2 ** 20);
  return (...parts) => {
    const block = Buffer.concat(parts.map(bytes));
    return hpack.decode(block, 0, block.length);
  };
}

test.each([
  ["index zero", [0x80]],
  ["an integer without an end", [0xff, 0x80]],
  ["an integer of too many bytes", [0x3f, 0x80, 0x80, 0x80, 0x80, 0x80, 0x01]],
  ["a string longer than the block", [0x01, 0x05, 0x61]],
  ["a name without a value", [0x01]],
  ["Huffman padding of zeros", [0x01, 0x81, 0x00]],
  ["a whole byte of Huffman padding", [0x01, 0x82, 0x07, 0xff]],
  ["the end-of-string symbol", [0x01, 0x84, 0xff, 0xff, 0xff, 0xff]],
])("%s is damage, and the fields before it are kept", (_, damage) => {
  expect(decoder()([0x82], damage)).toMatchObject({ state: "damaged", fields: [[":method", "GET"]] });
});

test("the table evicts its oldest entries when it is full or shrinks", () => {
  const decode = decoder();
  decode(resize(68), indexing({ a: "1", b: "2", c: "3" }));
  expect(decode(recent(0), recent(1), recent(2))).toMatchObject({ state: "damaged", size: 68 });
  expect(decode(resize(34), recent(0), recent(1))).toMatchObject({ state: "damaged", fields: [["c", "3"]] });
  expect(decode(indexing({ too: "large" }), recent(0))).toMatchObject({ state: "damaged", fields: [["too", "large"]] });
});

test("a table asked to be huge keeps only the newest entries", () => {
  const decode = decoder();
  const fitting = MAX_TABLE_BYTES / 1024;
  decode(resize(2 ** 31));
  for (let i = 0; i < 4 * fitting; i++) decode(indexing({ a: "x".repeat(1024 - 33) }));
  expect(decode(recent(fitting - 1)).state).toBe("whole");
  expect(decode(recent(fitting)).state).toBe("damaged");
});

// A copy of https://github.com/http2jp/hpack-test-case, or of some of its folders. `make test-hpack` fetches one.
const vectors = process.env.HPACK_TEST_CASES;

describe.skipIf(!vectors)("published vectors (needs HPACK_TEST_CASES)", () => {
  test("every story decodes to its headers", () => {
    const stories = fs.readdirSync(vectors, { recursive: true }).filter((file) => /story_\d+\.json$/.test(file));
    let blocks = 0;
    for (const story of stories) {
      const decode = decoder();
      const { draft = Infinity, cases } = JSON.parse(fs.readFileSync(path.join(vectors, story), "utf8"));
      // Drafts before the ninth had another format than RFC 7541.
      for (const { wire, headers } of draft < 9 ? [] : cases) {
        if (wire === undefined) continue;
        const { state, fields } = decode(Buffer.from(wire, "hex"));
        expect(JSON.stringify([state, fields]), story).toBe(JSON.stringify(["whole", headers.flatMap(Object.entries)]));
        blocks++;
      }
    }
    expect(blocks).toBeGreaterThan(0);
  });
});
