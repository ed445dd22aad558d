import { expect, test } from "vitest";
import { findTools, namespaceRefusal } from "../../../src/run/capture/refusals.js";

const DENIED = "unshare: unshare failed: Operation not permitted\n";

test("another system is refused", () => expect(() => findTools("", "darwin")).toThrow(/needs Linux/));

test("missing programs are named, with their packages", () => {
  expect(() => findTools("/bin", "linux", (file) => !/pasta|nft/.test(file))).toThrow(
    /pasta and nft are not installed.*apt install passt nftables/,
  );
});

test("nft is found off an ordinary user's PATH, and nothing is taken from the working folder", () => {
  const tools = findTools(".:/usr/bin", "linux", (file) => file !== "/usr/bin/nft");
  expect([tools.nft, tools.pasta]).toEqual(["/usr/sbin/nft", "/usr/bin/pasta"]);
});

test.each([
  [{ "/proc/sys/kernel/apparmor_restrict_unprivileged_userns": "1\n" }, "apparmor_restrict_unprivileged_userns=0"],
  [{ "/proc/sys/kernel/unprivileged_userns_clone": "0\n" }, "sysctl kernel.unprivileged_userns_clone=1"],
  [{ "/proc/sys/user/max_user_namespaces": "0\n" }, "sysctl user.max_user_namespaces=10000"],
  [{ "/.dockerenv": "" }, "start the container with --privileged"],
  [{ "/proc/sys/kernel/unprivileged_userns_clone": "1\n" }, "Operation not permitted"],
])("a machine with %j is told of %s", (files, remedy) => {
  expect(namespaceRefusal(DENIED, false, (file) => files[file]).message).toContain(remedy);
});

test("root is not sent after a setting that binds only others", () => {
  expect(namespaceRefusal(DENIED, true, (file) => (file.includes("apparmor") ? "1" : undefined)).message).toContain(
    "CAP_SYS_ADMIN",
  );
});
