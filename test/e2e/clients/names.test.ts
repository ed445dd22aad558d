// Real clients of the other recognised APIs, through the proxy, to servers on loopback.
import { createHash } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import { makeIdentity, proxyCa } from "../../support/certificates.js";
import { describeWith, runProgram, startProgram } from "../../support/programs.js";
import { startProxy } from "../../support/proxy.js";
import { httpsOrigin } from "../../support/servers/origins.js";
import { tempDir, tempFile } from "../../support/temp.js";
import { until } from "../../support/wait.js";

/** A proxy that sends every one of `hosts` to `port`, and a way to run a client and learn each service's operations. */
async function proxyTo(hosts, port) {
  const proxy = await startProxy([`-resolve=*:*:127.0.0.1:${port}`]);
  const env = { HTTPS_PROXY: proxy.url, SSL_CERT_FILE: proxyCa.certFile, REQUESTS_CA_BUNDLE: proxyCa.certFile };
  return {
    run: (program, args, more) => runProgram(program, args, { env: { ...env, ...more } }),
    async names() {
      await proxy.stop();
      const calls = await proxy.requests(1);
      expect(calls.filter((call) => call.route === undefined || !hosts.includes(call.host))).toEqual([]);
      const names = {};
      for (const { service, operation, route } of calls)
        names[service] = [...new Set(names[service]).add(operation ?? route)].sort();
      return names;
    },
  };
}

/** `answers` has a JSON body for some paths. The others get 404. */
async function stub(hosts, answers, headers = {}) {
  const port = await httpsOrigin((request, response) => {
    const body = answers[request.url.split("?")[0]];
    request.resume().on("end", () => {
      response
        .writeHead(body ? 200 : 404, { "content-type": "application/json", ...headers })
        .end(JSON.stringify(body ?? {}));
    });
  }, makeIdentity(hosts));
  return proxyTo(hosts, port);
}

const PYTHON = "/usr/lib/python3/dist-packages";

describeWith([`${PYTHON}/azure/keyvault`, `${PYTHON}/azure/cosmos/cosmos_client.py`], "Azure's SDK for Python", () => {
  test("its calls to each data plane are named", async () => {
    const login = "https://login.microsoftonline.com/walrus";
    const hosts = [
      ...["queue", "table", "file", "dfs"].map((service) => `a.${service}.core.windows.net`),
      "a.vault.azure.net",
      "a.servicebus.windows.net",
      "a.documents.azure.com",
      "login.microsoftonline.com",
    ];
    const { run, names } = await stub(hosts, {
      "/walrus/v2.0/.well-known/openid-configuration": {
        authorization_endpoint: `${login}/oauth2/v2.0/authorize`,
        token_endpoint: `${login}/oauth2/v2.0/token`,
        issuer: `${login}/v2.0`,
      },
      "/dbs/walrus/colls/walrus/": { id: "walrus" },
      "/common/discovery/instance": { metadata: [] },
      "/walrus/oauth2/v2.0/token": { access_token: "token", expires_in: 3600, token_type: "Bearer" },
    });
    const result = await run("/usr/bin/python3", [path.join(import.meta.dirname, "../../cloud/sdks/azure-client.py")]);
    expect(result.code, result.stderr).toBe(0);
    expect(await names()).toEqual({
      cosmos: ["GetCollection", "GetDatabaseAccount", "GetDocument", "QueryDocuments", "UpsertDocument"],
      entra: ["DiscoverInstance", "GetOpenIdConfiguration", "GetToken"],
      keyvault: ["CreateKey", "GetSecret", "GetSecretVersions"],
      queue: ["DeleteMessage", "PeekMessages", "PutMessage"],
      table: ["GetEntity", "InsertOrMergeEntity", "QueryEntities"],
      file: ["CreateFile", "PutRange"],
      dfs: ["AppendData", "RenamePath"],
      servicebus: ["GetRule", "ListQueues"],
    });
  }, 120_000);
});

describeWith(["kubectl"], "kubectl", () => {
  test("its calls are named at a host that does not say Kubernetes", async () => {
    const resources = (groupVersion, name, kind) => ({
      kind: "APIResourceList",
      groupVersion,
      resources: [{ name, kind, namespaced: true, verbs: ["get", "list", "watch", "delete"] }],
    });
    const apps = { groupVersion: "apps/v1", version: "v1" };
    const pod = {
      kind: "Pod",
      apiVersion: "v1",
      metadata: { name: "walrus", namespace: "walrus" },
      spec: { containers: [{ name: "c" }] },
    };
    const { run, names } = await stub(
      ["cluster.example.test"],
      {
        "/api": { kind: "APIVersions", versions: ["v1"] },
        "/apis": { kind: "APIGroupList", groups: [{ name: "apps", versions: [apps], preferredVersion: apps }] },
        "/api/v1": resources("v1", "pods", "Pod"),
        "/apis/apps/v1": resources("apps/v1", "deployments", "Deployment"),
        "/api/v1/namespaces/walrus/pods": { kind: "PodList", apiVersion: "v1", metadata: {}, items: [] },
        "/api/v1/namespaces/walrus/pods/walrus": pod,
      },
      { "audit-id": "1" },
    );
    const flags = [
      "--server=https://cluster.example.test",
      "--token=t",
      "--namespace=walrus",
      `--cache-dir=${tempDir()}`,
    ];
    for (const command of ["get pods --watch", "logs walrus", "delete deployment walrus", "version"]) {
      await run("kubectl", [...flags, ...command.split(" ")]);
    }
    expect(await names()).toEqual({
      kubernetes: [
        "deployments.delete",
        "discovery.get",
        "pods.get",
        "pods.list",
        "pods.log.get",
        "pods.watch",
        "version.get",
      ],
    });
  }, 120_000);
});

describeWith(["gh", "git"], "GitHub's clients", () => {
  test("the calls of gh and Git are named", async () => {
    const { run, names } = await stub(["api.github.com", "github.com"], {});
    const env = {
      GH_TOKEN: "t",
      GH_REPO: "walrus/walrus",
      GH_NO_UPDATE_NOTIFIER: "1",
      GIT_SSL_CAINFO: proxyCa.certFile,
    };
    for (const command of [
      "run view 7",
      "workflow list",
      "secret list",
      "gist view 5a",
      "release download -p x",
      "search repos walrus",
      "issue list",
    ]) {
      await run("gh", command.split(" "), env);
    }
    await run("git", ["ls-remote", "https://github.com/walrus/walrus"], env);
    expect(await names()).toEqual({
      github: [
        "actions.getWorkflowRun",
        "actions.listRepoSecrets",
        "actions.listRepoWorkflows",
        "gists.get",
        "git.listRefs",
        "graphql",
        "repos.getLatestRelease",
        "search.repos",
      ],
    });
  }, 120_000);
});

/** An image of one layer, as skopeo's `dir:` transport keeps it. */
function image() {
  const folder = tempDir();
  const blob = (mediaType, content) => {
    const hash = createHash("sha256").update(content).digest("hex");
    fs.writeFileSync(path.join(folder, hash), content);
    return { mediaType: `application/vnd.oci.image.${mediaType}`, digest: `sha256:${hash}`, size: content.length };
  };
  const layer = blob("layer.v1.tar", Buffer.alloc(1024));
  const config = { architecture: "amd64", os: "linux", rootfs: { type: "layers", diff_ids: [layer.digest] } };
  const manifest = { schemaVersion: 2, config: blob("config.v1+json", JSON.stringify(config)), layers: [layer] };
  fs.writeFileSync(path.join(folder, "manifest.json"), JSON.stringify(manifest));
  return folder;
}

describeWith(["skopeo", "docker-registry"], "skopeo and a real registry", () => {
  test("a push, a pull and a deletion are named", async () => {
    const host = "images.example.test";
    const { certFile, keyFile } = makeIdentity([host]);
    const config = {
      version: "0.1",
      storage: { inmemory: {}, delete: { enabled: true } },
      http: { addr: "127.0.0.1:0", tls: { certificate: certFile, key: keyFile } },
    };
    const registry = startProgram("docker-registry", ["serve", tempFile("config.yml", JSON.stringify(config))]);
    const [, port] = await until(
      () => /listening on 127.0.0.1:(\d+)/.exec(registry.stderr),
      () => registry.stderr,
    );
    const { run, names } = await proxyTo([host], port);
    const repository = `docker://${host}/walrus/blobs`;
    for (const args of [
      ["copy", `dir:${image()}`, `${repository}:latest`],
      ["copy", `${repository}:latest`, `dir:${tempDir()}`],
      ["list-tags", repository],
      ["delete", `${repository}:latest`],
    ]) {
      const result = await run("skopeo", ["--insecure-policy", ...args]);
      expect(result.code, result.stderr).toBe(0);
    }
    expect(await names()).toEqual({
      registry: [
        "CheckVersion",
        "CompleteUpload",
        "DeleteManifest",
        "GetBlob",
        "GetManifest",
        "HeadBlob",
        "ListTags",
        "PutManifest",
        "StartUpload",
        "UploadChunk",
      ],
    });
  }, 120_000);
});
