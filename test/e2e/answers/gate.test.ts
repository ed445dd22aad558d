// `compare`, budgets and the accounting, through the program.
import fs from "node:fs";
import path from "node:path";
import { describe, expect, test } from "vitest";
import { originCa } from "../../support/certificates.js";
import { describeWith, runProgram } from "../../support/programs.js";
import { BIN } from "../../support/proxy.js";
import { run } from "../../support/run.js";
import { awsOrigin } from "../../support/servers/aws.js";
import { httpsOrigin } from "../../support/servers/origins.js";
import { tempFile } from "../../support/temp.js";

const RELEASED = path.join(import.meta.dirname, "released/1.0.0.json");
const JOB = ["sh", path.join(import.meta.dirname, "released/job.sh")];
const TRUST = `-upstream_ca=${originCa.certFile}`;
const compare = (...args) => runProgram(process.execPath, [BIN, "compare", ...args]);
const origin = async (handler = (_request, response) => response.end()) =>
  `https://localhost:${await httpsOrigin(handler)}`;

describe("compare", () => {
  const text = fs.readFileSync(RELEASED, "utf8");
  const windows = `\ufeff${text.replaceAll("\n", "\r\n")}`;

  test("reads a summary as Windows saves it", async () => {
    const clean = await compare(RELEASED, RELEASED);
    expect(clean).toMatchObject({ code: 0, stdout: expect.stringMatching(/^calls +58 +58 +same$/m) });
    expect(await compare(tempFile("a", windows), tempFile("b", Buffer.from(windows, "utf16le")))).toEqual(clean);
  });

  test("names a broken budget on stderr too, and exits 3", async () => {
    const result = await compare("-format=json", "-budget=calls<=57", "-budget=errors<=0", RELEASED, RELEASED);
    expect(result).toMatchObject({
      code: 3,
      stderr: expect.stringMatching(/^cloudproxy: Over budget \(calls<=57\): 58 calls, and the limit is 57\. .*\n$/),
    });
    expect(JSON.parse(result.stdout).budgets).toMatchObject([{ status: "broken", value: 58 }, { status: "met" }]);
  });

  test.each([
    [[RELEASED], 2, /needs two files/],
    [["-budget=calls", RELEASED, RELEASED], 2, /bad value "calls" for -budget: expected/],
    [[RELEASED, "/no/such.json"], 1, /cannot read the summary \/no\/such.json/],
    [[RELEASED, tempFile("a", Buffer.from(text.replace("cat", "caté"), "latin1"))], 1, /save it again as UTF-8/],
    [[RELEASED, JOB[1]], 1, /job.sh is not a summary: it is not JSON/],
  ])("refuses bad input (%#)", async (args, code, message) => {
    expect(await compare(...args)).toMatchObject({ code, stdout: "", stderr: expect.stringMatching(message) });
  });
});

describeWith(["curl"], "a run", () => {
  test("of the job that 1.0.0 ran has nothing new and nothing vanished, though its rows have other names", async () => {
    const flags = [`-baseline=${RELEASED}`, "-budget=calls<=+0%", "-budget=github:calls<=+0"];
    const { code, summary } = await run(JOB, { flags, env: await awsOrigin() });
    expect({ code, budgets: summary.budgets }).toMatchObject({ code: 0, budgets: [{ limit: 58 }, { limit: 6 }] });
    const released = JSON.parse(fs.readFileSync(RELEASED, "utf8"));
    const fieldsOf = (each) => [each, each.total, each.rows.find(({ route }) => route)].map(Object.keys);
    expect(fieldsOf(summary)).toEqual(fieldsOf(released).map((fields) => expect.arrayContaining(fields)));
    const now = tempFile("now.json", JSON.stringify(summary));
    const [forth, back] = [await compare("-format=json", RELEASED, now), await compare("-format=json", now, RELEASED)];
    const [{ rows }, { rows: backRows }] = [JSON.parse(forth.stdout), JSON.parse(back.stdout)];
    expect([...rows, ...backRows].filter(({ status }) => status !== "same")).toEqual([]);
    expect(rows.filter((row) => row.oldNames).map(({ name, oldNames }) => `${name}: ${oldNames.length}`)).toEqual(
      expect.arrayContaining(["github issues.get: 2", "api.example.test GET /users/:id/posts: 25"]),
    );
  });

  test.each([
    ["exits 3 past a budget", "", "calls<=1", 3, "Over budget (calls<=1): 2 calls, and the limit is 1."],
    ["keeps a failed command's code", "; exit 7", "calls<=1", 7, "Over budget"],
    [
      "fails a budget that matches no call",
      "",
      "s3:calls<=9",
      3,
      "Budget not checked (s3:calls<=9): it matches no call",
    ],
  ])("%s", async (_name, then, budget, code, line) => {
    const result = await run(["sh", "-c", `curl -s ${await origin()}/[1-2]${then}`], {
      flags: [TRUST, `-budget=${budget}`],
    });
    expect(result).toMatchObject({ code, stderr: expect.stringContaining(line) });
  });

  test("that missed traffic fails its budgets, and that time is told apart", async () => {
    const result = await run(["curl", "-sk", await origin()], { flags: ["-budget=calls<=0"] });
    expect(result).toMatchObject({
      code: 3,
      stderr: expect.stringMatching(/not checked .* missed calls to localhost/),
    });
    expect(result.stderr).toMatch(/other \(.* of it with unparsed connections open\)/);
  });

  test("with a relative budget and no baseline does not start", async () => {
    const result = await run(["echo", "ran"], { flags: ["-budget=calls<=+20%"] });
    expect(result).toMatchObject({ code: 2, stdout: "", stderr: expect.stringContaining("-baseline=FILE") });
  });

  test("counts calls that overlap once, and calls that it abandons up to its end", async () => {
    let arrived = 0;
    const url = await origin((request, response) => ++arrived === 3 && setTimeout(() => response.end(), 300));
    const script = `for (const path of ["/a", "/b", "/b"]) fetch("${url}" + path).then(() => process.exit())`;
    const { time, wallMs, total, rows } = (await run([process.execPath, "-e", script])).summary;
    expect(time).toMatchObject({ mostAtOnce: 3, backoffMs: 0, estimated: false });
    expect(time.callsMs).toBeLessThan(total.totalMs - 550);
    expect(time.callsMs + time.otherMs).toBeCloseTo(wallMs, 1);
    expect(rows[0].shareMs + rows[1].shareMs).toBeCloseTo(time.callsMs, 1);
    expect(Math.min(rows[0].shareMs, rows[1].shareMs)).toBeGreaterThan(90);
  });
});
