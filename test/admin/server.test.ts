import net from "node:net";
import { describe, expect, onTestFinished, test } from "vitest";
import { keep } from "../../src/records/keep.js";
import { UserError } from "../../src/user-error.js";
import { plantedAdmin } from "../support/fixtures/admin.js";
import { proxyCa } from "../support/certificates.js";
import { record } from "../support/servers/origins.js";
import { tempFile } from "../support/temp.js";
import { until } from "../support/wait.js";

const GUARDED = ["/", "/page/main.js", "/api/feed", "/api/findings", "/metrics", "/requests.har", "/ca.pem"];

const statuses = (admin, paths, options) =>
  Promise.all(paths.map(async (path) => (await admin.get(path, options)).status));
const all = (status) => GUARDED.map(() => status);

function dial(admin, text = "") {
  const socket = net.connect(admin.port, "127.0.0.1").on("error", () => {});
  onTestFinished(() => void socket.destroy());
  socket.write(text);
  return socket;
}

describe("routes", () => {
  test("every answer forbids sniffing, caching, framing and other origins", async () => {
    const admin = await plantedAdmin();
    for (const path of [...GUARDED, "/healthz", "/missing"]) {
      const { headers } = await admin.get(path, { headers: { origin: "http://example.test" } });
      expect(headers).toMatchObject({ "x-content-type-options": "nosniff", "cache-control": "no-store" });
      expect(headers["content-security-policy"]).toMatch(/^default-src 'none';.*frame-ancestors 'none'/);
      expect(headers["content-security-policy"]).not.toContain("unsafe");
      expect(Object.keys(headers).join()).not.toContain("access-control");
    }
  });

  test("HEAD works, and every other method but GET is refused", async () => {
    const admin = await plantedAdmin();
    expect(await statuses(admin, GUARDED, { method: "HEAD" })).toEqual(all(200));
    for (const method of ["POST", "PUT", "DELETE", "OPTIONS"]) {
      expect(await statuses(admin, GUARDED, { method })).toEqual(all(405));
    }
  });

  test("a foreign Host is refused, and a health check by address or with no Host is not", async () => {
    const admin = await plantedAdmin();
    expect(await statuses(admin, GUARDED, { headers: { host: `example.test:${admin.port}` } })).toEqual(all(403));
    expect((await admin.get("/healthz", { headers: { host: "192.0.2.1" } })).status).toBe(200);
    await record(dial(admin, "GET /healthz HTTP/1.0\r\n\r\n")).sees("200 OK");
  });

  test("no path reaches a file that is not the page's", async () => {
    const admin = await plantedAdmin();
    const paths = ["/page/../server.js", "/page/%2e%2e/server.js", "//", "/%", "/__proto__", "/api/request?id=x"];
    expect(await statuses(admin, paths)).toEqual(paths.map(() => 404));
  });

  test("a client that takes the admin port for the proxy is told so", async () => {
    const admin = await plantedAdmin();
    for (const line of ["GET http://localhost/", "CONNECT localhost:443"]) {
      await record(dial(admin, `${line} HTTP/1.1\r\nHost: localhost\r\n\r\n`)).sees("not its proxy port");
    }
  });

  test("/healthz follows the proxy's health", async () => {
    let healthy = true;
    const admin = await plantedAdmin({ healthy: () => healthy });
    expect(await admin.get("/healthz")).toMatchObject({ status: 200, text: "ok\n" });
    healthy = false;
    expect((await admin.get("/healthz")).status).toBe(503);
  });

  test("/ca.pem gives the current certificates and never a key", async () => {
    let pem = "";
    const admin = await plantedAdmin({ caPem: () => pem });
    pem = proxyCa.key + proxyCa.cert + proxyCa.key;
    expect((await admin.get("/ca.pem")).text).toBe(proxyCa.cert);
  });

  test("/requests.har is filtered by tracking_id or id", async () => {
    const admin = await plantedAdmin();
    admin.plant(6, (n) => ({ trackingId: ["a b&é", "other", "other"][n % 3] }));
    const entries = async (query) => (await admin.get(`/requests.har${query}`)).json().log.entries.length;
    expect(await entries("")).toBe(6);
    expect(await entries(`?tracking_id=${encodeURIComponent("a b&é")}`)).toBe(2);
    expect(await entries("?id=other")).toBe(4);
    expect(await entries("?id=unknown")).toBe(0);
  });

  test("a long or unprintable tracking id is found both as it was sent and as it is shown", async () => {
    const admin = await plantedAdmin();
    for (const sent of ["a\tb", "x".repeat(1000)]) {
      admin.plant(1, () => ({ trackingId: keep(sent) }));
      for (const id of [sent, keep(sent)]) {
        expect((await admin.get(`/requests.har?${new URLSearchParams({ id })}`)).json().log.entries).toHaveLength(1);
      }
    }
  });

  test("the summary and the findings follow the history as it turns over", async () => {
    const admin = await plantedAdmin({ historySize: 10 });
    expect((await admin.get("/api/findings?id=job")).json()).toEqual([]);
    for (const count of [4, 0, 7, 25]) {
      admin.plant(count, (n) => ({ status: n % 2 ? 500 : 200, trackingId: n % 3 ? "job" : "other" }));
      const paths = ["/api/feed", "/summary.json", "/api/findings?id=job"];
      const [{ rows }, { total }, findings] = await Promise.all(
        paths.map(async (path) => (await admin.get(path)).json()),
      );
      const failed = rows.filter((row) => row.failed);
      expect([total.calls, total.errors]).toEqual([rows.length, failed.length]);
      const own = failed.filter((row) => row.trackingId === "job").map((row) => row.id);
      expect(findings.find(({ link }) => link?.key === "failed").link.ids).toEqual(own);
    }
  });

  test("/requests.har takes every filter of the page", async () => {
    const admin = await plantedAdmin();
    admin.plant(30, (n) => ({ route: `GET /users/n${n}`, status: n < 5 ? 500 : 200, trackingId: n % 2 ? "a" : "b" }));
    const entries = async (query) => (await admin.get(`/requests.har?${query}`)).json().log.entries.length;
    const queries = ["only=errors", "only=errors&id=a", "op=GET /users/:id", "op=GET /users/n7", "status=2xx&q=n1"];
    const counts = [];
    for (const query of queries) counts.push(await entries(encodeURI(query)));
    expect(counts).toEqual([5, 2, 30, 1, 10]);
  });

  test("the feed's totals and points count what the history has let go", async () => {
    const admin = await plantedAdmin({ historySize: 100 });
    admin.plant(5000, (n) => ({ status: n % 10 ? 200 : 500 }));
    const { status, rows, points } = (await admin.get("/api/feed")).json();
    expect(status.totals).toEqual({ requests: 5000, errors: 500, throttles: 0 });
    expect(points.reduce((sum, point) => sum + point.requests, 0)).toBe(5000);
    expect(rows).toHaveLength(100);
    admin.plant(2);
    expect((await admin.get(`/api/feed?after=${status.cursor}`)).json().rows).toHaveLength(2);
    for (const after of ["x", "-5", "1.5", "-Infinity"]) {
      expect((await admin.get(`/api/feed?after=${after}`)).json().rows).toHaveLength(100);
    }
  });

  test("a route that throws answers 500, and the others go on", async () => {
    const admin = await plantedAdmin({ caPem: () => JSON.parse("") });
    expect(await statuses(admin, ["/ca.pem", "/metrics"])).toEqual([500, 200]);
  });
});

describe("tokens", () => {
  test("a token from a file is asked for on loopback too, and stays out of the address", async () => {
    const admin = await plantedAdmin({ tokenFile: tempFile("token", "the-admin-token\n") });
    expect(admin.url).toBe(`http://127.0.0.1:${admin.port}/`);
    expect(await statuses(admin, GUARDED)).toEqual(all(401));
    expect(await statuses(admin, GUARDED, { headers: { authorization: "Bearer the-admin-token" } })).toEqual(all(200));
    expect((await admin.get("/healthz")).status).toBe(200);
  });

  test("a token that the address has cut gets a message about that", async () => {
    const admin = await plantedAdmin({ tokenFile: tempFile("token", "the&admin#token") });
    expect(await admin.get("/?token=the&admin")).toMatchObject({
      status: 401,
      text: expect.stringContaining("%26 for &"),
    });
    expect((await admin.get("/")).text).toContain("This needs the admin token");
    expect((await admin.get("/?token=the%26admin%23token")).status).toBe(200);
  });

  test("on every interface, a token is made and given in the address", async () => {
    const admin = await plantedAdmin({ address: "0.0.0.0" });
    expect(admin.url).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/\?token=[\da-f]{48}$/);
    expect(await statuses(admin, GUARDED)).toEqual(all(401));
    expect((await fetch(admin.url)).status).toBe(200);
    expect((await admin.get("/healthz", { headers: { host: "proxy.example.test" } })).status).toBe(200);
  });
});

describe("viewers", () => {
  test("a port in use is the user's to mend", async () => {
    const { port } = await plantedAdmin();
    const error = await plantedAdmin({ port }).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(UserError);
    expect(error.message).toMatch(new RegExp(`127.0.0.1:${port}: the port is in use.*-admin_port`));
  });

  test("idle connections are bounded, and do not keep a health check out", async () => {
    const admin = await plantedAdmin();
    const idle = Array.from({ length: 100 }, () => record(dial(admin)));
    await until(() => idle.filter((socket) => socket.destroyed).length === 36, "the oldest to be closed");
    expect((await admin.get("/healthz")).status).toBe(200);
  });

  test("stalled downloads are bounded, hold up no other route, and free their places when they go", async () => {
    const admin = await plantedAdmin();
    admin.plant(300, () => ({ requestHeaders: [["x-large", "x".repeat(100_000)]] }));
    const request = "GET /requests.har HTTP/1.1\r\nHost: localhost\r\n\r\n";
    const stalled = [dial(admin, request), dial(admin, request), dial(admin, request + request)];
    const small = async () => (await admin.get("/requests.har?id=unknown")).status;
    await until(() => stalled.every((socket) => socket.readableLength > 0), "the downloads to begin");
    expect(await small()).toBe(503);
    expect(await statuses(admin, ["/", "/api/feed", "/metrics", "/healthz"])).toEqual([200, 200, 200, 200]);
    for (const socket of stalled) socket.destroy();
    await until(async () => (await Promise.all([1, 2, 3, 4].map(small))).join() === "200,200,200,200", "every place");
  });

  test("a long queue of pipelined requests is cut off", async () => {
    const admin = await plantedAdmin();
    const socket = record(dial(admin, "GET /metrics HTTP/1.1\r\nHost: localhost\r\n\r\n".repeat(1000)));
    await socket.over;
    expect(socket.text.split("200 OK").length).toBeLessThan(100);
  });

  test("closing does not wait for viewers", async () => {
    const admin = await plantedAdmin();
    const socket = record(dial(admin, "GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\nGET / HT"));
    await socket.sees("ok");
    await admin.close();
    await socket.over;
  });
});
