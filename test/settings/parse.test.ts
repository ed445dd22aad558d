import fs from "node:fs";
import { expect, test } from "vitest";
import { PROXY_FLAGS } from "../../src/settings/flags.js";
import { flagName, parseCommandLine, UsageError } from "../../src/settings/parse.js";
import { tempFile } from "../support/temp.js";

const parse = (argv, env = {}, words = "none") => parseCommandLine({ flags: PROXY_FLAGS, words }, argv, env);

test("the Go program's nine flags keep their defaults", () => {
  expect(parse([]).values).toMatchObject({
    address: "127.0.0.1",
    port: 3128,
    pemfile: "pki/CA/certs/ca.cert.pem",
    keyfile: "pki/CA/private/ca.key.pem.clear",
    graphiteServer: undefined,
    metricPrefix: "cloudproxy",
    trackingHeader: "x-dasein-id",
    batchSize: 1000,
    debug: false,
  });
});

test.each([
  ["-batch_size=5"],
  ["-batch_size", "5"],
  ["--batch_size=5"],
  ["--batch-size", "5"],
  ["-batch_size=9", "-batch-size=5"],
])("%s %s sets the flag", (...argv) => expect(parse(argv, { CLOUDPROXY_BATCH_SIZE: "7" }).values.batchSize).toBe(5));

test("the environment sets what the command line does not, our own variable first", () => {
  const { values, given } = parse([], {
    CLOUDPROXY_BATCH_SIZE: "7",
    CLOUDPROXY_V: "1",
    GLOG_v: "3",
    GLOG_logtostderr: "1",
    CLOUDPROXY_PORT: "",
  });
  expect(values).toMatchObject({ batchSize: 7, v: 1, logtostderr: true, port: 3128 });
  expect([...given].sort()).toEqual(["batchSize", "logtostderr", "v"]);
});

test.each([
  [["-debug"], { debug: true }],
  [["--debug=false"], { debug: false }],
  [["-debug", "false", "-port", "1"], { debug: false, port: 1 }],
  [["-graphite_server="], { graphiteServer: undefined }],
  [["-graphite_server=[::1]:2003"], { graphiteServer: { host: "::1", port: 2003 } }],
  [["-graphite_server=:2003"], { graphiteServer: { host: "localhost", port: 2003 } }],
  [["-tracking_header=X-Job"], { trackingHeader: "x-job" }],
  [["-idle_timeout=1m30s", "-drain_timeout=0"], { idleTimeout: 90_000, drainTimeout: 0 }],
  [["-upstream_ca=a", "-upstream_ca", "b"], { upstreamCa: ["a", "b"] }],
  [["-address=::1:3128", "-admin_address=[fe80::1%lo]"], { address: "::1:3128", adminAddress: "fe80::1%lo" }],
  [["-address=", "-admin_address=0"], { address: "", adminAddress: "0" }],
  [["-debug\r"], { debug: true }],
  [["-client_cert=a.test= a.pem, a.key"], { clientCert: [{ hosts: "a.test", certFile: "a.pem", keyFile: "a.key" }] }],
  [["-tracking_id=007"], { trackingId: "007" }],
])("%j is read as %j", (argv, values) => expect(parse(argv).values).toMatchObject(values));

test.each([
  ["-prot=1", /unknown flag -prot/],
  ["-port", /-port needs a value/],
  ["-port=65536", /"65536" for -port/],
  ["-port=1.5", /-port/],
  ["-debug=maybe", /-debug/],
  ["-flush_interval=10", /-flush_interval.*unit/],
  ["-flush_interval=1500ms", /whole seconds/],
  ["-graphite_server=carbon", /-graphite_server.*host:port/],
  ["-metric_prefix=a b", /-metric_prefix/],
  ["-tracking_header=Authorization", /credential/],
  ["-resolve=example.test:443:nowhere", /-resolve.*HOST:PORT:IP/],
  ["-passthrough=a/b", /-passthrough/],
  ["-client_cert=me.pem", /-client_cert/],
  ["-address=127.0.0.1:3128", /give the port with -port$/],
  ["-address=[::1]:3128", /give the port with -port$/],
  ["-address=:3128", /give the port with -port$/],
  ["-address=3128", /give the port with -port$/],
  ["-address=http://localhost:3128/", /give the port with -port$/],
  ["-admin_address=localhost:3129", /give the port with -admin_port$/],
  ["-port=0.0.0.0:3128", /give the address with -address$/],
  ["-admin_port=:3129", /give the address with -admin_address$/],
  ["-address= ", /expected an IP address/],
  ["-tracking_id= ", /expected a value/],
  ["serve", /unexpected argument "serve"/],
])("%s is refused by name", (word, message) => {
  expect(() => parse([word])).toThrow(UsageError);
  expect(() => parse([word])).toThrow(message);
});

test.each([" ", "\r", " \r\n", "\t", "\u00a0"])(
  "a stray %j around a flag's or a variable's value is dropped",
  (stray) => {
    const clean = {
      tracking_id: "nightly job",
      tracking_header: "x-job",
      port: "1",
      address: "::1",
      debug: "true",
      log_format: "json",
      idle_timeout: "5s",
      graphite_server: "carbon:2003",
      pemfile: "ca.pem",
      upstream_ca: "roots.pem",
      parent_proxy: "http://parent:1",
      otlp_endpoint: "http://collector:4318",
    };
    for (const [name, value] of Object.entries(clean)) {
      const { values } = parse([`-${name}=${value}`]);
      expect(parse([`-${name}=${stray}${value}${stray}`]).values).toEqual(values);
      expect(parse([], { [`CLOUDPROXY_${name.toUpperCase()}`]: value + stray }).values).toEqual(values);
    }
    expect(parse([], { CLOUDPROXY_ADDRESS: stray, CLOUDPROXY_TRACKING_ID: stray })).toEqual(parse([]));
  },
);

test("spaces stay in a password, and in the name of a file that has them", () => {
  const file = tempFile("ca.pem ", "");
  expect(parse([`-pemfile=${file}`]).values.pemfile).toBe(file);
  const flags = { password: { ...PROXY_FLAGS.trackingId, keepsSpaces: true } };
  expect(parseCommandLine({ flags }, ["-password= a \r"], {}).values.password).toBe(" a ");
});

test("a bad value names its variable, and a password is never repeated", () => {
  expect(() => parse([], { CLOUDPROXY_PORT: "x" })).toThrow(/-port \(from CLOUDPROXY_PORT\)/);
  for (const word of [
    "-parent_proxy=socks4://u:hunter2@h:1",
    "-parent_prox=http://u:hunter2@h:1",
    "http://u:hunter2@h:1",
  ]) {
    expect(() => parse([word])).toThrow(/^(?!.*hunter2)/);
  }
});

test("a command's own flags are left to it", () => {
  expect(parse(["-debug", "curl", "-v", "--", "1e3", "-h"], {}, "command").words).toEqual([
    "curl",
    "-v",
    "--",
    "1e3",
    "-h",
  ]);
});

test("docs/reference/flags.md lists each flag, with its default", () => {
  const page = fs.readFileSync(new URL("../../docs/reference/flags.md", import.meta.url), "utf8");
  const rows = [...page.matchAll(/^- `-(\w+)(?:=([^`]*))?`:/gm)].map(([, name, value]) => [name, value]);
  expect(Object.fromEntries(rows)).toStrictEqual(
    Object.fromEntries(Object.entries(PROXY_FLAGS).map(([key, { defaultText }]) => [flagName(key), defaultText])),
  );
});
