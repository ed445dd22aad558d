import { expect, test } from "vitest";
import { readHtpasswd } from "../../src/access/htpasswd.js";
import { htpasswd, SAVED_FORMS } from "../support/fixtures/access.js";
import { tempFile } from "../support/temp.js";

const text = `# the team\n${htpasswd({ alice: "a", "zoë m": "b" })}`;
const read = (content) => readHtpasswd(tempFile("users", content));
const [[, hash]] = read(text);

test.each(Object.entries(SAVED_FORMS))("a file saved with %s has the same users", (_, save) => {
  expect(read(save(text))).toEqual(read(text));
  expect(read(text).map(([name]) => name)).toEqual(["alice", "zoë m"]);
});

test("a third field is a comment", () => {
  expect(read(`bob:${hash}:Bob, from sales`)).toEqual([["bob", hash]]);
});

test.each([
  ["bob:$apr1$SECRET$SECRET", /an MD5 hash; .*htpasswd -B/],
  ["bob:{SHA}SECRET=", /a SHA-1 hash; .*htpasswd -B/],
  ["bob:$6$SECRET$SECRET", /a SHA-2 hash; .*htpasswd -B/],
  ["bob:SECRET", /a plain password .*htpasswd -B/],
  ["bob:$2y$05$SECRET", /a damaged bcrypt hash/],
  ["bob:", /expected a bcrypt hash/],
  [`bob:$2y$31$${"SECRET".padEnd(53, "a")}`, /cost from 4 to 17/],
  ["SECRET", /expected NAME:HASH/],
  [":SECRET", /expected NAME:HASH/],
  ["b\x1bob:SECRET", /printable/],
  ["alice:SECRET", /also on line 2/],
])("the line %j is refused by number, and not repeated", (line, cause) => {
  const load = () => read(`${text}${line}\n`);
  expect(load).toThrow(/users:4: /);
  expect(load).toThrow(cause);
  expect(load).not.toThrow(/SECRET/);
});

test("a name in a legacy code page is refused, not misread", () => {
  expect(() => read(Buffer.from(text, "latin1"))).toThrow(/users:3: .*save the file as UTF-8/);
});
