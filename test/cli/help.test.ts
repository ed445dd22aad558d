import { afterEach, expect, test, vi } from "vitest";
import { commandTree, execute } from "../../src/cli/commands.js";
import { flagName, UsageError } from "../../src/settings/parse.js";

afterEach(() => vi.restoreAllMocks());

async function printed(...argv) {
  let text = "";
  vi.spyOn(process.stdout, "write").mockImplementation((chunk, done) => ((text += chunk), done(), true));
  expect(await execute(argv)).toBe(0);
  return text;
}

const walk = (command, words) => [
  [words.join(" "), words, command],
  ...Object.entries(command.subcommands ?? {}).flatMap(([word, each]) => walk(each, [...words, word])),
];

test.each(walk(await commandTree(), []))(
  "help %s equals --help, and lists each flag once",
  async (_name, words, command) => {
    const text = await printed("help", ...words);
    if (!command.commonFlags) expect(await printed(...words, "-h")).toBe(text);
    expect(await printed(...words, "--help")).toBe(text);
    expect(text.startsWith(["Usage: cloudproxy", ...words].join(" "))).toBe(true);
    const listed = [...text.matchAll(/^ {2}-(\w+)/gm)].map(([, name]) => name);
    expect(listed.sort()).toEqual(Object.keys(command.flags).map(flagName).sort());
    for (const { help } of Object.values(command.flags)) expect(text.replace(/\s+/g, " ")).toContain(help);
  },
);

test.each(walk(await commandTree(), []).filter(([, , { commonFlags }]) => commonFlags))(
  "%s -h lists the common flags, and says how to see the rest",
  async (_name, words, { commonFlags, flags }) => {
    const text = await printed(...words, "-h");
    expect([...text.matchAll(/^ {2}-(\w+)/gm)].map(([, name]) => name)).toEqual(commonFlags.map(flagName));
    expect(text.slice(text.indexOf("Common flags:")).split("\n").length).toBeLessThanOrEqual(24);
    const [, count, line] = /^For all (\d+) flags, run: cloudproxy (.*)/m.exec(text);
    expect(Number(count)).toBe(Object.keys(flags).length);
    expect((await printed(...line.split(" "))).match(/^ {2}-\w/gm)).toHaveLength(Number(count));
  },
);

test("the full list has a command's own flags first, and the others under headings", async () => {
  expect(await printed("--help")).toMatch(/\n\nFlags:\n[^]*\n\nListening:\n {2}-port=N[^]*\n\nAccess control:\n/);
  expect(await printed("help", "run")).toMatch(/\n\nFlags:\n[^]*-summary_json[^]*\n\nMetrics and export:\n/);
});

test("help works under a group of commands too", async () => {
  expect(await printed("ca", "help", "export")).toBe(await printed("ca", "export", "-h"));
});

test.each([
  ["help rnu", /unknown command "rnu"; expected one of run, /],
  ["help ca make", /unknown ca command "make"; expected one of create, /],
  ["help run curl", /run has no subcommands/],
  ["policy constructor", /unknown policy command/],
])("%s is a usage error", async (line, message) => {
  await expect(execute(line.split(" "))).rejects.toThrow(UsageError);
  await expect(execute(line.split(" "))).rejects.toThrow(message);
});
