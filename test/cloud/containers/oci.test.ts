import { expect, test } from "vitest";
import { callOf, nameOf } from "../exchange.js";

const DIGEST = `sha256:${"0a".repeat(32)}`;

test.each([
  ["GET /v2/", "CheckVersion"],
  ["HEAD /v2/a/b/c/manifests/latest", "HeadManifest"],
  ["GET /v2/blobs/uploads/manifests/blobs", "GetManifest"],
  [`GET /v2/manifests/blobs/${DIGEST}`, "GetBlob"],
  [`GET /v2/a/referrers/${DIGEST}`, "ListReferrers"],
  [`POST /v2/a/blobs/uploads/?mount=${DIGEST}&from=b`, "MountBlob"],
  ["GET /token?service=x&scope=repository%3Aa%3Apull", "GetToken"],
])("%s is %s", (line, operation) => {
  for (const host of ["registry-1.docker.io", "ghcr.io", "123456789012.dkr.ecr.eu-west-1.amazonaws.com"]) {
    expect(nameOf(line.replace(" ", ` ${host}`))).toBe(`registry ${operation}`);
  }
});

test("another API's manifests are not a registry's", () => {
  const line = "GET shipping.example.com/v2/ships/manifests/7";
  expect(callOf(line).provider).toBeUndefined();
  expect(callOf(line, { headers: { Accept: "application/vnd.oci.image.index.v1+json" } })).toMatchObject({
    provider: "oci",
    route: "GET /v2/ships/manifests/:id",
  });
});
