import fc from "fast-check";
import { expect, test } from "vitest";
import { labelOf, labelOfUserAgent } from "../../../src/run/watch/label.js";
import { stepOf } from "../../../src/run/watch/steps.js";
import { propertyOptions } from "../../support/property.js";

function label(line, more) {
  const args = Array.isArray(line) ? line : line.split(" ");
  const name = args[0].split("/").at(-1);
  return labelOf({ args: [...args, ""], executable: `/usr/bin/${name}`, name: name.slice(0, 15), ...more });
}
const AWS = "/usr/bin/python3 /usr/bin/aws";

test.each([
  ["curl -u me:SECRET https://api.test/", "curl"],
  ["/usr/bin/python3 -u -W ignore jobs/export.py --password SECRET", "python3 export.py"],
  ["python3 export.py sync", "python3 export.py"],
  ["python3 -m pytest SECRET", "python3 -m pytest"],
  ["python3 -m pip install SECRET", "python3 -m pip install"],
  ["python3 -c SECRET.py", "python3"],
  ["python3 -uc code SECRET.py", "python3"],
  ["python3 - SECRET.py", "python3"],
  ["python3 /dev/fd/63 SECRET", "python3"],
  ["node --require SECRET.js --max-old-space-size=99 notify.mjs SECRET", "node notify.mjs"],
  ["node -e code SECRET.js", "node"],
  ["node --eval=code SECRET.js", "node"],
  ["node --title SECRET.js app.js", "node"],
  ["node /usr/lib/npm/bin/npm-cli.js ci", "npm ci"],
  ["bash -euo pipefail deploy.sh SECRET", "bash deploy.sh"],
  ["sh -c SECRET", "sh"],
  ["sh -s SECRET", "sh"],
  ["php -- SECRET", "php"],
  ["perl -e code SECRET", "perl"],
  ["java -Dpassword=SECRET -Xmx1g -jar /opt/app.jar SECRET", "java app.jar"],
  ["java -cp lib/* com.shop.Main SECRET", "java com.shop.Main"],
  ["java --module=shop SECRET", "java"],
  ["deno run -A https://me:SECRET@host.test/x.ts", "deno run"],
  [`${AWS} s3 sync SECRET s3://b`, "aws s3 sync"],
  [`${AWS} --profile SECRET --region=x sts get-caller-identity`, "aws sts get-caller-identity"],
  [`${AWS} my-alias get-lost-now`, "aws"],
  [`${AWS} s3 hunter2`, "aws s3"],
  ["kubectl -n get apply -f SECRET", "kubectl apply"],
  ["kubectl --token get apply", "kubectl"],
  ["tofu -chdir=SECRET apply", "tofu apply"],
  ["vault login list", "vault login"],
  ["vault kv get SECRET", "vault kv get"],
  ["gh pr list", "gh pr list"],
  ["gh api SECRET", "gh api"],
  ["rclone hunter2 copy", "rclone"],
  ["mytool login", "mytool"],
  [["npm install SECRET"], "npm install", { name: "npm install SEC", executable: "/usr/bin/node" }],
  [["worker --key /SECRET"], "node", { name: "MainThread", executable: "/usr/bin/node" }],
  [["SECRET", "x"], "curl", { name: "curl", executable: "/usr/bin/curl (deleted)" }],
  ["python3 \x1b[2J.py", "python3 \\x1b[2J.py"],
])("%s is called %s", (line, expected, more) => expect(label(line, more)).toBe(expected));

test("a plain word is never kept, wherever it stands among a tool's arguments", () => {
  const word = fc.constantFrom("s3", "kv", "get", "login", "-v", "-n", "--token", "--x=y", "--", "opensesame");
  const tool = fc.constantFrom(AWS, "kubectl", "vault", "gcloud", "curl", "python3 job.py", "node -e", "sh -c");
  const property = fc.property(tool, fc.array(word), (first, rest) => {
    expect(label([first, ...rest].join(" "))).not.toContain("opensesame");
  });
  fc.assert(property, propertyOptions(500));
});

test.each([
  ["curl/8.5.0", "curl"],
  ["aws-cli/2.9.19 Python/3.11.2 prompt/off command/s3.sync", "aws-cli"],
  ["node", "node"],
  ["hunter2", undefined],
  [undefined, undefined],
])("the User-Agent %s names %s", (userAgent, expected) => expect(labelOfUserAgent(userAgent)).toBe(expected));

test("a named step outranks a test's id, which has no phase", () => {
  expect(stepOf("publish", "t.py::a (call)")).toBe("publish");
  expect(stepOf(" ", "t.py::a[x (call)] (teardown)")).toBe("t.py::a[x (call)]");
  expect(stepOf("", `t.py::a[ghp_${"aB3".repeat(12)}] (call)`)).not.toContain("aB3");
  expect(stepOf("", undefined)).toBeUndefined();
});
