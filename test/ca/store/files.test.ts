import { expect, test } from "vitest";
import { dataFolder } from "../../../src/ca/store/files.js";

test.each([
  ["linux", {}, "/home/u/.local/share/cloudproxy"],
  ["linux", { XDG_DATA_HOME: "/data" }, "/data/cloudproxy"],
  ["linux", { XDG_DATA_HOME: "relative" }, "/home/u/.local/share/cloudproxy"],
  ["darwin", {}, "/home/u/Library/Application Support/cloudproxy"],
  ["win32", { LOCALAPPDATA: "/local" }, "/local/cloudproxy"],
  ["win32", {}, "/home/u/AppData/Local/cloudproxy"],
])("the data folder on %s with %j is %s", (platform, env, folder) => {
  expect(dataFolder(platform, env, "/home/u")).toBe(folder);
});

test("with no home folder, the CA does not fall into the working folder", () => {
  expect(() => dataFolder("linux", {}, "")).toThrow(/set XDG_DATA_HOME/);
});
