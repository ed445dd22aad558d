// Each waste, made by a real SDK, and a job that looks like it and wastes nothing.
import { expect, test } from "vitest";
import { describeWith } from "../../support/programs.js";
import { run } from "../../support/run.js";
import { awsOrigin } from "../../support/servers/aws.js";

async function summaryOf(command) {
  const { code, stderr, summary } = await run(command, { flags: [], env: await awsOrigin() });
  expect(code, stderr).toBe(0);
  expect(summary.total.calls).toBeGreaterThan(1);
  return summary;
}

const boto3 = (script) => summaryOf(["/usr/bin/python3", "-c", `from boto3 import client\nimport time\n${script}`]);

const assume = (role) => `c = client("sts")
for n in range(8): c.assume_role(RoleArn=f"arn:aws:iam::123456789012:role/${role}", RoleSessionName=f"job-{n}")`;
const getItems = (count, id) => `c = client("dynamodb")
for n in range(${count}): c.get_item(TableName="orders", Key={"id": {"S": f"${id}"}})`;
const getObjects = (...keys) => `c = client("s3")
for key in ${JSON.stringify(keys)}: c.get_object(Bucket="shop", Key=key)["Body"].read()`;

describeWith(["/usr/bin/python3", "/usr/lib/python3/dist-packages/boto3"], "with boto3", () => {
  test.each([
    ["credentials", assume("reader"), /^7 calls of sts AssumeRole fetched the same credentials again, taking .*Cache/],
    ["repeated_read", getItems(12, "1"), /^\d+ calls of dynamodb GetItem repeated an earlier read, taking .*Cache/],
    [
      "unbatched",
      getItems(12, "{n}"),
      /^12 calls of dynamodb GetItem .*, taking .*Use BatchGetItem, which takes up to 100/,
    ],
    ["early_retry", getItems(2, "busy-60-{n}"), /^2 retries of dynamodb GetItem came sooner than Retry-After asked/],
    [
      "redirect",
      'for n in range(6): client("s3").put_object(Bucket="moved", Key=str(n))',
      /^6 calls of s3 PutObject were only redirected, taking .*bucket's region, us-west-2/,
    ],
    ["uncompressed", getObjects("a.json", "b.json"), /^2 calls of s3 GetObject received 1.77MB of .*Store the objects/],
  ])("%s is found", async (kind, script, sentence) => {
    const { waste, findings } = await boto3(script);
    expect(waste).toMatchObject([{ kind }]);
    expect(waste[0].shareMs).toBeCloseTo(waste[0].totalMs, 0);
    expect(findings).toContainEqual(expect.stringMatching(sentence));
  });

  test.each([
    ["different roles", assume("reader-{n}")],
    ["a waiter", 'client("dynamodb").get_waiter("table_exists").wait(TableName="orders", WaiterConfig={"Delay": 0.4})'],
    ["a few single reads", getItems(9, "{n}")],
    [
      "batches",
      `c = client("dynamodb")
for n in range(12): c.batch_get_item(RequestItems={"orders": {"Keys": [{"id": {"S": str(n)}}]}})`,
    ],
    [
      "a redirect that the client remembers",
      'c = client("s3")\nfor n in range(6): c.put_object(Bucket="moved", Key=str(n))',
    ],
    ["compressed and binary objects", getObjects("a.gz", "b.gz", "c.gz", "d.gz", "a.bin")],
  ])("nothing is found in %s", async (_name, script) => {
    expect((await boto3(script)).waste).toEqual([]);
  });
});

test("OpenAI's SDK obeys Retry-After, and its wait is accounted for", async () => {
  const script = 'import OpenAI from "openai"; await new OpenAI({ apiKey: "test" }).models.retrieve("busy-1")';
  const { waste, time, wallMs, total } = await summaryOf([process.execPath, "--input-type=module", "-e", script]);
  expect(waste).toEqual([]);
  expect(time.backoffMs).toBeGreaterThan(950);
  expect(time.callsMs).toBeCloseTo(total.totalMs, 1);
  expect(time.callsMs + time.backoffMs + time.otherMs).toBeCloseTo(wallMs, 1);
});
