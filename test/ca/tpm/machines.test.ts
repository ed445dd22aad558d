import { expect, test } from "vitest";
import { machineLines, parseMachines } from "../../../src/ca/tpm/machines.js";

const [A, B] = ["a".repeat(64), "b".repeat(64)];
const LINES = machineLines("one", A, { 7: A, 11: B });
const parse = (text) => parseMachines(text.split("\n"), "list");

test("comments, capitals, the order of PCRs and a repeated machine make no difference", () => {
  const typed = `# fleet\n Machine\tone ${A.toUpperCase()} # rack 4\nmachine one ${A}\nPCRS 11=0x${B.toUpperCase()} 7=${A}`;
  expect(parse(typed)).toEqual({ file: "list", names: new Map([[A, "one"]]), states: [{ 7: A, 11: B }] });
  expect(parse(typed)).toEqual(parse(LINES));
});

test.each([
  ["machine two", 'expected "machine NAME ID"'],
  [`machine t\x1bwo ${B}`, 'expected "machine NAME ID"'],
  [`machine one ${B}`, "an earlier line gives one another id"],
  [`machine two ${A}`, "an earlier line gives two another id, or its id another name"],
  ["pcrs", 'expected "pcrs'],
  [`pcrs 7=${A} 7=${B}`, 'expected "pcrs'],
  [`pcrs 16=${A}`, 'expected "pcrs'],
  ["pcrs 7=abc", 'expected "pcrs'],
  ["default allow", "expected a line to start with"],
])("the line %j is refused", (line, why) => {
  expect(() => parse(LINES + line)).toThrow(`list:3: ${why}`);
});

test("a list needs PCR values, and has a limit", () => {
  expect(() => parse(`machine one ${A}`)).toThrow("allows no PCR values");
  expect(() => parse(LINES + "\n".repeat(100_000))).toThrow("over 100000 lines");
});

test("a name that would not load is not printed", () => {
  expect(() => machineLines("one\npcrs", A, { 7: A })).toThrow("give such a -name");
});
