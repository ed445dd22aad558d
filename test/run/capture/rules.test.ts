import net from "node:net";
import { expect, test } from "vitest";
import { twinsFor } from "../../../src/run/capture/host-services.js";
import { othersIn, rulesFor } from "../../../src/run/capture/rules.js";
import { METADATA_HOSTS } from "../../../src/run/environment/no-proxy.js";

test("every metadata service is let out before anything is redirected or counted", () => {
  const rules = rulesFor([{ family: 4, port: 80, to: 1234 }]);
  const before = rules.slice(0, Math.min(rules.indexOf("redirect"), rules.indexOf("add @")));
  const exempt = new net.BlockList();
  for (const [, list] of before.matchAll(/daddr \{ (.*) \} return/g)) {
    for (const [address, bits] of list.split(", ").map((network) => network.split("/"))) {
      exempt.addSubnet(address, Number(bits ?? (net.isIPv6(address) ? 128 : 32)), `ipv${net.isIP(address)}`);
    }
  }
  const taken = [...METADATA_HOSTS.filter(net.isIP), "192.0.2.1"].filter(
    (each) => !exempt.check(each, `ipv${net.isIP(each)}`),
  );
  expect(taken).toEqual(["192.0.2.1"]);
});

test("QUIC is refused only where port 443 is captured", () => {
  expect([443, 80].map((port) => rulesFor([{ family: 4, port, to: 1 }]).includes("reject"))).toEqual([true, false]);
});

test("connections past the limit of destinations are still counted", () => {
  const listing = `counter overflow {\n\t\tpackets 9 bytes 540\n\t}
    elements = { 192.0.2.1 . 5432 counter packets 3 bytes 180,\n 2001:db8::1 . 22 counter packets 1 bytes 80 }`;
  expect(othersIn(listing)).toEqual({
    destinations: [
      { address: "192.0.2.1", port: 5432, connections: 3 },
      { address: "2001:db8::1", port: 22, connections: 1 },
    ],
    overflow: 9,
  });
});

test.each([
  ["tcp", "0.0.0.0", ["0.0.0.0"]],
  ["tcp", "::", ["0.0.0.0", "::"]],
  ["udp", "0.0.0.0", ["127.0.0.1", "192.0.2.1"]],
  ["udp", "127.0.0.53", ["127.0.0.53"]],
])("a %s service on %s has twins on %j", (protocol, address, places) => {
  const host = {
    services: [{ protocol, address, port: 9 }],
    addresses: ["127.0.0.1", "192.0.2.1", "::1"],
    resolvers: [],
  };
  expect([...twinsFor(host).values()].map((twin) => twin.address)).toEqual(places);
});

test("Docker's resolver has a twin, though no table lists it", () => {
  const twins = twinsFor({ services: [], addresses: ["127.0.0.1"], resolvers: ["127.0.0.11", "192.0.2.53"] });
  expect([...twins.keys()]).toEqual(["tcp 127.0.0.11 53", "udp 127.0.0.11 53"]);
});
