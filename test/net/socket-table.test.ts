import dgram from "node:dgram";
import { once } from "node:events";
import net from "node:net";
import { describe, expect, onTestFinished, test } from "vitest";
import { addressIn, readSocketTable } from "../../src/net/socket-table.js";
import { listen } from "../support/servers/origins.js";

const listening = (table, port) =>
  table.filter((row) => row.localPort === port && row.remotePort === 0).map((row) => addressIn(row.localHex));

describe.runIf(process.platform === "linux")("the socket table", () => {
  test.each(["127.0.0.5", "::1"])("shows a listener on %s", async (address) => {
    const port = await listen(net.createServer(), 0, address);
    expect(listening(await readSocketTable(process.pid), port)).toContain(address);
  });

  test("shows UDP sockets when asked for them", async () => {
    const socket = dgram.createSocket("udp4").bind(0, "127.0.0.6");
    onTestFinished(() => void socket.close());
    await once(socket, "listening");
    expect(listening(await readSocketTable("self", "udp"), socket.address().port)).toEqual(["127.0.0.6"]);
  });
});
