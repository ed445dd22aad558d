// Under -kube, a cluster sees each client as it would without the proxy.
import http from "node:http";
import net from "node:net";
import { describe, expect, test } from "vitest";
import { makeCa, makeIdentity, originCa } from "../../support/certificates.js";
import { describeWith } from "../../support/programs.js";
import { httpsOrigin, listen } from "../../support/servers/origins.js";
import { alice, at, bob, clusterCa, embedded, execUser, kubeconfig, NEEDS_KUBECTL } from "./rig.js";
import { runScript, runWith, whoamiOrigin } from "./rig.js";

const PYTHON = "/usr/bin/python3";
const get = (context) => `kubectl --context ${context} get --raw /whoami`;
const GET = ["kubectl", "get", "--raw", "/whoami"];
const TOKEN = { token: "t" };
const reasons = ({ missed }) => missed.map(({ reason }) => reason);
const stranger = makeIdentity(["stranger"], clusterCa);

describeWith(NEEDS_KUBECTL, "kubectl", () => {
  const otherCa = makeCa("other cluster's CA");
  const other = makeIdentity(["127.0.0.1"], otherCa);

  test("two clusters and three users, of which each cluster has only its own CA", async () => {
    const insisting = { ...other, maxVersion: "TLSv1.2", rejectUnauthorized: true };
    const [a, b] = [await whoamiOrigin(), await whoamiOrigin(insisting)];
    const byPath = { "client-certificate": bob.certFile, "client-key": bob.keyFile };
    const clusters = { a: at(a), b: at(b, otherCa), wrong: at(b) };
    const config = kubeconfig(clusters, { alice: embedded(alice), bob: byPath, token: TOKEN });
    const script = [...["a-alice", "a-token", "b-bob", "a-bob", "b-alice"].map(get), `! ${get("wrong-alice")}`];
    const { code, stdout, stderr, summary } = await runScript(config, script.join("\n"));
    expect({ code, stdout }, stderr).toEqual({ code: 0, stdout: "alice\nBearer t\nbob\nbob\nalice\n" });
    expect(stderr).toContain("x509: certificate signed by unknown authority");
    expect(summary.total).toMatchObject({ calls: 5, errors: 0, connections: 5 });
    expect(reasons(summary)).toEqual(["cluster_certificate"]);
  });

  test.each([
    ["HTTP/2", {}],
    ["HTTP/1.1", { DISABLE_HTTP2: "1" }],
  ])("in %s, a plugin's certificate is passed through, and its first request is sent once", async (_, env) => {
    const seen = [];
    const plugin = execUser({ clientCertificateData: stranger.cert, clientKeyData: stranger.key });
    const config = kubeconfig({ a: at(await whoamiOrigin({}, seen)) }, { plugin, alice: embedded(alice) });
    const script = `kubectl delete --raw /whoami; ${get("a-alice")}`;
    const { stdout, stderr, summary } = await runScript(config, script, { env });
    expect(stdout, stderr).toBe("stranger\nalice\n");
    expect(seen).toEqual(["DELETE stranger", "GET alice"]);
    expect(summary.total).toMatchObject({ calls: 1, errors: 0 });
    expect(reasons(summary)).toEqual(["missing_key"]);
    expect(stderr).toContain("key is not in the kubeconfig");
  });

  test("-client_cert warns that it lends its identity, and lends none to a client of -kube", async () => {
    const config = kubeconfig({ a: at(await whoamiOrigin()) }, { token: TOKEN });
    const flags = [`-client_cert=127.0.0.1=${alice.certFile},${alice.keyFile}`];
    const { stdout, stderr } = await runWith(config, GET, { flags });
    expect(stdout).toBe("Bearer t\n");
    expect(stderr).toContain("lends its identity");
  });

  test("tls-server-name, insecure-skip-tls-verify, proxy-url and no_proxy", async () => {
    const asked = [];
    const parent = http.createServer().on("connect", (request, client) => {
      asked.push(`${request.url} ${request.headers["proxy-authorization"]}`);
      const origin = net.connect(port, "127.0.0.1", () => client.write("HTTP/1.1 200 OK\r\n\r\n"));
      origin
        .on("error", () => {})
        .pipe(client.on("error", () => {}))
        .pipe(origin);
    });
    const port = await whoamiOrigin(makeIdentity(["inner.test", "192.0.2.7", "far.test"], clusterCa));
    const clusters = {
      named: { ...at(port), "tls-server-name": "inner.test" },
      numbered: { ...at(port), "tls-server-name": "192.0.2.7" },
      insecure: { server: `https://127.0.0.1:${port}`, "insecure-skip-tls-verify": true },
      far: { ...at(port, clusterCa, "far.test"), "proxy-url": `http://u:p@127.0.0.1:${await listen(parent)}` },
    };
    const script = Object.keys(clusters).map((name) => get(`${name}-alice`));
    const config = kubeconfig(clusters, { alice: embedded(alice) });
    const { stdout, stderr, summary } = await runScript(config, script.join("\n"), { env: { no_proxy: "127.0.0.1" } });
    expect(stdout, stderr).toBe("alice\n".repeat(4));
    expect(summary).toMatchObject({ total: { calls: 4, errors: 0 }, missed: [], tunnels: [] });
    expect(new Set(asked)).toEqual(new Set([`far.test:${port} Basic dTpw`]));
  });
});

describe("a client that knows a profile's password", () => {
  /** Calls the cluster once for each set of TLS options, and offers each time the session of the call before. */
  const CLIENT = `
    const [fs, net, tls, { once }] = ["fs", "net", "tls", "events"].map(require);
    const { proxy, ca, clusters: [{ port, password }] } = require(process.env._CLOUDPROXY_KUBE + "/clusters.json");
    const calls = JSON.parse(fs.readFileSync(0, "utf8"));
    let session;
    (async () => { for (const { login = password, ...options } of calls) {
      const socket = net.connect(new URL(proxy).port, "127.0.0.1");
      socket.write("CONNECT 127.0.0.1:" + port + " HTTP/1.1\\r\\nProxy-Authorization: Basic " + btoa(":" + login) + "\\r\\n\\r\\n");
      await once(socket, "data");
      const secure = tls.connect({ socket, rejectUnauthorized: false, session, ...options }).on("session", (s) => (session = s));
      await once(secure, "secureConnect");
      let text = secure.isSessionReused() ? "resumed " : "";
      secure.on("data", (chunk) => (text += chunk)).write("GET / HTTP/1.1\\r\\nHost: a\\r\\nConnection: close\\r\\n\\r\\n");
      await once(secure, "close");
      console.log(text.match(/resumed|alice|bob|nobody|307/)?.[0]);
    } })();`;

  test.each(["TLSv1.2", "TLSv1.3"])("is in %s only whom it proves to be, on each connection", async (maxVersion) => {
    const config = kubeconfig({ a: at(await whoamiOrigin()) }, { alice: embedded(alice), bob: embedded(bob) });
    const lookalike = makeIdentity(["alice"], null);
    const calls = [alice, {}, bob, alice, {}, lookalike].map(({ cert, key }) => ({ cert, key, maxVersion }));
    const input = JSON.stringify([{ login: "guess" }, ...calls]);
    const { stdout, stderr } = await runWith(config, [process.execPath, "-e", CLIENT], { flags: ["-kube"], input });
    expect(stdout.trim().split("\n"), stderr).toEqual(["nobody", "alice", "nobody", "bob", "alice", "nobody", "307"]);
  });
});

describe("Node", () => {
  const callsOf = (port, identities, first = "") => {
    const list = JSON.stringify(identities.map(({ cert, key }) => ({ cert, key, ca: clusterCa.cert })));
    const script = `${first}; (async () => { for (const options of ${list}) {
      const [response] = await events.once(https.get({ host: "127.0.0.1", port: ${port}, ...options }), "response");
      for await (const chunk of response) process.stdout.write(chunk);
    } })()`;
    return [process.execPath, "-e", script];
  };

  test("is measured with a cluster's settings, and passed through with a key that we lack", async () => {
    const port = await whoamiOrigin();
    const config = kubeconfig({ a: at(port) }, { alice: embedded(alice) });
    const { stdout, stderr, summary } = await runWith(
      undefined,
      callsOf(port, [alice, stranger, {}], `fs.readFileSync("${config}")`),
      {
        flags: ["-kube"],
      },
    );
    expect(stdout, stderr).toBe("alice\nstranger\nnobody\n");
    expect(summary.total.calls).toBe(2);
    expect(reasons(summary)).toEqual(["missing_key"]);
  });

  test("without -kube, is measured where it has no certificate for an origin that offers to take one", async () => {
    const command = callsOf(await whoamiOrigin(), [{}, alice, {}]);
    const { stdout, summary } = await runWith(undefined, command, { flags: [`-upstream_ca=${clusterCa.certFile}`] });
    expect(stdout).toBe("nobody\nalice\nnobody\n");
    expect(summary.total.calls).toBe(2);
    expect(reasons(summary)).toEqual(["client_certificate"]);
  });
});

describeWith([PYTHON, "/usr/lib/python3/dist-packages/kubernetes"], "Python's client", () => {
  test("is measured for each user, and passed through with a key that we lack", async () => {
    const config = kubeconfig({ a: at(await whoamiOrigin()) }, { alice: embedded(alice), token: TOKEN });
    const script = `import kubernetes as k
for user in "alice", "token", "token":
    client = k.config.new_client_from_config("${config}", context="a-" + user)
    print(client.call_api("/", "GET", auth_settings=["BearerToken"], _preload_content=False)[0].data.decode(), end="")
settings = client.configuration
settings.cert_file, settings.key_file = "${stranger.certFile}", "${stranger.keyFile}"
print(k.client.ApiClient(settings).request("GET", settings.host).data, settings.proxy)`;
    const { stdout, stderr, summary } = await runWith(undefined, [PYTHON, "-c", script], { flags: ["-kube"] });
    expect(stdout, stderr).toBe("alice\nBearer t\nBearer t\nstranger\n None\n");
    expect(summary.total.calls).toBe(3);
    expect(reasons(summary)).toEqual(["missing_key"]);
  });
});

describeWith(["curl"], "curl, which -kube does not set up", () => {
  test("works as it does alone and is listed, while its other hosts are measured", async () => {
    const port = await whoamiOrigin();
    const config = kubeconfig({ a: at(port) }, { alice: embedded(alice) });
    const other = await httpsOrigin((_, response) => response.end("other"));
    const script = `curl -sS --cacert ${clusterCa.certFile} https://127.0.0.1:${port}; curl -sS https://localhost:${other}`;
    const { stdout, summary } = await runScript(config, script, { flags: [`-upstream_ca=${originCa.certFile}`] });
    expect(stdout).toBe("nobody\nother");
    expect(summary.total.calls).toBe(1);
    expect(reasons(summary)).toEqual(["cluster_client"]);
  });

  test("is told of -kube at a cluster that no known kubeconfig names", async () => {
    const port = await whoamiOrigin(makeIdentity(["127.0.0.1", "kubernetes.default.svc"], clusterCa));
    const { stdout, summary } = await runWith(undefined, ["curl", "-sSk", `https://127.0.0.1:${port}`]);
    expect([stdout, ...reasons(summary)]).toEqual(["nobody\n", "cluster"]);
  });

  test("is measured at an origin that only offers to take a certificate, once we are told that it has none", async () => {
    const port = await whoamiOrigin();
    const command = ["curl", "-sS", `https://127.0.0.1:${port}`];
    const env = { CURL_CA_BUNDLE: clusterCa.certFile };
    const remedy = /-client_cert=\S+=none/.exec((await runWith(undefined, command, { env })).stderr)[0];
    const { stdout, stderr, summary } = await runWith(undefined, command, { env, flags: [remedy] });
    expect({ stdout, summary }).toMatchObject({ stdout: "nobody\n", summary: { total: { calls: 1 }, missed: [] } });
    expect(stderr).not.toContain("lends");
  });
});
