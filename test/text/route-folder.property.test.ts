import fc from "fast-check";
import { expect, test } from "vitest";
import { MAX_ROUTES, MAX_VALUES, RouteFolder } from "../../src/text/route-folder.js";
import { propertyOptions } from "../support/property.js";

function foldAll(routes) {
  const folder = new RouteFolder();
  for (const route of routes) folder.learn(route);
  return [...new Set(routes.map((route) => folder.fold(route)))];
}

const some = (count, make) => Array.from({ length: count }, (_, index) => make(`n${index}`));

test("a segment is folded once it has taken more than 20 values", () => {
  expect(foldAll(some(MAX_VALUES, (name) => `GET /users/${name}`))).toHaveLength(MAX_VALUES);
  expect(foldAll(some(MAX_VALUES + 1, (name) => `GET /users/${name}`))).toEqual(["GET /users/:id"]);
});

test("other methods, depths and prefixes keep their words", () => {
  const others = ["POST /users/search/posts", "GET /users/me", "GET /teams/mine/posts", "GET /", "GET *", "GET"];
  const flood = some(50, (name) => [`GET /users/${name}/posts`, `GET /users/${name}/likes`]).flat();
  expect(foldAll([...others, ...flood])).toEqual([...others, "GET /users/:id/posts", "GET /users/:id/likes"]);
});

test("segments that vary together are all folded", () => {
  expect(foldAll(some(50, (name) => `GET /repos/${name}/${name}/issues`))).toEqual(["GET /repos/:id/:id/issues"]);
});

test("however a host's routes multiply, few are left", () => {
  const segment = fc.nat(11).map((index) => `n${index}`);
  const route = fc.array(segment, { minLength: 1, maxLength: 5 }).map((segments) => `GET /${segments.join("/")}`);
  fc.assert(
    fc.property(fc.array(route, { minLength: 400, maxLength: 600 }), (routes) => {
      expect(foldAll(routes).length).toBeLessThanOrEqual(MAX_ROUTES);
    }),
    propertyOptions(10),
  );
});
