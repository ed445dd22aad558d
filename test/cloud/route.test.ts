import { expect, test } from "vitest";
import { callOf, nameOf } from "./exchange.js";

const route = (path) => callOf(`GET example.com${path}`).route.slice(4);

test.each([
  "/",
  "/users/",
  "/api/v2/users/me",
  "/v1.0/$metadata",
  "/apis/apps/v1beta1/deployments",
  "/.well-known/openid-configuration",
  "/oauth2/token",
  "/password/reset",
  "/api/chat.postMessage",
  "/Services/GetUserByID/getHTTPStatus",
  "/index/_search",
  "/repo.git/git-upload-pack",
  "/twirp/shop.v1.CartService/AddItem",
])("%s is kept as it is", (path) => expect(route(path)).toBe(path));

test.each([
  ["/users/42?token=secret", "/users/:id"],
  ["/users/123e4567-e89b-12d3-a456-426614174000/posts/7", "/users/:id/posts/:id"],
  ["/commits/deadbeef", "/commits/:id"],
  ["/blobs/sha256:9f86d081884c7d65", "/blobs/:id"],
  ["/users/ann@example.com/ann%40example.com", "/users/:id/:id"],
  ["/reports/2026-01-01/10.0.0.1", "/reports/:id/:id"],
  ["/customers/cus_NffrFeUfNVwHib", "/customers/:id"],
  ["/cart;jsessionid=secret/items", "/cart/items"],
  ["/page#access_token=secret", "/:id"],
  ["/caf\xc3\xa9/\x1b[2J", "/:id/:id"],
  ["/services/T0001/B0001/abcdefghijklmnopqrstuvwx", "/services/:id/:id/:id"],
  ["/services/TABCDEFGH/BABCDEFGH/XXXXXXXXXXXXXXXXXXXXXXXX", "/services/:id/:id/:id"],
  ["/bot123456:ABC-secret/sendMessage", "/:id/sendMessage"],
  ["/api/webhooks/1/plain-words", "/api/webhooks/:id/:id"],
  ["/trigger/build/with/key/opensesame/now", "/trigger/build/with/key/:id/now"],
  ["/login/password/opensesame", "/login/password/:id"],
  ["/v2/ezuqoxyjawukiqehovu", "/v2/:id"],
  ["/a/b/c/d/e/f/g/h/i/j", "/a/b/c/d/e/f/g/h/*"],
])("%s collapses to %s", (path, collapsed) => expect(route(path)).toBe(collapsed));

test("a request with no path, or that ended before its first line, has a route too", () => {
  expect(nameOf("OPTIONS example.com", { target: "*" })).toBe("OPTIONS *");
  expect(nameOf("- example.com")).toBe("- *");
});
