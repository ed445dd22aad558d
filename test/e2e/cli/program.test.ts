// The program's exit codes and messages.
import net from "node:net";
import { expect, test } from "vitest";
import { caFlags, cloudproxy } from "../../support/proxy.js";
import { listen } from "../../support/servers/origins.js";

test("-h lists the Go program's flags and exits 0", async () => {
  const { code, stdout } = await cloudproxy(["-h"]);
  expect(code).toBe(0);
  for (const name of "address port pemfile keyfile graphite_server metric_prefix tracking_header batch_size debug".split(
    " ",
  )) {
    expect(stdout).toMatch(new RegExp(`^  -${name}\\b`, "m"));
  }
});

test.each(["-prot=1", "-port=x", "-vmodule=x"])("%s exits 2 with one line that names it", async (flag) => {
  const { code, stdout, stderr } = await cloudproxy([flag]);
  expect([code, stdout]).toEqual([2, ""]);
  expect(stderr).toMatch(new RegExp(`^cloudproxy: .*${flag.split("=")[0]}.*\n$`));
});

test.each(["-workers=1", "-workers=2", "-admin_port=0"])(
  "with %s, a port in use exits 1 with the remedy",
  async (flag) => {
    const { code, stderr } = await cloudproxy([...caFlags(), flag, `-port=${await listen(net.createServer())}`]);
    expect(code).toBe(1);
    expect(stderr).toMatch(/^cloudproxy: cannot listen on .*in use.*-port\n$/);
  },
);

test("a folder that cannot be made is an error, not a hang", async () => {
  const { code, stderr } = await cloudproxy(["ca", "export", caFlags()[0], "-out=/proc/none/ca.pem"]);
  expect([code, stderr]).toEqual([1, expect.stringContaining("/proc/none")]);
});
