// curl asks a proxy in HTTP/1.1, even if it is told that the origin speaks only HTTP/2.
import http2 from "node:http2";
import { expect, test } from "vitest";
import { describeOnMachine } from "../../support/clients/network.js";
import { HOST } from "../../support/clients/site.js";

const CURL = `curl -sS --http2-prior-knowledge -w ' %{http_version}' http://${HOST}/`;

describeOnMachine(["curl"], "an origin that speaks only h2c", (machine) => {
  async function run(script, flags) {
    await machine.listen(
      http2.createServer((_, response) => response.end("ok")).on("sessionError", () => {}),
      80,
    );
    return machine.run(["sh", "-c", script], { flags });
  }

  test("is reached and measured under -capture", async () => {
    expect(await run(CURL)).toMatchObject({ stdout: "ok 2", summary: { total: { calls: 1, errors: 0 } } });
  });

  test("is otherwise named as the cause, with a remedy that works", async () => {
    const { stdout, stderr, summary } = await run(`${CURL} >&2; ${CURL} --proxytunnel`, ["-capture=false"]);
    expect([stdout, summary.total]).toMatchObject(["ok 2", { calls: 2, errors: 1 }]);
    expect(stderr).toMatch(/add --proxytunnel[^]*origin_http2_only/);
  });
});
