import { expect, test } from "vitest";
import { callOf, nameOf } from "./exchange.js";

test.each([
  ["GET api.github.com/repos/o/r", "repos.get"],
  ["GET api.github.com/repos/o/r/pulls/7/files", "pulls.listFiles"],
  ["GET api.github.com/repos/o/r/contents/src/issues/7", "repos.getContent"],
  ["GET api.github.com/repos/o/r/branches/fix/it/protection", "repos.getBranchProtection"],
  ["GET api.github.com/repos/o/r/compare/main...fix/it", "repos.compareCommitsWithBasehead"],
  ["GET api.github.com/repositories/42/issues?page=2", "issues.listForRepo"],
  ["GET api.github.com/organizations/42/repos?page=2", "repos.listForOrg"],
  ["POST api.github.com/graphql", "graphql"],
  ["POST uploads.github.com/repos/o/r/releases/1/assets?name=a", "repos.uploadReleaseAsset"],
  ["GET api.github.com/novelties/alice", "Unknown"],
  ["GET github.com/o/r.git/info/refs?service=git-upload-pack", "git.listRefs"],
  ["POST github.com/o/r.git/git-upload-pack", "git.uploadPack"],
  ["GET github.com/o/r/releases/download/v1/a.tgz", "releases.download"],
  ["GET raw.githubusercontent.com/o/r/main/a.txt", "files.download"],
  ["GET codeload.github.com/o/r/tar.gz/main", "archives.download"],
])("%s is %s", (line, operation) => expect(nameOf(line)).toBe(`github ${operation}`));

test("a web page at github.com has only its route", () => {
  expect(nameOf("GET github.com/alice/shop/issues")).toBe("GET /alice/shop/issues");
});

test("Enterprise Server is told by its headers", () => {
  const line = "GET git.example.com/api/v3/users/alice";
  expect(callOf(line).provider).toBeUndefined();
  expect(callOf(line, { answer: { "X-GitHub-Request-Id": "1" } })).toMatchObject({
    operation: "users.getByUsername",
    route: "GET /api/v3/users/alice",
  });
});
