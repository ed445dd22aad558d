// Every address here is loopback, with a server that the test started. The built-in rule is in access/guard.test.ts.
import { once } from "node:events";
import fs from "node:fs";
import path from "node:path";
import { describe, expect, test } from "vitest";
import { authFile, basic, htpasswd, policyFile } from "../../support/fixtures/access.js";
import { proxyCa } from "../../support/certificates.js";
import { javaArgs } from "../../support/clients/compiled.js";
import { describeWith, runProgram } from "../../support/programs.js";
import { caFlags, cloudproxy, startProxy } from "../../support/proxy.js";
import { head, lineSink, ok, rawOrigin, record } from "../../support/servers/origins.js";
import { tempDir, tempFile } from "../../support/temp.js";
import { until } from "../../support/wait.js";

const PASSWORD = "s3:crèt@x";
const users = `-auth_file=${authFile({ alice: PASSWORD, bob: "bobs" })}`;
const policy = (...lines) => `-policy_file=${policyFile(...lines)}`;
const login = (user, password) => `Proxy-Authorization: ${basic(user, password)}\r\n`;
const reply = (socket) => socket[/connection: close/i.test(socket.text) ? "end" : "write"](ok("hello"));
const origin = (options) => rawOrigin(reply, options);
const mapped = (host, port) => `-resolve=${host}:${port}:127.0.0.1`;

/** The proxy's answer to a CONNECT. */
async function connect(proxy, authority, headers = "") {
  const socket = record(proxy.dial());
  socket.write(`CONNECT ${authority} HTTP/1.1\r\nHost: ${authority}\r\n${headers}\r\n`);
  await once(socket, "data");
  socket.destroy();
  return socket.text;
}

async function plain(proxy, authority) {
  const socket = record(proxy.dial());
  socket.write(`GET http://${authority}/ HTTP/1.1\r\nHost: ${authority}\r\nConnection: close\r\n\r\n`);
  await socket.over;
  return socket.text;
}

describeWith(["curl"], "curl", () => {
  test.each(["https", "http"])("needs credentials for %s, which go no further than the proxy", async (scheme) => {
    const server = await origin({ plain: scheme === "http" });
    const proxy = await startProxy([users, "-v=9"]);
    const curl = async (userinfo, ...more) => {
      const args = ["-si", "--cacert", proxyCa.certFile, ...more, `${scheme}://localhost:${server.port}/`];
      const env = { [`${scheme}_proxy`]: proxy.url.replace("//", `//${userinfo}`) };
      return (await runProgram("curl", args, { env })).stdout;
    };

    for (const userinfo of ["", "alice:guessed@", "mallory:bobs@"]) {
      expect(await curl(userinfo)).toMatch(/^HTTP\/1\.1 407 [^]*\r\nProxy-Authenticate: Basic realm=/i);
    }
    expect(server.sockets).toEqual([]);
    const right = `alice:${encodeURIComponent(PASSWORD)}@`;
    expect(await curl(right)).toMatch(/hello$/);
    expect(await curl(right, "--proxy-anyauth")).toMatch(/^HTTP\/1\.1 407 [^]*hello$/);

    const { stdout, stderr } = await proxy.stop();
    expect(server.received()).not.toMatch(/authorization|alice/i);
    for (const secret of ["s3:cr", "guessed", "bobs", basic("alice", PASSWORD).slice(6), "$2b$"]) {
      expect(stdout + stderr).not.toContain(secret);
    }
  });
});

describeWith(["java", "keytool"], "a JVM", () => {
  const PROGRAM = `
    import java.net.*;
    import java.net.http.*;
    public class Fetch {
      public static void main(String[] urls) throws Exception {
        Authenticator.setDefault(new Authenticator() {
          protected PasswordAuthentication getPasswordAuthentication() {
            return new PasswordAuthentication("alice", "s3:cr\\u00e8t@x".toCharArray());
          }
        });
        var client = HttpClient.newBuilder().authenticator(Authenticator.getDefault()).build();
        for (String url : urls) {
          System.out.println(((HttpURLConnection) URI.create(url).toURL().openConnection()).getResponseCode());
          var request = HttpRequest.newBuilder(URI.create(url)).build();
          System.out.println(client.send(request, HttpResponse.BodyHandlers.discarding()).statusCode());
        }
      }
    }`;

  test("logs in with both of its clients, for HTTPS only once Basic is enabled for tunnels", async () => {
    const [secure, open] = [await origin(), await origin({ plain: true })];
    const proxy = await startProxy([users]);
    const store = path.join(tempDir(), "trust.p12");
    const keytool = ["-importcert", "-noprompt", "-file", proxyCa.certFile, "-keystore", store];
    await runProgram("keytool", [...keytool, "-storepass", "changeit"]);
    const java = async (...more) => {
      const properties = ["http", "https"].flatMap((scheme) => [
        `-D${scheme}.proxyHost=127.0.0.1`,
        `-D${scheme}.proxyPort=${proxy.port}`,
      ]);
      const trust = [`-Djavax.net.ssl.trustStore=${store}`, "-Djavax.net.ssl.trustStorePassword=changeit"];
      // HTTPS first: HttpURLConnection sends credentials unasked once a plain request has used them.
      const program = [...javaArgs(PROGRAM), `https://localhost:${secure.port}/`];
      const args = [...properties, "-Dhttp.nonProxyHosts=", ...trust, ...more, ...program];
      const { stdout, stderr } = await runProgram("java", [...args, `http://localhost:${open.port}/`]);
      return stdout + stderr;
    };

    expect(await java()).toBe("407\n407\n200\n200\n");
    expect(await java("-Djdk.http.auth.tunneling.disabledSchemes=")).toBe("200\n200\n200\n200\n");
    expect(secure.received() + open.received()).not.toMatch(/authorization/i);
  }, 180_000);
});

describe("authentication", () => {
  test("is asked of each plain request, and each is judged as its own user", async () => {
    const server = await origin({ plain: true });
    const proxy = await startProxy([users, policy("allow * user=alice", "default deny")]);
    for (const [second, status] of [
      ["", "HTTP/1.1 407"],
      [login("bob", "bobs"), "HTTP/1.1 403"],
    ]) {
      const socket = record(proxy.dial());
      socket.write(head(`GET http://localhost:${server.port}/first`, server.port, login("alice", PASSWORD)));
      await socket.sees("hello");
      socket.write(head(`GET http://localhost:${server.port}/second`, server.port, second));
      await socket.sees(status);
    }
    expect(server.received()).not.toContain("/second");
  });

  test("carries traffic, and stops, while wrong passwords wait for bcrypt", async () => {
    const server = await origin();
    // A well-formed hash of no password, whose every check takes seconds.
    const file = tempFile("users", `${htpasswd({ alice: PASSWORD })}slow:$2y$17$${"a".repeat(53)}\n`);
    const proxy = await startProxy([`-auth_file=${file}`, "-drain_timeout=0"]);
    const send = () => proxy.send(server.port, {}, { headers: login("alice", PASSWORD) });
    await send();

    const guesses = Array.from({ length: 20 }, (_, n) => {
      const socket = record(proxy.dial());
      socket.write(head(`CONNECT localhost:${server.port}`, server.port, login("slow", `guess ${n}`)));
      return socket;
    });
    for (let n = 0; n < 3; n++) expect(await send()).toMatch(/hello$/);
    expect(guesses.filter((socket) => socket.text === "").length).toBeGreaterThan(0);
    expect((await proxy.stop()).code).toBe(0);
  });
});

describe("a policy", () => {
  test.each([1, 2])("refuses with a 403 that names the rule, and counts it (%d workers)", async (workers) => {
    const [server, sink] = [await origin(), await lineSink()];
    const rules = policy("deny *.example.test # private remark", "allow localhost", "default deny");
    const proxy = await startProxy([
      rules,
      `-workers=${workers}`,
      ...sink.flags,
      mapped("a.example.test", server.port),
    ]);

    for (const ask of [connect, plain]) {
      const answer = await ask(proxy, `A.Example.Test.:${server.port}`);
      expect(answer).toMatch(/^HTTP\/1\.1 403 [^]*Proxy-Status: [^\r]*policy:1: deny \*\.example\.test/);
      expect(answer).not.toContain("private remark");
    }
    expect(await connect(proxy, `127.0.0.1:${server.port}`)).toContain("policy:3: default deny");
    expect(server.sockets).toEqual([]);
    expect(await proxy.send(server.port)).toMatch(/hello$/);
    await sink.reaches("cloudproxy._proxy.denied_connections", 3);
  });

  test("-policy=deny refuses everything", async () => {
    const [server, proxy] = [await origin(), await startProxy(["-policy=deny"])];
    expect(await connect(proxy, `localhost:${server.port}`)).toMatch(/^HTTP\/1\.1 403 [^]*-policy=deny/);
  });

  test("refuses a denied address behind an allowed name, and in every spelling", async () => {
    const server = await origin();
    const rules = policy("allow a.example.test", "deny 127.0.0.0/8, ::1", "default allow");
    const proxy = await startProxy([rules, mapped("a.example.test", server.port)]);
    for (const host of ["a.example.test", "localhost", "2130706433", "0x7f.1", "0177.0.0.1", "[::ffff:7f00:1]"]) {
      for (const ask of [connect, plain])
        expect(await ask(proxy, `${host}:${server.port}`)).toContain("policy:2: deny");
    }
    expect(server.sockets).toEqual([]);
  });

  test("refuses a denied SNI inside an allowed tunnel", async () => {
    const [server, sink] = [await origin(), await lineSink()];
    const proxy = await startProxy([policy("deny b.example.test", "default allow"), ...sink.flags]);
    expect(await proxy.send(server.port, {}, { servername: "B.example.test" })).toMatch(
      /^HTTP\/1\.1 403 [^]*policy:1: deny b\.example\.test/,
    );
    expect(server.received()).toBe("");
    expect(await proxy.send(server.port, {}, { servername: "a.example.test" })).toMatch(/hello$/);
    await sink.reaches("cloudproxy._proxy.denied_connections", 1);
  });

  test.each(["b.example.test", "b.example.test.", "b.example.test:443", "x y.b.example.test"])(
    "keeps a hello for %j from the origin of an undecrypted tunnel",
    async (servername) => {
      const server = await rawOrigin(() => {}, { plain: true });
      const proxy = await startProxy([policy("allow localhost", "default deny"), "-passthrough=*"]);
      let failure;
      proxy.tls(server.port, { servername }).catch((error) => (failure = error));
      await until(() => failure ?? server.received(), "the hello to be refused or passed on");
      expect(server.received()).toBe("");
    },
  );

  test("in report-only mode logs and counts, once, what it lets through", async () => {
    const [server, sink] = [await origin(), await lineSink()];
    const proxy = await startProxy([policy("deny localhost", "default allow"), "-policy_report_only", ...sink.flags]);
    expect(await proxy.send(server.port)).toMatch(/hello$/);
    await proxy.says(/policy:1: deny localhost/);
    await sink.reaches("cloudproxy._proxy.would_deny_connections", 1);
    expect(sink.values("cloudproxy._proxy.denied_connections").filter(Boolean)).toEqual([]);
  });

  test.each([
    [[policy("default deny", "allow")], /policy:2: /],
    [[policy("allow * user=alice", "default deny")], /needs -auth_file/],
    [[policy("default deny"), "-policy=allow"], /conflicts with -policy_file/],
    [[`-auth_file=${tempFile("users", "alice:plain")}`], /users:1: .*htpasswd -B/],
  ])("that cannot be used stops the start with one line (%#)", async (flags, cause) => {
    const { code, stderr } = await cloudproxy(["-port=0", ...caFlags(), ...flags]);
    expect([code, stderr.trimEnd().split("\n")]).toEqual([1, [expect.stringMatching(cause)]]);
  });
});

describe.each([1, 2])("SIGHUP with %d workers", (workers) => {
  /** New connections go to the workers in turn, so several answers in a row cover them all. */
  const always = async (ask, answer) => {
    for (let n = 0; n < 4; n++) if (!(await ask()).includes(answer)) return false;
    return true;
  };

  test("applies good files, keeps the old ones if one is bad, and drops no tunnel", async () => {
    const server = await origin();
    const [rules, passwords] = [policyFile("default allow"), authFile({ alice: "old" })];
    const proxy = await startProxy([`-policy_file=${rules}`, `-auth_file=${passwords}`, `-workers=${workers}`]);
    const as = (password) => () => connect(proxy, `localhost:${server.port}`, login("alice", password));
    const tunnel = await proxy.raw(server.port, { headers: login("alice", "old") });
    expect(await always(as("old"), " 200 ")).toBe(true);
    expect(await always(as("new"), " 407 ")).toBe(true);

    fs.writeFileSync(rules, "deny localhost\ndefault allow\n");
    fs.writeFileSync(passwords, htpasswd({ alice: "new" }));
    proxy.child.kill("SIGHUP");
    await until(() => always(as("new"), "policy:1: deny localhost"), "the new rules");
    expect(await always(as("old"), " 407 ")).toBe(true);

    fs.writeFileSync(rules, "default allow\nalow localhost\n");
    fs.writeFileSync(passwords, "");
    proxy.child.kill("SIGHUP");
    await proxy.says(/policy:2: expected/);
    expect(await always(as("new"), "policy:1: deny localhost")).toBe(true);

    tunnel.write(head("GET /", server.port));
    await tunnel.sees("hello");
  });

  test("takes a changed policy only once it is signed again", async () => {
    const server = await origin();
    const [key, rules] = [path.join(tempDir(), "key"), policyFile("default deny")];
    const sign = () => cloudproxy(["policy", "sign", `-signing_key=${key}`, rules]);
    await cloudproxy(["policy", "keygen", key]);
    await sign();
    const flags = [`-policy_file=${rules}`, `-policy_key=${key}.pub`];
    const proxy = await startProxy([...flags, `-workers=${workers}`]);
    const ask = () => connect(proxy, `127.0.0.1:${server.port}`);
    const check = async () => (await cloudproxy(["policy", "check", ...flags, `127.0.0.1:${server.port}`])).code;
    expect(await check()).toBe(3);

    fs.writeFileSync(rules, fs.readFileSync(rules, "utf8").replace("default deny", "default allow"));
    proxy.child.kill("SIGHUP");
    await proxy.says(/changed after signing/);
    expect([await always(ask, " 403 "), await check()]).toEqual([true, 1]);

    await sign();
    proxy.child.kill("SIGHUP");
    await until(() => always(ask, " 200 "), "the signed policy");
    expect(await check()).toBe(0);
  });
});
