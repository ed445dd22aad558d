// Where the proxy cannot intercept faithfully, the command works as it does alone, and the summary's remedy works too.
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import https from "node:https";
import net from "node:net";
import path from "node:path";
import { describe, expect, test } from "vitest";
import { localhost, makeCa, makeIdentity, originCa, proxyCa } from "../../support/certificates.js";
import { describeWith } from "../../support/programs.js";
import { startProxy } from "../../support/proxy.js";
import { run } from "../../support/run.js";
import { httpsOrigin, lineSink, listen, record } from "../../support/servers/origins.js";
import { tempDir } from "../../support/temp.js";

const TRUST = `-upstream_ca=${originCa.certFile}`;
const WEAK = "DEFAULT:@SECLEVEL=0";
const hello = (_request, response) => response.end("hello");
const curl = (port, ...options) => ["curl", "-sS", ...options, `https://localhost:${port}/`];
const twice = (command) => ["sh", "-c", '"$@"; "$@"', "sh", ...command];

const privateCa = makeCa("private CA");
const intermediate = makeCa("intermediate CA", originCa);
const rsa = makeIdentity(["localhost"], originCa, { key: "rsa:2048" });
const alice = makeIdentity(["alice"]);

async function expectMissed(command, port, reason, remedy, stdout = "hello") {
  const result = await run(twice(command), { flags: [TRUST] });
  expect(result).toMatchObject({ code: 0, stdout: stdout + stdout });
  expect(result.summary.missed).toEqual([{ host: `localhost:${port}`, reason, connections: 2 }]);
  expect(result.summary.total.calls).toBe(0);
  expect(result.stderr).toMatch(remedy);
  expect(result.stderr).not.toContain("may ignore");
}

async function expectMeasured(command, flags, stdout = "hello") {
  const { summary, ...result } = await run(command, { flags: [TRUST, ...flags] });
  expect(result).toMatchObject({ code: 0, stdout });
  expect(summary).toMatchObject({ total: { calls: 1, errors: 0 }, missed: [] });
}

describeWith(["curl"], "under run", () => {
  const selfSigned = makeIdentity(["localhost"], null);
  const ofPrivateCa = makeIdentity(["localhost"], privateCa);
  const withIssuerUrl = makeIdentity(["localhost"], intermediate, {
    extensions: ["authorityInfoAccess=caIssuers;URI:http://localhost/issuer.der"],
  });

  const signAgain = ["x509", "-in", selfSigned.certFile, "-CA", originCa.certFile, "-CAkey", originCa.keyFile];
  const expired = { key: selfSigned.key, cert: execFileSync("openssl", [...signAgain, "-days", "-1"]) };

  test.each([
    ["expired", expired, "-upstream_insecure"],
    ["untrusted", selfSigned, `-upstream_ca=${selfSigned.certFile}`],
    ["unknown_issuer", ofPrivateCa, `-upstream_ca=${privateCa.certFile}`],
    ["missing_intermediate", withIssuerUrl, `-upstream_ca=${intermediate.certFile}`],
    ["wrong_name", makeIdentity(["other.test"]), "-upstream_insecure"],
  ])("an origin that is %s is left to the client's own checks", async (reason, identity, remedy) => {
    const port = await httpsOrigin(hello, identity);
    await expectMissed(curl(port, "-k"), port, reason, remedy.split("=")[0]);
    expect(await run(curl(port), { flags: [TRUST] })).toMatchObject({ code: 60, stdout: "" });
    await expectMeasured(curl(port), [remedy]);
  });

  describe.each(["TLSv1.2", "TLSv1.3"])("in %s", (maxVersion) => {
    test.each([true, false])("a client certificate reaches an origin that insists: %s", async (rejectUnauthorized) => {
      const whoami = (request, response) => response.end(request.socket.getPeerCertificate().subjectaltname);
      const options = { ...localhost, ca: originCa.cert, requestCert: true, rejectUnauthorized, maxVersion };
      const port = await httpsOrigin(whoami, options);
      const command = curl(port, "--cert", alice.certFile, "--key", alice.keyFile);
      await expectMissed(command, port, "client_certificate", `-client_cert=localhost:${port}=`, "DNS:alice");
      const remedy = `-client_cert=localhost:${port}=${alice.certFile},${alice.keyFile}`;
      await expectMeasured(command, [remedy], "DNS:alice");
    });
  });

  test.each([
    ["old_protocol", { maxVersion: "TLSv1" }, ["--tlsv1.0"]],
    ["old_client", {}, ["--tlsv1.0", "--tls-max", "1.0"]],
  ])("%s works, and is measured once both sides speak TLS 1.2", async (reason, origin, client) => {
    const options = { ...rsa, minVersion: "TLSv1", ciphers: WEAK };
    const port = await httpsOrigin(hello, { ...options, ...origin });
    await expectMissed(curl(port, "-k", "--ciphers", WEAK, ...client), port, reason, "TLS 1.2");
    const mended = await httpsOrigin(hello, { ...options, maxVersion: "TLSv1.2" });
    await expectMeasured(curl(mended, "--ciphers", WEAK, "--tlsv1.0"), []);
  });

  test("an origin with only a rare cipher suite works, and is measured once it has a common one", async () => {
    const suite = "ECDHE-ECDSA-CAMELLIA128-SHA256";
    const options = { ...localhost, maxVersion: "TLSv1.2" };
    const port = await httpsOrigin(hello, { ...options, ciphers: suite });
    await expectMissed(
      curl(port, "-k", "--ciphers", `${suite}:ECDHE+AESGCM`),
      port,
      "failed_handshake",
      "cipher suite",
    );
    await expectMeasured(curl(await httpsOrigin(hello, { ...options, ciphers: `${suite}:ECDHE+AESGCM` })), []);
  });

  test.each(["ECDHE-RSA-AES128-GCM-SHA256", "AES128-GCM-SHA256"])(
    "a client with only %s is measured",
    async (suite) => {
      await expectMeasured(curl(await httpsOrigin(hello, rsa), "--tls-max", "1.2", "--ciphers", suite), []);
    },
  );

  test("an origin that will not shake hands with the client either is a failed call", async () => {
    const port = await listen(net.createServer((tcp) => tcp.once("data", () => tcp.end("HTTP/1.1 400 Bad\r\n\r\n"))));
    const { code, summary } = await run(curl(port));
    expect(code).toBe(35);
    expect(summary).toMatchObject({ errorCodes: [{ name: "origin_tls", calls: 1 }], missed: [], tunnels: [] });
  });

  test("the retry of a client that rejects our certificate is passed through, and other programs are not", async () => {
    const port = await httpsOrigin(hello);
    const pinned = `${curl(port, "--cacert", originCa.certFile).join(" ")}`;
    const other = `${process.execPath} -e 'fetch("https://localhost:${port}/")'`;
    const { stdout, stderr, summary } = await run(["sh", "-c", `${pinned} || ${pinned}; ${other}`]);
    expect(stdout).toBe("hello");
    expect(summary.missed).toEqual([{ host: `localhost:${port}`, reason: "rejected_certificate", connections: 2 }]);
    expect(summary.total.calls).toBe(1);
    expect(stderr).toContain("$SSL_CERT_FILE");
    await expectMeasured(["sh", "-c", `curl -sS --cacert "$SSL_CERT_FILE" https://localhost:${port}/`], []);
  });

  test.each(["-intercept=localhost", "-auto_passthrough=false"])("%s fails the call instead", async (flag) => {
    const { code, summary } = await run(curl(await httpsOrigin(hello, selfSigned), "-k"), { flags: [flag] });
    expect(code).not.toBe(0);
    expect(summary).toMatchObject({ errorCodes: [{ name: "origin_untrusted", calls: 1 }], missed: [] });
  });

  test("the policy still applies", async () => {
    let connections = 0;
    const port = await listen(https.createServer(selfSigned, hello).on("connection", () => connections++));
    const policy = path.join(tempDir(), "policy");
    fs.writeFileSync(policy, "deny secret.test\ndefault allow\n");
    const command = ["curl", "-sSk", "--connect-to", `::localhost:${port}`, "https://secret.test/"];
    const { stdout, summary } = await run(command, { flags: [`-policy_file=${policy}`] });
    expect(stdout).toContain("proxy_denied");
    expect(summary.missed).toEqual([]);
    expect(connections).toBe(1);
  });
});

describe("with -auto_passthrough", () => {
  /** Whose certificate a new connection gets. */
  async function shownBy(proxy, port) {
    const socket = await proxy.tls(port, { ca: [proxyCa.cert, originCa.cert] });
    return Object.assign(socket, { issuer: socket.getPeerCertificate().issuer.CN });
  }
  const drop = (socket) => record(socket).end().over;

  test("a client that closes right after the handshake gets the origin's certificate next time", async () => {
    const carbon = await lineSink();
    const [proxy, port] = [await startProxy(["-auto_passthrough", ...carbon.flags]), await httpsOrigin(hello)];
    await drop(await shownBy(proxy, port));
    await proxy.says(/not measuring localhost:\d+: a client did not trust/);
    expect((await shownBy(proxy, port)).issuer).toBe("test origin CA");
    await carbon.reaches("cloudproxy._proxy.missed_connections", 2);
  });

  test.each(["before", "after"])("a spare that is closed %s another's first request is no rejection", async (when) => {
    const [proxy, port] = [await startProxy(["-auto_passthrough"]), await httpsOrigin(hello)];
    const [used, spare] = [record(await shownBy(proxy, port)), await shownBy(proxy, port)];
    if (when === "before") await drop(spare);
    used.write("GET / HTTP/1.1\r\nHost: localhost\r\n\r\n");
    await used.sees("hello");
    if (when === "after") await drop(spare);
    expect((await shownBy(proxy, port)).issuer).toBe("test proxy CA");
    expect(proxy.stderr).not.toContain("not measuring");
  });

  test("an untrusted origin is tried once, gets no request from the proxy, and is never resumed as trusted", async () => {
    const server = https.createServer(makeIdentity(["other.test"]), hello);
    let connections = 0;
    const port = await listen(server.on("connection", () => connections++));
    const proxy = await startProxy(["-auto_passthrough"]);
    const own = { ca: originCa.cert, checkServerIdentity: () => undefined };
    for (let i = 0; i < 2; i++) expect(await proxy.send(port, {}, own)).toContain("hello");
    expect(connections).toBe(3);
    expect(await proxy.tunnels(2)).toMatchObject(Array(2).fill({ kind: "passthrough" }));

    const strict = await startProxy();
    for (let i = 0; i < 3; i++) expect(await strict.send(port)).toMatch(/^HTTP\/1.1 502[^]*altnames/);
  });

  test("an origin that drops every handshake is still a 502 under the tracking id", async () => {
    const port = await listen(net.createServer((tcp) => tcp.once("data", () => tcp.resetAndDestroy())));
    const proxy = await startProxy(["-auto_passthrough"]);
    expect(await proxy.send(port, { headers: "x-dasein-id: job\r\n" })).toMatch(/^HTTP\/1.1 502/);
    expect(await proxy.requests(1)).toMatchObject([{ trackingId: "job", error: "origin_tls" }]);
  });
});

describe("trust", () => {
  test("an intermediate CA is an anchor, and its sibling is not", async () => {
    const chained = (issuer) => {
      const leaf = makeIdentity(["localhost"], issuer);
      return httpsOrigin(hello, { key: leaf.key, cert: leaf.cert + issuer.cert });
    };
    const [named, sibling] = [makeCa("named", privateCa), makeCa("sibling", privateCa)];
    const proxy = await startProxy([`-upstream_ca=${named.certFile}`]);
    expect(await proxy.send(await chained(named))).toContain("hello");
    expect(await proxy.send(await chained(sibling))).toContain("origin_untrusted");
  });

  test.each([
    [["::1"], "hello"],
    [["::2", "127.0.0.1", "localhost"], "origin_untrusted"],
  ])("a certificate for %s at ::1", async (names, answer) => {
    const port = await listen(https.createServer(makeIdentity(names), hello), 0, "::1");
    const client = { host: "::1", checkServerIdentity: () => undefined };
    expect(await (await startProxy()).send(port, {}, client)).toContain(answer);
  });
});
