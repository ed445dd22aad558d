import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import net from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { Inodes } from "../../../src/run/watch/inodes.js";
import { describeWith } from "../../support/programs.js";
import { listen } from "../../support/servers/origins.js";

/** In a network that has no table, only the helper can answer. */
const noTable = {
  pid: 0,
  start([program, ...args], stdio) {
    const helper = spawn(program, args, { stdio });
    onTestFinished(() => helper.kill());
    return helper;
  },
};

describeWith(["/usr/bin/perl", "/proc/self/net/tcp"], "a client's socket", () => {
  test.each([
    ["by Perl", noTable, undefined],
    ["in the table, with no Perl", undefined, ["/nonexistent/perl"]],
    ["in the table, if the helper ends", undefined, ["/usr/bin/perl", "-e", "exit 1"]],
  ])("is found from its addresses %s", async (_, network, helper) => {
    const inodes = new Inodes(network, helper);
    for (const [address, dialled = address] of [["127.0.0.1"], ["::1"], ["127.0.0.1", "::ffff:127.0.0.1"]]) {
      const to = { address, port: await listen(net.createServer(), 0, address) };
      const client = net.connect(to.port, dialled).on("error", () => {});
      onTestFinished(() => client.destroy());
      await once(client, "connect");
      const [port, inode] = [client.localPort, fs.fstatSync(client._handle.fd).ino];
      const elsewhere = { ...to, address: "127.0.0.2" };
      expect([await inodes.of({ port, to }), await inodes.of({ port, to: elsewhere })]).toEqual([inode, 0]);
      await once(client.destroy(), "close");
      expect(await inodes.of({ port, to })).toBe(0);
    }
  });
});
