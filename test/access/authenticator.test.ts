import { execFileSync } from "node:child_process";
import { afterEach, expect, onTestFinished, test, vi } from "vitest";
import { Authenticator } from "../../src/access/authenticator.js";
import { basicUser } from "../../src/access/basic.js";
import { BcryptThread } from "../../src/access/bcrypt-thread.js";
import { loadAccess } from "../../src/access/rules.js";
import { authFile, basic, htpasswd } from "../support/fixtures/access.js";
import { describeWith } from "../support/programs.js";
import { tempFile } from "../support/temp.js";

const CLIENT = "192.0.2.1";
const REFUSED = { outcome: "refused" };
const ALICE = { outcome: "accepted", user: "alice" };

function open(file = authFile({ alice: "right" })) {
  const authenticator = new Authenticator(loadAccess({ authFile: file }));
  onTestFinished(() => authenticator.close());
  return authenticator;
}

const guesses = (authenticator, count, from) =>
  Array.from({ length: count }, (_, n) => authenticator.check(basic(from(n).user, `guess ${n}`), from(n).client));

afterEach(() => vi.restoreAllMocks());

test("with no auth file everyone is accepted, and no claimed name is believed", () => {
  expect(new Authenticator(loadAccess({})).check(basic("alice", "x"), CLIENT)).toEqual({
    outcome: "accepted",
    user: undefined,
  });
});

test("an empty auth file admits nobody", () => {
  const authenticator = open(tempFile("users", ""));
  expect([authenticator.check(undefined, CLIENT), authenticator.check(basic("", ""), CLIENT)]).toEqual([
    REFUSED,
    REFUSED,
  ]);
});

test.each([
  undefined,
  "",
  "Basic",
  "Basic !",
  "Bearer YWxpY2U6cmlnaHQ=",
  "Basic YWxpY2U=",
  basic("a", "b".repeat(4000)),
])("a missing or malformed header is refused at once (%#)", (header) => {
  expect(open().check(header, CLIENT)).toEqual(REFUSED);
  expect(basicUser(header)).toBeUndefined();
});

test("the scheme's case and the padding do not matter", async () => {
  expect(await open().check("bASIC  YWxpY2U6cmlnaHQ", CLIENT)).toEqual(ALICE);
  expect(basicUser(basic("job 7", ""))).toBe("job 7");
});

test.each(["$2a$", "$2b$", "$2y$"])("%s hashes are checked", async (prefix) => {
  const authenticator = open(
    tempFile(
      "users",
      htpasswd({ alice: "right" }).replace("$2b$", () => prefix),
    ),
  );
  expect(await authenticator.check(basic("alice", "right"), CLIENT)).toEqual(ALICE);
  expect(await authenticator.check(basic("alice", "Right"), CLIENT)).toEqual(REFUSED);
  expect(await authenticator.check(basic("Alice", "right"), CLIENT)).toEqual(REFUSED);
});

describeWith(["htpasswd"], "a file from Apache's htpasswd", () => {
  test.each([
    ["p:a:ss", "utf8"],
    ["", "utf8"],
    ["pässwörd", "utf8"],
    ["pässwörd", "latin1"],
    ["密码🔑", "utf8"],
    ["long".repeat(30), "utf8"],
  ])("admits the password %j sent as %s", async (password, encoding) => {
    const authenticator = open(tempFile("users", execFileSync("htpasswd", ["-nbB", "zoë", password])));
    expect(await authenticator.check(basic("zoë", password, encoding), CLIENT)).toEqual({
      outcome: "accepted",
      user: "zoë",
    });
    expect(await authenticator.check(basic("zoë", `x${password}`, encoding), CLIENT)).toEqual(REFUSED);
  });
});

test("identical checks share one run of bcrypt, and later ones are answered at once", async () => {
  const compare = vi.spyOn(BcryptThread.prototype, "compare");
  const authenticator = open();
  const checkBoth = (client) => ["right", "wrong"].map((each) => authenticator.check(basic("alice", each), client));
  expect(await Promise.all([...checkBoth(CLIENT), ...checkBoth("::1")])).toEqual([ALICE, REFUSED, ALICE, REFUSED]);
  expect(checkBoth(CLIENT)).toEqual([ALICE, REFUSED]);
  expect(compare).toHaveBeenCalledTimes(2);
});

test("an unknown user costs a run of bcrypt on a real hash, whose password does not admit them", async () => {
  const compare = vi.spyOn(BcryptThread.prototype, "compare");
  const authenticator = open();
  expect(await authenticator.check(basic("mallory", "right"), CLIENT)).toEqual(REFUSED);
  await authenticator.check(basic("alice", "right"), CLIENT);
  expect(compare.mock.calls[0]).toEqual(compare.mock.calls[1]);
});

test.each([
  ["the same name from another address", () => ({ user: "alice", client: "192.0.2.9" })],
  ["another name from the same address", () => ({ user: "bob", client: CLIENT })],
  ["many names from all over an IPv6 /64", (n) => ({ user: `u${n}`, client: `2001:db8::${n}` })],
])("a login overtakes more guesses than the queue holds, for %s", async (_, from) => {
  const compare = vi.spyOn(BcryptThread.prototype, "compare").mockImplementation(async (word) => word === "right");
  const authenticator = open();
  const flood = guesses(authenticator, 1100, from);
  expect(await authenticator.check(basic("alice", "right"), CLIENT)).toEqual(ALICE);
  expect(compare.mock.calls.findIndex(([password]) => password === "right")).toBe(2);
  const outcomes = (await Promise.all(flood)).map(({ outcome }) => outcome);
  expect(outcomes.filter((outcome) => outcome === "refused")).toHaveLength(1024);
  expect(outcomes.filter((outcome) => outcome === "busy")).toHaveLength(76);
});

test("checks that have waited too long are told to retry, and can", async () => {
  const authenticator = open();
  const first = authenticator.check(basic("alice", "wrong"), CLIENT);
  const late = authenticator.check(basic("alice", "right"), CLIENT);
  vi.spyOn(performance, "now").mockReturnValue(performance.now() + 11_000);
  expect(await Promise.all([first, late])).toEqual([REFUSED, { outcome: "busy" }]);
  expect(await authenticator.check(basic("alice", "right"), CLIENT)).toEqual(ALICE);
});

test("wrong passwords leave the cache in time, and never push a right one out", async () => {
  const authenticator = open();
  await authenticator.check(basic("alice", "right"), CLIENT);
  vi.spyOn(BcryptThread.prototype, "compare").mockResolvedValue(false);
  for (let round = 0; round < 11; round++) {
    await Promise.all(guesses(authenticator, 1000, () => ({ user: `u${round}`, client: CLIENT })));
  }
  expect(authenticator.check(basic("alice", "right"), CLIENT)).toEqual(ALICE);
  expect(authenticator.check(basic("u10", "guess 0"), CLIENT)).toEqual(REFUSED);
  expect(authenticator.check(basic("u0", "guess 0"), CLIENT)).toBeInstanceOf(Promise);
});

test("a failure of the thread is not remembered as a wrong password", async () => {
  vi.spyOn(BcryptThread.prototype, "compare").mockRejectedValueOnce(new Error("no threads left"));
  const authenticator = open();
  expect(await authenticator.check(basic("alice", "right"), CLIENT)).toEqual({ outcome: "busy" });
  expect(await authenticator.check(basic("alice", "right"), CLIENT)).toEqual(ALICE);
});

test("a thread that dies is replaced", async () => {
  const thread = new BcryptThread();
  onTestFinished(() => thread.stop());
  await expect(thread.compare("right", undefined)).rejects.toThrow(/Illegal arguments/);
  expect(await thread.compare("right", htpasswd({ a: "right" }).slice(2, -1))).toBe(true);
});

test("closing answers the checks that are waiting", async () => {
  const authenticator = open();
  const checks = ["wrong", "right"].map((password) => authenticator.check(basic("alice", password), CLIENT));
  authenticator.close();
  expect(await Promise.all(checks)).toEqual([REFUSED, ALICE]);
});
