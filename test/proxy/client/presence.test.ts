import { once } from "node:events";
import net from "node:net";
import { describe, expect, test } from "vitest";
import { presenceIn, presenceOf, tookBytes } from "../../../src/proxy/client/presence.js";
import { listen, record } from "../../support/servers/origins.js";

const OURS = { localPort: 3128, remotePort: 5000, inode: 7 };
const theirs = (inode) => ({ localPort: 5000, remotePort: 3128, inode });

test.each([
  ["held by a process", [OURS, theirs(9)], "there"],
  ["held by none", [OURS, theirs(0)], "gone"],
  ["on another machine", [OURS], "unknown"],
  ["in a table with no inodes", [{ ...OURS, inode: 0 }, theirs(0)], "unknown"],
  ["beside an old one with the same ports", [OURS, theirs(0), theirs(9)], "there"],
])("a client's socket that is %s", (_, table, presence) => expect(presenceIn(table, 3128, 5000)).toBe(presence));

describe.each([
  ["closed", "destroy", "gone", false],
  ["half-closed", "end", "there", true],
])("a client that has %s", (_, leave, presence, takes) => {
  async function ended(clientAddress) {
    const server = net.createServer({ allowHalfOpen: true });
    const peer = record(net.connect({ port: await listen(server), host: "127.0.0.1", allowHalfOpen: true }));
    const [[tcp]] = await Promise.all([once(server, "connection"), once(peer, "connect")]);
    peer[leave]();
    await once(tcp.on("error", () => {}).resume(), "end");
    return { client: tcp, tcp, clientAddress };
  }

  test.runIf(process.platform === "linux")("is known with no byte sent", async () => {
    const client = await ended("127.0.0.1");
    expect([await presenceOf(client), client.tcp.bytesWritten]).toEqual([presence, 0]);
  });

  // The second address is only said to be the client's, so that it counts as another machine's.
  test.each(["127.0.0.1", "192.0.2.1"])("is known once it has been sent bytes, at %s", async (address) => {
    const client = await ended(address);
    client.tcp.write("answer");
    expect(await tookBytes(client)).toBe(takes);
  });
});
