import { expect, test } from "vitest";
import { promptFacts, RequestCopy } from "../../../src/cloud/models/prompt.js";

const LONG = "A long and confidential text. ".repeat(400);
const user = (content, more) => ({ role: "user", content, ...more });

function factsOf(request, key = "key") {
  const copy = new RequestCopy();
  copy.write(Buffer.from(typeof request === "string" ? request : JSON.stringify(request)));
  const { prompt } = copy.read();
  return prompt && promptFacts(prompt, key);
}

test("a start is the same whatever follows it, the order of members, and where the cache is marked", () => {
  const first = factsOf({ messages: [user(LONG, { cache_control: { type: "ephemeral" } }), user(LONG)], system: LONG });
  const next = factsOf({ system: LONG, messages: [user(LONG), user(LONG), user(LONG)] });
  expect(first.promptStarts).toHaveLength(7 * 8);
  expect(next.promptStarts.slice(0, 7 * 8)).toBe(first.promptStarts);
  expect(next.promptHash).not.toBe(first.promptHash);
});

test("a change at the start, or another key, changes every hash", () => {
  const hashes = ({ promptHash, promptStarts }) => [promptHash, ...promptStarts.match(/.{8}/g)];
  const all = [
    factsOf({ system: `1${LONG}` }),
    factsOf({ system: `2${LONG}` }),
    factsOf({ system: `1${LONG}` }, "other"),
  ];
  expect(new Set(all.flatMap(hashes)).size).toBe(3 * 5);
});

test("an image is no long text", () => {
  expect(factsOf({ messages: [user(`data:image/png;base64,${"AbC+".repeat(50_000)}`)] }).promptBytes).toBeLessThan(200);
});

test("a body too large or too deep to take apart is still hashed whole", () => {
  const large = (middle) => factsOf({ input: [LONG.repeat(60), middle, LONG.repeat(60)] });
  expect(large("a")).toEqual({ promptHash: large("a").promptHash });
  expect(large("a")).not.toEqual(large("b"));
  expect(factsOf(`{"input":${"[".repeat(100_000)}${"]".repeat(100_000)}}`).promptHash).toHaveLength(16);
});

test("a turn of a conversation that the server keeps has no hash", () => {
  expect(factsOf({ conversation: "c", input: "Go on." })).toBeUndefined();
});
