import { describe, expect, test } from "vitest";
import { parseNoProxy } from "../../src/net/host-pattern.js";
import { ownJavaProperties } from "../../src/run/environment/java-options.js";
import { divideExclusions } from "../../src/run/environment/no-proxy.js";
import { parentsFor } from "../../src/run/environment/parent.js";
import { assignments } from "../../src/run/environment/shell.js";
import { clientVariables, nodeOptions } from "../../src/run/environment/variables.js";
import { runProgram } from "../support/programs.js";
import { tempFile } from "../support/temp.js";

const PROXY = "http://127.0.0.1:3128";
const FILES = {
  bundle: "/t/bundle.pem",
  nodeExtras: "/t/node.pem",
  trustStore: `/t/it's a "store".p12`,
  caFolder: "/t/certs",
  nodePreload: "/t/cloudproxy-preload.cjs",
  pythonFolder: "/t/cloudproxy-python",
  phpFolder: "/t/cloudproxy-php",
};
const variables = (env, proxy = PROXY, needs = {}) => clientVariables(env, proxy, FILES, needs);
const nonProxyHosts = (env, proxy) => /.*nonProxyHosts=(\S*)/.exec(variables(env, proxy).JAVA_TOOL_OPTIONS)[1];

describe("no_proxy", () => {
  test("lists the metadata services, and not loopback", () => {
    const excluded = parseNoProxy(variables({}).no_proxy);
    for (const host of ["169.254.169.254", "169.254.170.2", "metadata.google.internal"]) {
      expect(excluded(host, 80), host).toBe(true);
    }
    for (const host of ["localhost", "127.0.0.1", "::1"]) expect(excluded(host, 80), host).toBe(false);
  });

  test.each([
    [{}, []],
    [{ AWS_EC2_METADATA_SERVICE_ENDPOINT_MODE: "IPv6" }, ["fd00:ec2::254"]],
    [{ AWS_CONTAINER_CREDENTIALS_FULL_URI: "http://[fd00:ec2::23]/v1/credentials" }, ["fd00:ec2::23"]],
    [{ no_proxy: "fd20:ce::254" }, ["fd20:ce::254"]],
    [variables({}, "http://proxy.test:3128"), []],
  ])("lists an IPv6 service only where it is in use (case %#)", (env, listed) => {
    expect(variables(env).no_proxy.match(/[^,]*:[^,]*/g) ?? []).toEqual(listed);
    expect(parentsFor(env, {}).parentNoProxy).toContain("fd00:ec2::254");
  });

  test("keeps the user's entries from either case", () => {
    const { no_proxy, NO_PROXY } = variables({ no_proxy: "a.test, b.test", NO_PROXY: "b.test,localhost" });
    expect(no_proxy).toMatch(/^a\.test,b\.test,localhost,169\./);
    expect(NO_PROXY).toBe(no_proxy);
    expect(variables({ no_proxy: "*" }).no_proxy).toBe("*");
  });
});

test.each([
  [undefined, ":/t/cloudproxy-php"],
  ["", "/t/cloudproxy-php"],
  ["/own::/old/cloudproxy-php", "/own::/t/cloudproxy-php"],
])("PHP_INI_SCAN_DIR=%s becomes %s", (own, all) => {
  expect(variables({ PHP_INI_SCAN_DIR: own }).PHP_INI_SCAN_DIR).toBe(all);
});

describe("the JVM's options", () => {
  test("exclude nothing by default, since any exclusion brings loopback with it", () => {
    expect(nonProxyHosts({})).toBe("");
  });

  test("exclude the metadata services when the proxy is another machine", () => {
    expect(nonProxyHosts({}, "http://proxy.test:3128").split("|")).toEqual(
      expect.arrayContaining(["169.254.169.254", "[fd00:ec2::254]", "metadata.google.internal"]),
    );
  });

  test("carry the user's exclusions", () => {
    const env = {
      JAVA_TOOL_OPTIONS: "-Dhttp.nonProxyHosts=own.*",
      no_proxy: ".a.test:443,10.0.0.0/8,172.16.0.0/15,::1",
    };
    expect(nonProxyHosts(env)).toMatch(
      /^own\.\*\|a\.test\|\*\.a\.test\|10\.\*\|172\.16\.\*\|172\.17\.\*\|\[::1\]\|169/,
    );
  });

  test.each(["localhost", ".localhost", "127.0.0.0/8", "::1", "*"])(
    "under run, get exclusions that hold %s",
    (entry) => {
      expect(divideExclusions(["a.test", entry])).toEqual({ forJava: ["a.test", entry], undecrypted: [] });
    },
  );

  test("under run, leave other exclusions to the proxy", () => {
    expect(divideExclusions(["a.test", "*.b.test", "localhost:81", "10.0.0.0/8", "<local>"])).toEqual({
      forJava: [],
      undecrypted: [".a.test", "*.b.test", ".localhost:81", "10.0.0.0/8"],
    });
  });

  test("quote a path so that it reads back", () => {
    const options = variables({}).JAVA_TOOL_OPTIONS.replace("-Dcloudproxy=true", "");
    const properties = ownJavaProperties({ JAVA_TOOL_OPTIONS: options });
    expect(properties.get("javax.net.ssl.trustStore")).toBe(FILES.trustStore);
    expect(properties.get("jdk.http.auth.tunneling.disabledSchemes")).toBe("");
  });
});

test("the user's options are kept, and a second application changes nothing", () => {
  const env = { NODE_OPTIONS: "--no-warnings", JAVA_TOOL_OPTIONS: "-Xmx64m  -Da='b c'", no_proxy: "a.test" };
  const once = variables(env);
  expect(once.NODE_OPTIONS).toContain(env.NODE_OPTIONS);
  expect(once.JAVA_TOOL_OPTIONS).toContain(env.JAVA_TOOL_OPTIONS);
  expect(variables(once)).toEqual(once);
  expect(variables(variables({}))).toEqual(variables({}));
});

test("variables that outrank https_proxy are replaced only where they are set", () => {
  const set = variables({ grpc_proxy: "x", NPM_CONFIG_PROXY: "x", npm_config_cafile: "x" });
  expect(set).toMatchObject({ grpc_proxy: PROXY, NPM_CONFIG_PROXY: PROXY, npm_config_cafile: FILES.bundle });
  expect(variables({})).not.toHaveProperty("grpc_proxy");
});

test.each(["AWS_CA_BUNDLE", "GIT_SSL_CAINFO", "PIP_CERT"])("%s is replaced only where it is set", (name) => {
  expect(variables({})).not.toHaveProperty(name);
  expect(variables({ [name]: "own.pem" })[name]).toBe(FILES.bundle);
});

test("Go is told to read the bundle on macOS and Windows", () => {
  const goDebug = (platform, GODEBUG) => variables({ GODEBUG }, PROXY, { platform }).GODEBUG;
  expect(goDebug("darwin")).toBe("x509sslcertoverrideplatform=1");
  expect(goDebug("win32", "x509sslcertoverrideplatform=0,a=1")).toBe("a=1,x509sslcertoverrideplatform=1");
  expect(goDebug("linux", "a=1")).toBeUndefined();
});

test("an enclosing run's preloads and trust store give way", () => {
  const own = { NODE_OPTIONS: "--no-warnings", PYTHONPATH: "/own", _JAVA_OPTIONS: "-Xmx64m" };
  const outerFiles = {
    ...FILES,
    nodePreload: tempFile("cloudproxy-preload.cjs", ""),
    pythonFolder: "/outer/cloudproxy-python",
    trustStore: "/outer/store.p12",
  };
  const needs = { outrankJavaCommandLine: true };
  for (const inlinePreload of [false, true]) {
    const outer = clientVariables(own, PROXY, outerFiles, { ...needs, inlinePreload });
    expect(variables(outer)).toEqual(variables(own, PROXY, needs));
  }
});

test("Node finds a preload whose path has spaces and quotes", async () => {
  const preload = tempFile(`a "b" c\\d.cjs`, "console.log('loaded')");
  const result = await runProgram(process.execPath, ["-e", "0"], { env: { NODE_OPTIONS: nodeOptions("", preload) } });
  expect(result.stdout).toBe("loaded\n");
});

test("a shell reads any value back as it was", async () => {
  const value = `a'b"c $(echo d) \`e\` \\ ;\n*`;
  expect((await runProgram("sh", ["-c", `${assignments("sh", { V: value })}printf %s "$V"`])).stdout).toBe(value);
  expect(assignments("fish", { V: "a'\\" })).toBe("set -gx V 'a\\'\\\\';\n");
  expect(assignments("powershell", { V: "a'\u2019$b" })).toBe("$env:V = 'a''\u2019\u2019$b'\n");
});

describe("the parent proxy", () => {
  const parents = (env, flags = {}) => parentsFor(env, flags);

  test.each([
    [{}, undefined, null],
    [{ https_proxy: "a:1", HTTPS_PROXY: "b:2" }, "http://a:1", null],
    [{ https_proxy: "", HTTPS_PROXY: "https://u:p@b:2/", HTTP_PROXY: "c:3" }, "https://u:p@b:2/", "http://c:3"],
    [{ http_proxy: "c:3" }, undefined, "http://c:3"],
    [{ ALL_PROXY: "d:4" }, "http://d:4", "http://d:4"],
    [{ https_proxy: "a:1", http_proxy: "a:1", all_proxy: "socks5://e:5" }, "http://a:1", "http://a:1"],
    [{ https_proxy: "socks5://e:5", ALL_PROXY: "socks://e:6/" }, "socks5://e:5", "socks5h://e:6/"],
    [{ JAVA_TOOL_OPTIONS: "-Dhttps.proxyHost=f -DsocksProxyHost=::1" }, "http://f:443", "socks5h://[::1]:1080"],
    [{ JAVA_TOOL_OPTIONS: "-Dhttps.proxyHost=f -Dhttps.proxyPort=6" }, "http://f:6", null],
  ])("comes from %j", (env, parentProxy, plainParentProxy) => {
    expect(parents(env)).toMatchObject({ parentProxy, plainParentProxy });
  });

  test("is the flag's, for both schemes, where there is one", () => {
    const chosen = parents({ https_proxy: "socks4://e:5" }, { parentProxy: "http://g:7" });
    expect([chosen.parentProxy, chosen.plainParentProxy]).toEqual(["http://g:7", "http://g:7"]);
  });

  test("never gets metadata requests, nor loopback ones if it is another machine", () => {
    const direct = (proxy) => parseNoProxy(parents({ https_proxy: proxy, no_proxy: "a.test" }).parentNoProxy);
    for (const host of ["169.254.169.254", "a.test", "localhost", "127.0.0.2"])
      expect(direct("p:1")(host, 80)).toBe(true);
    expect(direct("127.0.0.1:1")("localhost", 80)).toBe(false);
    expect(parseNoProxy(parents({}, { parentProxy: "p:1" }).parentNoProxy)("localhost", 80)).toBe(true);
  });

  test.each([
    ["socks4a://u:hunter2@e:5", /^https_proxy names a SOCKS4 proxy/],
    ["http://u:hunter2@[:5", /^https_proxy is not a proxy's URL/],
  ])("%s is refused without showing its password", (value, message) => {
    expect(() => parents({ https_proxy: value })).toThrow(message);
    expect(() => parents({ https_proxy: value })).not.toThrow("hunter2");
  });
});
