// The lines that -quickstart prints, pasted into a shell.
import { X509Certificate } from "node:crypto";
import fs from "node:fs";
import { expect, test } from "vitest";
import { proxyCa } from "../../support/certificates.js";
import { describeWith, runProgram } from "../../support/programs.js";
import { startProxy } from "../../support/proxy.js";
import { httpsOrigin } from "../../support/servers/origins.js";
import { tempDir, tempFile } from "../../support/temp.js";

const EXPORTED = ["cloudproxy-ca.pem"];

describeWith(["curl"], "the quickstart's lines", () => {
  test.each([
    ["plain PEM", proxyCa.cert, []],
    ["DER", new X509Certificate(proxyCa.cert).raw, EXPORTED],
    ["UTF-16", Buffer.from(`\ufeff${proxyCa.cert}`, "utf16le"), EXPORTED],
    ["PEM with the key", proxyCa.key + proxyCa.cert, EXPORTED],
  ])("work when the CA's file is %s", async (_kind, content, written) => {
    const port = await httpsOrigin((_request, response) => response.end("hello"));
    const proxy = await startProxy(["-quickstart", `-pemfile=${tempFile("o'neil's ca", content)}`]);
    await proxy.says(/example\.com/);
    const lines = /terminal:\n(.*)/s.exec(proxy.stderr)[1].replace("example.com", `localhost:${port}`);
    const cwd = tempDir();
    expect(await runProgram("sh", ["-ec", lines], { cwd })).toMatchObject({ code: 0, stdout: "hello" });
    expect(await proxy.requests(1)).toMatchObject([{ trackingId: "demo" }]);
    expect(fs.readdirSync(cwd)).toEqual(written);
  });
});
