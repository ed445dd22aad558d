// Under -kube, the user's kubeconfigs end up as they would without it.
import fs from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { describeWith, findProgram, runProgram } from "../../support/programs.js";
import { tempDir, tempFile } from "../../support/temp.js";
import { alice, at, base64, bob, clusterCa, embedded, kubeconfig, kubeconfigText, NEEDS_KUBECTL } from "./rig.js";
import { runScript, runWith, whoamiOrigin } from "./rig.js";

const GET = "get --raw /whoami";
const read = (file) => fs.readFileSync(file, "utf8");
const users = { alice: embedded(alice), bob: embedded(bob) };

describeWith(NEEDS_KUBECTL, "with kubectl", () => {
  test("a script changes the files of a list byte for byte as it does alone, and each call follows", async () => {
    const port = await whoamiOrigin();
    const script = `kubectl ${GET}
      kubectl config use-context a-bob; kubectl ${GET}
      kubectl config set-cluster new --server=https://localhost:${port} --certificate-authority=${clusterCa.certFile} --embed-certs
      kubectl --cluster new ${GET}
      kubectl config view --flatten >flat; kubectl --kubeconfig=flat ${GET}
      echo "$KUBECONFIG"; cat first second flat`;
    const prepare = () => {
      const cwd = tempDir();
      fs.writeFileSync(path.join(cwd, "first"), "kind: Config\n");
      fs.writeFileSync(path.join(cwd, "ca.pem"), clusterCa.cert);
      const cluster = { server: `https://127.0.0.1:${port}`, "certificate-authority": "ca.pem" };
      fs.writeFileSync(path.join(cwd, "second"), kubeconfigText({ a: cluster }, users));
      return { cwd, env: { KUBECONFIG: "missing:first:second" } };
    };
    const alone = await runProgram("sh", ["-ec", script], prepare());
    const { stdout, stderr, summary } = await runScript(undefined, script, prepare());
    expect(alone.code, alone.stderr).toBe(0);
    expect(stdout, stderr).toBe(alone.stdout);
    expect(summary).toMatchObject({ total: { calls: 4 }, missed: [] });
  });

  test("~/.kube/config is found, also one that the command writes, and no credential is copied", async () => {
    const HOME = tempDir();
    const config = kubeconfig({ a: at(await whoamiOrigin()) }, { ...users, token: { token: "secret-token" } });
    const secrets = [base64(alice.key).slice(40, 80), alice.key.split("\n")[1], "secret-token"];
    const script = `mkdir ~/.kube; cp ${config} ~/.kube/config; kubectl ${GET} --token=secret-token
      grep -rlF -D skip -e proxy-url "$TMPDIR" | wc -l
      ! grep -rF -D skip ${secrets.map((secret) => `-e '${secret}'`).join(" ")} "$TMPDIR"`;
    const { code, stdout, stderr, summary } = await runScript(undefined, script, { env: { HOME } });
    expect({ code, stdout }, stderr).toEqual({ code: 0, stdout: "alice\n1\n" });
    expect(summary.total.calls).toBe(1);
  });

  test("what a program writes to the overlay reaches the user's file, without our CA or proxy", async () => {
    const cluster = at(await whoamiOrigin());
    const config = kubeconfig({ a: cluster }, users);
    const writes = ["use-context a-bob", "set-cluster a --tls-server-name=localhost", "set-credentials new --token=t"];
    const writer = tempFile("writer", writes.map((words) => `${findProgram("kubectl")} config ${words}\n`).join(""));
    const { stdout, stderr, summary } = await runScript(config, `${findProgram("kubectl")} ${GET}; . ${writer} >&2`);
    expect(stdout, stderr).toBe("alice\n");
    expect(summary.total.calls).toBe(1);
    const after = parse(read(config));
    expect(after["current-context"]).toBe("a-bob");
    expect(after.clusters).toEqual([{ name: "a", cluster: { ...cluster, "tls-server-name": "localhost" } }]);
    expect(after.users.map(({ user }) => user)).toEqual([users.alice, users.bob, { token: "t" }]);
  });

  test("kubectl config, and a plugin, get the user's own KUBECONFIG", async () => {
    const config = kubeconfig({ a: at(1) }, users);
    const viewed = await runWith(config, ["kubectl", "-n", "x", "config", "view", "--raw"]);
    expect(parse(viewed.stdout).clusters).toEqual([{ name: "a", cluster: at(1) }]);
    const plugin = tempFile("kubectl-show", '#!/bin/sh\necho "$KUBECONFIG"');
    fs.chmodSync(plugin, 0o755);
    fs.mkdirSync(path.join(path.dirname(plugin), "kubectl")); // Not the program, though first in PATH.
    const shown = await runWith(config, ["kubectl", "show"], {
      env: { PATH: `${path.dirname(plugin)}:${process.env.PATH}` },
    });
    expect(shown.stdout).toBe(`${config}\n`);
  });

  test("a kubeconfig that cannot be read leaves the command as it is, with one line", async () => {
    const config = tempFile("config", "users:\n- name: a\n  user: {token: secret-token\n");
    const alone = await runProgram("kubectl", GET.split(" "), { env: { KUBECONFIG: config } });
    const { code, stderr } = await runScript(config, `kubectl ${GET} || kubectl ${GET}`);
    expect(code).toBe(alone.code);
    expect(stderr).toContain(alone.stderr);
    expect(stderr.match(/going on without -kube: cannot read the kubeconfig .* is not valid YAML/g)).toHaveLength(1);
    expect(stderr).not.toContain("secret-token");
  });

  test("a kubeconfig in a pipe is left for kubectl to read", async () => {
    const config = kubeconfig({ a: at(await whoamiOrigin()) }, users);
    const { stdout, stderr } = await runScript(undefined, `cat ${config} | kubectl --kubeconfig /dev/stdin ${GET}`);
    expect(stdout, stderr).toBe("alice\n");
    expect(stderr).toContain("not a regular file");
  });
});

test("a shim passes arguments, input and the exit code on, and -kube_programs adds a program", async () => {
  const tool = tempFile("tool", `#!/bin/sh\nprintf '[%s]' "$@" "\${KUBECONFIG#*:}"; cat; exit 7`);
  fs.chmodSync(tool, 0o755);
  const config = kubeconfig({ a: at(1) }, users);
  const script = `echo input | tool '' "a 'b' \\$c" --kubeconfig ${config} '*' 'x\ny' -- --kubeconfig=k`;
  const options = { flags: ["-kube_programs=tool"], env: { PATH: `${path.dirname(tool)}:${process.env.PATH}` } };
  const { code, stdout } = await runScript(undefined, script, options);
  expect({ code, stdout }).toEqual({ code: 7, stdout: `[][a 'b' $c][*][x\ny][--][--kubeconfig=k][${config}]input\n` });
});
