// Each waste, made by a real SDK, and a job that looks like it and wastes nothing.
import fs from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import { analyse } from "../../../src/summary/analysis.js";
import { describeWith } from "../../support/programs.js";
import { run } from "../../support/run.js";
import { awsOrigin } from "../../support/servers/aws.js";
import { tempDir } from "../../support/temp.js";

async function recorded(command) {
  const file = path.join(tempDir(), "run.jsonl");
  const { code, stderr, summary } = await run(command, { flags: [`-record=${file}`], env: await awsOrigin() });
  expect(code, stderr).toBe(0);
  const events = fs.readFileSync(file, "utf8").trim().split("\n").map(JSON.parse);
  return { summary, calls: events.filter(({ type }) => type === "request") };
}

/** Advice depends on times, and real ones on the machine's load. So the calls are set 20 ms apart, with no pause. */
function wasteIn(calls) {
  const retimed = calls.map((call, n) => {
    const times = {
      startedAt: 20 * n,
      durationMs: 20,
      waitMs: call.uncompressed ? 2 : 20,
      dnsMs: 0,
      connectMs: 0,
      tlsMs: 0,
    };
    return { ...call, ...times, clientSetupMs: 0, previousAttemptEndedAt: call.previousAttemptEndedAt && 20 * n };
  });
  return analyse(retimed).waste;
}

const assume = (role) => `c = client("sts")
for n in range(8): c.assume_role(RoleArn=f"arn:aws:iam::123456789012:role/${role}", RoleSessionName=f"job-{n}")`;
const dynamodb = (count, call) => `c = client("dynamodb")\nfor n in range(${count}): c.${call}`;
const getItems = (count, id) => dynamodb(count, `get_item(TableName="orders", Key={"id": {"S": f"${id}"}})`);
const getObjects = (...keys) => `c = client("s3")
for key in ${JSON.stringify(keys)}: c.get_object(Bucket="shop", Key=key)["Body"].read()`;

/** Each is a job's code, and what its one finding says, if it has one. */
const JOBS = {
  "one role": [assume("reader"), /^7 calls of sts AssumeRole fetched the same credentials again/],
  "different roles": [assume("reader-{n}")],
  "one item": [getItems(12, "1"), /^11 calls of dynamodb GetItem on orders repeated an earlier read/],
  "single reads": [
    getItems(12, "{n}"),
    /^12 calls of dynamodb GetItem on orders .*Use BatchGetItem, which takes up to 100/,
  ],
  "a few single reads": [getItems(9, "{n}")],
  "conditional writes": [
    dynamodb(
      12,
      'put_item(TableName="locks", Item={"id": {"S": str(n)}}, ConditionExpression="attribute_not_exists(id)")',
    ),
  ],
  "pages of a scan": [dynamodb(12, 'scan(TableName="orders", ExclusiveStartKey={"id": {"S": str(n)}})')],
  "the wrong region": [
    'for n in range(6): client("s3").put_object(Bucket="moved", Key=str(n))',
    /^6 calls of s3 PutObject on moved\/ were only redirected.*bucket's region, us-west-2/,
  ],
  "a redirect that the client remembers": [
    'c = client("s3")\nfor n in range(6): c.put_object(Bucket="moved", Key=str(n))',
  ],
  "plain JSON": [
    getObjects("a.json", "b.json"),
    /^2 calls of s3 GetObject on shop\/ received 1.77MB of .*Store the objects/,
  ],
  "compressed and binary objects": [getObjects("a.gz", "b.gz", "c.gz", "d.gz", "a.bin")],
  "a HEAD before each GET": [
    'c = client("s3")\nfor n in range(10): [call(Bucket="shop", Key=f"in/{n}") for call in (c.head_object, c.get_object)]',
    /^10 calls of s3 HeadObject on shop\/in\/ .*download_file sends a HEAD/,
  ],
};

describeWith(["/usr/bin/python3", "/usr/lib/python3/dist-packages/boto3"], "with boto3", () => {
  test("each job gets its finding, or none", async () => {
    // One process runs them all, and a call to a host of its own marks the end of each.
    const mark = 'urllib.request.urlopen("https://end.example.test/").read()';
    const jobs = Object.values(JOBS).map(([code]) => `${code}\n${mark}`);
    const script = `import urllib.request\nfrom boto3 import client\n${jobs.join("\n")}`;
    const { calls } = await recorded(["/usr/bin/python3", "-c", script]);
    for (const [name, [, sentence]] of Object.entries(JOBS)) {
      const own = calls.splice(0, calls.findIndex(({ host }) => host === "end.example.test") + 1).slice(0, -1);
      expect(own.length, name).toBeGreaterThan(1);
      expect(
        wasteIn(own).map(({ advice }) => advice),
        name,
      ).toEqual(sentence ? [expect.stringMatching(sentence)] : []);
    }
  });
});

test("OpenAI's SDK obeys Retry-After, and its wait is accounted for", async () => {
  const script = 'import OpenAI from "openai"; await new OpenAI({ apiKey: "test" }).models.retrieve("busy-1")';
  const { waste, time, wallMs, total } = (await recorded([process.execPath, "--input-type=module", "-e", script]))
    .summary;
  expect(waste).toMatchObject([{ kind: "throttled", calls: 1 }]);
  expect(waste[0].savingMs).toBeGreaterThan(time.backoffMs);
  expect(time.backoffMs).toBeGreaterThan(950);
  expect(time.callsMs).toBeCloseTo(total.totalMs, 1);
  expect(time.callsMs + time.backoffMs + time.otherMs).toBeCloseTo(wallMs, 1);
});
