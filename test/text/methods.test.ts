import http from "node:http";
import { expect, test } from "vitest";
import { METHODS } from "../../src/text/methods.js";

test("the methods are those of Node's parser", () => {
  expect(http.METHODS.filter((method) => METHODS.includes(method))).toEqual(METHODS);
  expect(METHODS).toHaveLength(35);
});
