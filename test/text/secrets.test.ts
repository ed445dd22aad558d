import fs from "node:fs";
import { expect, test } from "vitest";
import { hideSecretSegments, holdsToken, isMethod } from "../../src/text/secrets.js";

const HEX = "9f86d081884c7d659a2feaa0c55ad015";
const UUID = "123e4567-e89b-12d3-a456-426614174000";
const RANDOM = "x7Kq2LmZ9pRw4TnB8vYc3HdJ6sFg1AeU5oXi";

test.each([
  "/v1/users/1234567890123456789/settings",
  "/reports/2026-01-02T03:04:05.678Z/summary_20260102_030405.csv",
  "/packages/numpy-1.26.4-cp311-cp311-manylinux_2_17_x86_64.manylinux2014_x86_64.whl",
  "/debian/pool/main/o/openssl/libssl3_3.0.11-1~deb12u2_amd64.deb",
  "/apis/admissionregistration.k8s.io/v1/validatingwebhookconfigurations",
  "/twirp/shop.v1.CartService/BatchGetItemsByCustomerID",
  "/wiki/%E6%97%A5%E6%9C%AC%E8%AA%9E%E3%81%AE%E6%AD%B4%E5%8F%B2",
  `/v2/library/debian/blobs/sha256:${HEX}${HEX}`,
  `/dists/stable/by-hash/SHA256/${HEX}${HEX}`,
  "/oauth2/token",
  "/auth/token/refresh",
  "/bucket/key/report.txt",
  "/repo/hooks/pre-commit.sample",
])("%s stays readable on any host", (path) => expect(hideSecretSegments(path, "unknown")).toBe(path));

test.each([
  [`/v3/${HEX}`, "/v3/REDACTED"],
  [`/${UUID}/fail`, "/REDACTED/fail"],
  [`/feed/private-${RANDOM}.ics`, "/feed/REDACTED.ics"],
  [`/commits/${RANDOM}`, "/commits/REDACTED"],
  [
    `/webhookb2/${UUID}@${UUID}/IncomingWebhook/${HEX}/${UUID}`,
    "/webhookb2/REDACTED/IncomingWebhook/REDACTED/REDACTED",
  ],
  ["/api/token/opensesame/items", "/api/token/REDACTED/items"],
  ["/api/token//opensesame", "/api/token//REDACTED"],
  ["/with/key/hunter2", "/with/key/REDACTED"],
  ["/maps/api_key=opensesame/tiles", "/maps/api_key=REDACTED/tiles"],
])("%s is shown as %s for an unknown API", (path, shown) => expect(hideSecretSegments(path, "unknown")).toBe(shown));

test.each([
  `/data/part-00000-${UUID}-c000.snappy.parquet`,
  `/cache/${HEX}`,
  `/tokens/${RANDOM}`,
  "/secret/plans.txt",
  `/models/sk-learn-model-${UUID}.pkl`,
])("the object %s stays readable", (path) => expect(hideSecretSegments(path, "object")).toBe(path));

test("a recognised API keeps its ids, but not a token that is marked or named as one", () => {
  expect(hideSecretSegments(`/keys/signing/${HEX}/sign`, "api")).toBe(`/keys/signing/${HEX}/sign`);
  expect(hideSecretSegments(`/applications/1/tokens/${HEX}`, "api")).toBe("/applications/1/tokens/REDACTED");
  expect(hideSecretSegments(`/backup/ghp_${RANDOM}`, "object")).toBe("/backup/REDACTED");
});

test("no name in the tables of the APIs is taken for a token", () => {
  const folder = new URL("../../src/cloud/tables/", import.meta.url);
  const text = fs.readdirSync(folder).map((file) => fs.readFileSync(new URL(file, folder), "utf8"));
  const names = text.join("\n").match(/[A-Za-z][\w.]{19,}/g);
  expect(names.length).toBeGreaterThan(10_000);
  expect([...names, RANDOM].filter(holdsToken)).toEqual([RANDOM]);
});

test("a method is a well-known one or a short word in capitals", () => {
  expect(
    ["GET", "get", "M-SEARCH", "BREW", "VERSION-CONTROL", "FROB-2", "-"].filter((each) => !isMethod(each)),
  ).toEqual([]);
  expect(["hunter", "Hunter2", "QZXJKVWQ", RANDOM, "", "poſt"].filter(isMethod)).toEqual([]);
});
