import { expect, test } from "vitest";
import { windowsLaunch } from "../../src/run/windows-command.js";

const FILES = [
  "c:\\program files\\node\\npm",
  "c:\\program files\\node\\npm.cmd",
  "c:\\bin\\az.cmd",
  "c:\\bin\\npm.exe",
];
const ENV = { Path: '"C:\\Program Files\\node";;C:\\bin', ComSpec: "C:\\Windows\\cmd.exe" };
const launch = (command, env = ENV) => windowsLaunch(command, env, (file) => FILES.includes(file.toLowerCase()));

test("cmd.exe runs the first batch file on the path", () => {
  expect(launch(["npm", "view", "a"])).toEqual({
    program: "C:\\Windows\\cmd.exe",
    args: ["/d", "/e:on", "/v:off", "/s", "/c", '""C:\\Program Files\\node\\npm.CMD" view a"'],
    verbatim: true,
  });
  expect(launch(["C:\\bin\\az.cmd"], {})).toMatchObject({ program: "cmd.exe", verbatim: true });
});

test.each([
  [["npm.exe", "a b"], ENV],
  [["npm", "a b"], { ...ENV, PATHEXT: ".EXE" }],
  [["absent", "a b"], ENV],
])("%j is left to Node", (command, env) => {
  expect(launch(command, env)).toEqual({ program: command[0], args: ["a b"], verbatim: false });
});

test.each([
  ["", '""'],
  ["a & calc", '"a & calc"'],
  ["a=b,c", '"a=b,c"'],
  ['" & calc', '""" & calc"'],
  ["%PATH%", '"%%cd:~,%PATH%%cd:~,%"'],
  ["a b\\c\\", '"a b\\c\\\\"'],
  ['a\\"b', '"a\\\\""b"'],
])("the argument %j stays one piece of text", (argument, quoted) => {
  expect(launch(["az", argument]).args.at(-1)).toBe(`"C:\\bin\\az.CMD ${quoted}"`);
});

test("a line break, which would end the command, is refused", () => {
  expect(() => launch(["az", "a\ncalc"])).toThrow("line break");
});
