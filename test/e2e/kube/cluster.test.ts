// kubectl, helm and Python's client against a real kube-apiserver and etcd, both on loopback.
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import https from "node:https";
import path from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { describeWith, startProgram } from "../../support/programs.js";
import { freePort } from "../../support/servers/origins.js";
import { tempDir, tempFile } from "../../support/temp.js";
import { until } from "../../support/wait.js";
import { at, clusterCa, embedded, execUser, kubeconfig, NEEDS_KUBECTL, runScript, runWith, serving } from "./rig.js";

const PYTHON = "/usr/bin/python3";
const NEEDS = [...NEEDS_KUBECTL, "etcd", "helm", PYTHON];
const WHOAMI = "auth whoami -o jsonpath={.status.userInfo.username},";

function certificateOf(name) {
  const [cert, key] = ["cert", "key"].map((file) => tempFile(file, ""));
  const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /O=system:masters/CN=${name}`;
  const files = ["-out", cert, "-keyout", key, "-CA", clusterCa.certFile, "-CAkey", clusterCa.keyFile];
  execFileSync("openssl", [...request.split(" "), ...files], { stdio: "pipe" });
  return { cert: fs.readFileSync(cert, "utf8"), key: fs.readFileSync(key, "utf8") };
}

describeWith([...NEEDS, "/usr/lib/python3/dist-packages/kubernetes"], "a real cluster", () => {
  const stops = [];
  const [admin, visitor] = [certificateOf("admin"), certificateOf("visitor")];
  const users = {
    admin: embedded(admin),
    viewer: { token: "viewer-token" },
    plugin: execUser({ token: "viewer-token" }),
    visitor: execUser({ clientCertificateData: visitor.cert, clientKeyData: visitor.key }),
  };
  let port, config;

  beforeAll(async () => {
    const onEnd = (stop) => stops.push(stop);
    const [client, peer] = [`http://127.0.0.1:${await freePort()}`, `http://127.0.0.1:${await freePort()}`];
    port = await freePort();
    const etcd = [
      `--data-dir=${tempDir()} --unsafe-no-fsync --listen-client-urls=${client} --advertise-client-urls=${client}`,
      `--listen-peer-urls=${peer} --initial-advertise-peer-urls=${peer} --initial-cluster=default=${peer}`,
    ];
    startProgram("etcd", etcd.join(" ").split(" "), { onEnd });
    const flags = [
      `--etcd-servers=${client} --bind-address=127.0.0.1 --secure-port=${port} --service-cluster-ip-range=10.0.0.0/24`,
      // It refuses a loopback address here, and with no reconciler it makes no use of this one.
      "--advertise-address=192.0.2.1 --endpoint-reconciler-type=none",
      `--tls-cert-file=${serving.certFile} --tls-private-key-file=${serving.keyFile}`,
      `--client-ca-file=${clusterCa.certFile} --token-auth-file=${tempFile("tokens", "viewer-token,viewer,1\n")}`,
      `--service-account-key-file=${serving.certFile} --service-account-signing-key-file=${serving.keyFile}`,
      "--service-account-issuer=test --authorization-mode=RBAC",
    ];
    const server = startProgram("kube-apiserver", flags.join(" ").split(" "), { onEnd });
    const answers = (route) =>
      new Promise((resolve) => {
        https
          .get(`https://127.0.0.1:${port}${route}`, { ...admin, ca: clusterCa.cert }, (response) =>
            resolve(response.resume().statusCode === 200),
          )
          .on("error", () => setTimeout(resolve, 100, false));
      });
    const isReady = async () => (await answers("/readyz")) && answers("/api/v1/namespaces/default");
    await until(isReady, () => `the cluster: ${server.stderr.slice(-2000)}`, 110_000);
    config = kubeconfig({ c: at(port) }, users);
  });
  afterAll(() => Promise.all(stops.map((stop) => stop())));

  const names = ({ rows }) => rows.map(({ name }) => name);

  test("kubectl is measured with no flag", async () => {
    const { code, stdout, stderr, summary } = await runWith(config, ["kubectl", "get", "ns"]);
    expect(code, stderr).toBe(0);
    expect(stdout).toContain("default");
    expect(names(summary)).toContain("kubernetes namespaces.list");
    expect(summary).toMatchObject({ total: { errors: 0 }, missed: [], tunnels: [] });
  });

  test("each user of one run is who they are alone", async () => {
    const order = ["viewer", "admin", "plugin", "visitor", "admin", "viewer"];
    const script = order.map((user) => `kubectl --context c-${user} ${WHOAMI}`).join("\n");
    const { stdout, stderr, summary } = await runScript(config, script);
    expect(stdout, stderr).toBe("viewer,admin,viewer,visitor,admin,viewer,");
    expect(summary.rows).toMatchObject([{ name: expect.stringContaining("selfsubjectreviews"), calls: 5 }]);
    expect(summary.missed).toEqual([{ host: `127.0.0.1:${port}`, reason: "missing_key", connections: 1 }]);
  });

  test("helm installs and lists a release, also with --kubeconfig", async () => {
    const chart = tempDir();
    fs.writeFileSync(path.join(chart, "Chart.yaml"), "apiVersion: v2\nname: a\nversion: 1.0.0\n");
    fs.mkdirSync(path.join(chart, "templates"));
    fs.writeFileSync(path.join(chart, "templates/a.yaml"), "{apiVersion: v1, kind: ConfigMap, metadata: {name: a}}");
    const installed = await runWith(config, ["helm", "install", "walrus", chart]);
    expect(installed.code, installed.stderr).toBe(0);
    expect(names(installed.summary)).toContain("kubernetes secrets.create");
    const listed = await runWith(undefined, ["helm", "--kubeconfig", config, "list", "-q"]);
    expect(listed).toMatchObject({ stdout: "walrus\n", summary: { missed: [] } });
    expect(names(listed.summary)).toContain("kubernetes secrets.list");
  });

  test("kubectl keeps one connection for many objects, and is still measured where no variable can name the proxy", async () => {
    const named = kubeconfig({ c: at(port, clusterCa, "cluster.example.test") }, users);
    const objects = [1, 2, 3, 4].map((n) => `{apiVersion: v1, kind: ConfigMap, metadata: {name: many${n}}}`);
    const apply = `kubectl apply -f ${tempFile("objects.yaml", objects.join("\n---\n").replace(/^/, "---\n"))}`;
    const options = { flags: ["-resolve=cluster.example.test:*:127.0.0.1"] };
    const direct = await runWith(named, apply.split(" "), options);
    expect(direct.code, direct.stderr).toBe(0);
    expect(direct.summary).toMatchObject({ total: { connections: 1, errors: 0 }, missed: [] });

    const asked = ["admin", "viewer", "plugin"].map((user) => `kubectl --context c-${user} ${WHOAMI}`);
    const script = [...asked, `NO_PROXY=.example.test ${asked[0]}`, `env -u HTTPS_PROXY ${asked[1]}`, `${apply} >&2`];
    const { stdout, stderr, summary } = await runScript(named, script.join("\n"), options);
    expect(stdout, stderr).toBe("admin,viewer,viewer,admin,viewer,");
    expect(summary).toMatchObject({ total: { connections: 6, errors: 0 }, missed: [] });
  });

  test("a watch gets each event as it happens", async () => {
    const script = `kubectl get ns --watch -o name >out & watcher=$!
      wait_for() { for i in $(seq 400); do grep -q $1 out && return; sleep 0.1; done; exit 1; }
      wait_for default; kubectl create ns narwhal; wait_for narwhal; kill $watcher`;
    const { code, stderr, summary } = await runScript(config, script, { cwd: tempDir() });
    expect(code, stderr).toBe(0);
    expect(JSON.stringify(summary)).toContain("namespaces.watch");
  });

  test("the remedy for a cluster that was missed is -kube, and it works for kubectl, helm and Python", async () => {
    const named = kubeconfig({ c: at(port, clusterCa, "cluster.example.test") }, users);
    const python = "import kubernetes as k; k.config.load_kube_config(); k.client.CoreV1Api().list_node()";
    const script = `kubectl --context c-viewer ${WHOAMI}; helm list >/dev/null; KUBECONFIG=${config} ${PYTHON} -c '${python}'`;
    const options = { flags: ["-resolve=cluster.example.test:*:127.0.0.1"] };
    const before = await runWith(named, ["sh", "-ec", script], options);
    expect(before).toMatchObject({ code: 0, stdout: "viewer," });
    expect(before.summary.missed.map(({ reason }) => reason)).toEqual(["cluster", "cluster"]);
    expect(before.stderr).toContain("Use run -kube");
    expect(before.stderr).not.toMatch(/-client_cert|-upstream_ca|-capture/);

    const after = await runScript(named, script, options);
    expect(after, after.stderr).toMatchObject({ code: 0, stdout: "viewer,", summary: { missed: [] } });
    expect(names(after.summary)).toEqual(expect.arrayContaining(["kubernetes secrets.list", "kubernetes nodes.list"]));
  });
});
