// Kubeconfigs, and small origins that stand in for a cluster.
import { stringify } from "yaml";
import { makeCa, makeIdentity } from "../../support/certificates.js";
import { run } from "../../support/run.js";
import { h2Origin } from "../../support/servers/origins.js";
import { tempFile } from "../../support/temp.js";

/** The kubectl that comes with the server. Debian's speaks no WebSocket, and Google's makes calls of its own. */
export const NEEDS_KUBECTL = ["kubectl", "kube-apiserver"];

export const base64 = (text) => Buffer.from(text).toString("base64");
export const clusterCa = makeCa("cluster CA");
export const serving = makeIdentity(["localhost", "127.0.0.1", "cluster.example.test"], clusterCa);
export const [alice, bob] = ["alice", "bob"].map((name) => makeIdentity([name], clusterCa));

export const embedded = ({ cert, key }) => ({
  "client-certificate-data": base64(cert),
  "client-key-data": base64(key),
});
export const at = (port, ca = clusterCa, host = "127.0.0.1") => ({
  server: `https://${host}:${port}`,
  "certificate-authority-data": base64(ca.cert),
});

/** A user whose plugin prints these credentials. */
export function execUser(status) {
  const apiVersion = "client.authentication.k8s.io/v1beta1";
  const output = tempFile("credential.json", JSON.stringify({ apiVersion, kind: "ExecCredential", status }));
  return { exec: { apiVersion, command: "cat", args: [output] } };
}

/** Each cluster and user gets a context `CLUSTER-USER`. The first is the current one. */
export function kubeconfigText(clusters, users) {
  const contexts = Object.keys(clusters).flatMap((cluster) =>
    Object.keys(users).map((user) => ({ name: `${cluster}-${user}`, context: { cluster, user } })),
  );
  return stringify({
    apiVersion: "v1",
    kind: "Config",
    "current-context": contexts[0]?.name,
    clusters: Object.entries(clusters).map(([name, cluster]) => ({ name, cluster })),
    users: Object.entries(users).map(([name, user]) => ({ name, user })),
    contexts,
  });
}

export const kubeconfig = (clusters, users) => tempFile("config", kubeconfigText(clusters, users));

/** Answers each request with a line that says who made it. Resolves to the port. */
export function whoamiOrigin(options = {}, seen = []) {
  const whoami = (request, response) => {
    const certificate = request.socket.getPeerCertificate().subjectaltname?.slice("DNS:".length);
    seen.push(`${request.method} ${certificate ?? request.headers.authorization ?? "nobody"}`);
    request.resume().on("end", () => response.end(`${seen.at(-1).replace(/^\w+ /, "")}\n`));
  };
  const asks = { ca: clusterCa.cert, requestCert: true, rejectUnauthorized: false };
  return h2Origin(whoami, { ...serving, ...asks, ...options });
}

export const runWith = (config, command, { flags = [], env, ...options } = {}) =>
  run(command, { flags, env: { KUBECONFIG: config, ...env }, ...options });
export const runScript = (config, script, { flags = [], ...options } = {}) =>
  runWith(config, ["sh", "-ec", script], { flags: ["-kube", ...flags], ...options });
