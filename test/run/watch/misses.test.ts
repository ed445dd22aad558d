import { expect, test } from "vitest";
import { Misses } from "../../../src/run/watch/misses.js";
import { seemsHttp } from "../../../src/run/watch/notice.js";

function watching() {
  const seen = [];
  const misses = new Misses({ ignoredPorts: [3128], isCommands: () => false, onBypass: (each) => seen.push(each) });
  const dial = (id, host, port, made) => {
    misses.take({ kind: "dial", id, inode: Number(id), program: "python3", host, port });
    if (made) misses.take({ kind: "made", id, name: "", address: "", ...made });
  };
  return { seen, misses, dial };
}

test("a connection that Python tells of counts once, even if a sample sees it too", () => {
  const { seen, misses, dial } = watching();
  dial("1", "198.51.100.7", 443, { protocol: "tls", name: "API.test" });
  const sockets = [1, 2].map((inode) => ({ inode, state: "new", program: { name: "curl", pid: 9 } }));
  misses.expectTable(sockets)(
    [1, 2].map((inode) => ({ inode, localPort: inode, remoteHex: "0A0A0A0A", remotePort: 443 })),
  );
  misses.take({ kind: "made", id: "1", protocol: "http", name: "API.test", address: "" });
  misses.settleAll();
  expect(seen).toEqual([
    { address: "10.10.10.10:443", host: "10.10.10.10:443", program: "curl", pid: 9, sampled: true },
    { address: "198.51.100.7:443", host: "api.test:443", program: "python3", protocol: "http" },
  ]);
});

test("DNS, metadata services, the proxy and a connection that was never made are no misses", () => {
  const { seen, misses, dial } = watching();
  dial("1", "198.51.100.7", 53, { protocol: "other" });
  dial("2", "169.254.169.254", 80, { protocol: "http" });
  dial("3", "198.51.100.7", 3128, { protocol: "http" });
  dial("4", "198.51.100.7", 443);
  misses.settleAll();
  expect(seen).toEqual([]);
});

const PYARROW = "/lib/pyarrow/_s3fs.so";
test.each([
  [{ host: "a:7001", protocol: "http" }, {}, true],
  [{ host: "a:443", protocol: "other" }, {}, false],
  [{ host: "a:443" }, {}, true],
  [{ host: "a:7001", protocol: "tls" }, {}, false],
  [{ host: "a:7001" }, { environ: "ENDPOINT=http://a:7001\0" }, true],
  [{ host: "a:7001" }, { cmdline: "psql\0postgres://a:7001\0http://a:70011" }, false],
  [{ host: "a:7001" }, { maps: PYARROW }, true],
  [{ host: "a:7001" }, { maps: `${PYARROW}\n/lib/psycopg2/_psycopg.so` }, false],
  [{ host: "a:5432" }, { maps: PYARROW }, false],
])("%j with %j is worth a warning: %s", (bypass, files, expected) => {
  expect(seemsHttp(bypass, (file) => files[file] ?? "")).toBe(expected);
});
