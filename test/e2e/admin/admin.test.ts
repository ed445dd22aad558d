// The admin port of the built program, with real traffic.
import Ajv from "ajv";
import draft6 from "ajv/dist/refs/json-schema-draft-06.json" with { type: "json" };
import schemas from "har-schema";
import fs from "node:fs";
import net from "node:net";
import { describe, expect, onTestFinished, test } from "vitest";
import { adminOf } from "../../support/fixtures/admin.js";
import { proxyCa } from "../../support/certificates.js";
import { eventually, useDashboard } from "../../support/dashboard.js";
import { describeWith, runProgram, startProgram } from "../../support/programs.js";
import { BIN, caFlags, cloudproxy, startProxy } from "../../support/proxy.js";
import { freePort, httpsOrigin, lineSink, listen, record } from "../../support/servers/origins.js";
import { tempDir, tempFile } from "../../support/temp.js";

const ODD_ID = `<b>"odd\\id</b>`;
const DELAY_MS = 40;

/** Twelve requests, each on its own connection so that every worker gets some: eight for `job`, two of them failing. */
async function afterTraffic(flags) {
  const port = await httpsOrigin((request, response) => {
    response.writeHead(request.url.startsWith("/fail") ? 503 : 200, { "set-cookie": "session=SECRET" });
    setTimeout(() => response.end("a SECRET body"), DELAY_MS);
  });
  const proxy = await startProxy(["-admin_port=0", ...flags]);
  const admin = await adminOf(proxy);
  await Promise.all(
    Array.from({ length: 12 }, (_, n) =>
      proxy.send(port, {
        line: `POST /${n < 2 ? "fail" : "fine"}?signature=SECRET`,
        headers: `X-Dasein-Id: ${n < 8 ? "job" : ODD_ID}\r\nAuthorization: Bearer SECRET\r\n`,
        body: "SECRET",
      }),
    ),
  );
  await eventually(async () => (await admin.get("/api/feed")).json().status.totals.requests).toBe(12);
  return { proxy, admin, port };
}

describe.each([1, 2])("with -workers=%i", (count) => {
  const workers = `-workers=${count}`;

  describeWith(["promtool"], "/metrics", () => {
    test("counts by tracking id, host and status class, and passes promtool", async () => {
      const { admin, port } = await afterTraffic([workers]);
      const labels = `tracking_id="job",host="localhost:${port}"`;
      const counts = async () =>
        (await admin.get("/metrics")).text
          .split("\n")
          .filter((line) => /^cloudproxy_(requests_total|request_duration_seconds_count)/.test(line))
          .filter((line) => line.includes(labels))
          .map((line) => `${/\dxx/.exec(line) ?? "timed"} ${line.split(" ").at(-1)}`);
      await eventually(counts).toEqual(["2xx 6", "5xx 2", "timed 8"]);
      const input = (await admin.get("/metrics")).text;
      expect(await runProgram("promtool", ["check", "metrics"], { input })).toMatchObject({ code: 0, stderr: "" });
    });
  });

  test("/requests.har is valid, complete and filtered, and no route shows a credential or a body", async () => {
    const { admin } = await afterTraffic([workers]);
    const formats = { uri: (text) => URL.canParse(text), "date-time": true, ipv4: true, ipv6: true };
    const ajv = new Ajv({ strict: false, formats }).addMetaSchema(draft6).addSchema(Object.values(schemas));
    for (const [query, length] of [
      ["", 12],
      ["?tracking_id=job", 8],
      [`?id=${encodeURIComponent(ODD_ID)}`, 4],
    ]) {
      const har = (await admin.get(`/requests.har${query}`)).json();
      ajv.validate("har.json", har);
      expect(ajv.errors).toBeNull();
      expect(har.log.entries).toHaveLength(length);
    }

    const [{ id }] = (await admin.get("/api/feed")).json().rows;
    expect((await admin.get(`/api/request?id=${id}`)).text).toContain("Authorization");
    for (const path of ["/requests.har", "/metrics", "/api/feed", `/api/request?id=${id}`]) {
      expect((await admin.get(path)).text).not.toContain("SECRET");
    }
  });

  test("the admin port cannot be reached through the proxy, however loopback is spelled", async () => {
    const proxy = await startProxy(["-admin_port=0", workers, "-resolve=alias.example.test:*:127.0.0.1"]);
    const admin = await adminOf(proxy);
    const names = ["localhost", "LOCALHOST.", "a.localhost", "alias.example.test"];
    const addresses = ["127.0.0.1", "127.1", "2130706433", "0x7f.1", "0177.0.0.1", "0.0.0.0", "[::ffff:127.0.0.1]"];
    const rest = "HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n";
    for (const host of [...names, ...addresses]) {
      const target = `${host}:${admin.port}`;
      for (const text of [
        `GET http://${target}/ca.pem ${rest}`,
        `CONNECT ${target} HTTP/1.1\r\n\r\nGET /ca.pem ${rest}`,
      ]) {
        const socket = record(proxy.dial());
        socket.write(text);
        await socket.over;
        expect(socket.text, text).toMatch(/^Proxy-Status: .*(loop|denied|prohibited)/im);
        expect(socket.text, text).not.toContain("CERTIFICATE");
      }
    }
    expect((await admin.get("/ca.pem")).text).toBe(proxyCa.cert);
  });

  test("a viewer who stops reading holds up neither traffic nor the exit", async () => {
    const port = await httpsOrigin((_, response) => response.end("fine"));
    const proxy = await startProxy(["-admin_port=0", "-log_format=none", workers]);
    const admin = await adminOf(proxy);
    const fields = Array.from({ length: 40 }, (_, n) => `Accept-${n}: ${"x ".repeat(150)}\r\n`).join("");
    const client = await proxy.raw(port);
    client.write(`GET / HTTP/1.1\r\nHost: localhost\r\n${fields}\r\n`.repeat(1000));
    await eventually(async () => (await admin.get("/api/feed?after=Infinity")).json().status.totals.requests).toBe(
      1000,
    );

    const viewer = net.connect(admin.port, "127.0.0.1").on("error", () => {});
    onTestFinished(() => void viewer.destroy());
    viewer.write("GET /requests.har HTTP/1.1\r\nHost: localhost\r\n\r\n".repeat(4));
    await eventually(() => viewer.readableLength).toBeGreaterThan(0);
    expect(await proxy.send(port)).toContain("fine");
    expect((await proxy.stop()).code).toBe(0);
  });
});

describeWith(["chromium"], "the dashboard of a proxy with two workers", () => {
  const open = useDashboard();

  test("shows all their requests and the delivery to Graphite, and notices when the proxy stops", async () => {
    const { proxy, admin } = await afterTraffic(["-workers=2", ...(await lineSink()).flags]);
    const page = await open(`${admin.url}?by=id&sort=-calls`);
    expect((await page.rows("groups")).map((cells) => cells.slice(0, 3))).toEqual([
      ["job", "8", "2"],
      [ODD_ID, "4", "0"],
    ]);
    await eventually(() => page.text("#graphite")).toMatch(/^Graphite: [1-9][\d,]* lines sent/);
    await proxy.stop();
    await eventually(() => page.text("#link")).toBe("Disconnected");
  });
});

test("/healthz answers 503 while open requests drain", async () => {
  const held = [];
  const port = await httpsOrigin((_, response) => held.push(response));
  const proxy = await startProxy(["-admin_port=0", "-drain_timeout=1m"]);
  const admin = await adminOf(proxy);
  const health = async () => (await admin.get("/healthz")).status;
  expect(await health()).toBe(200);
  const answer = proxy.send(port);
  await eventually(() => held).toHaveLength(1);
  const exited = proxy.stop();
  await eventually(health).toBe(503);
  held[0].end("late");
  expect(await answer).toContain("late");
  expect((await exited).code).toBe(0);
});

test("a generated token is printed once, and a token from a file never", async () => {
  const generated = await startProxy(["-admin_port=0", "-admin_address=0.0.0.0"]);
  const admin = await adminOf(generated);
  const token = new URL(admin.url).searchParams.get("token");
  expect((await admin.get("/metrics")).status).toBe(401);
  expect((await admin.get("/metrics", { headers: { authorization: `Bearer ${token}` } })).status).toBe(200);
  expect((await generated.stop()).stderr.split(token)).toHaveLength(2);

  const given = await startProxy([
    "-admin_port=0",
    "-v=9",
    `-admin_token_file=${tempFile("token", "SECRET-token\r\n")}`,
  ]);
  expect((await (await adminOf(given)).get("/?token=SECRET-token")).status).toBe(200);
  expect(JSON.stringify(await given.stop())).not.toContain("SECRET");
});

test.each(["INFO", "WARNING"])("with -minloglevel=%s, a generated token is on stderr and in no file", async (level) => {
  const folder = tempDir();
  const flags = ["-admin_port=0", "-admin_address=0.0.0.0", `-log_dir=${folder}`, `-minloglevel=${level}`];
  const proxy = startProgram(process.execPath, [BIN, "-port=0", "-upstream_insecure", ...caFlags(), ...flags]);
  const token = new URL((await adminOf(proxy)).url).searchParams.get("token");
  proxy.child.kill();
  await proxy.exited;
  const logged = fs.readFileSync(`${folder}/cloudproxy.INFO`, "utf8");
  expect(logged).toContain("not verified");
  expect(logged).not.toContain(token);
});

test("an admin port in use, or a missing token file, stops the start with one line", async () => {
  const start = (...flags) => cloudproxy(["-port=0", ...caFlags(), ...flags]);
  const taken = await start(`-admin_port=${await listen(net.createServer())}`);
  expect(taken).toMatchObject({ code: 1, stderr: expect.stringMatching(/^.*in use.*-admin_port\n$/) });
  const missing = await start(`-admin_port=${await freePort()}`, "-admin_token_file=no-such-file");
  expect(missing).toMatchObject({ code: 1, stderr: expect.stringMatching(/^.*no-such-file.*does not exist.*\n$/) });
});
