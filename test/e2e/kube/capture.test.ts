import fs from "node:fs";
import https from "node:https";
import path from "node:path";
import { expect, test } from "vitest";
import { makeIdentity } from "../../support/certificates.js";
import { describeOnMachine, forEachUser, REMOTE } from "../../support/clients/network.js";
import { sharedDir } from "../../support/temp.js";
import { alice, at, clusterCa, embedded, kubeconfigText } from "./rig.js";

const PYTHON = "/usr/bin/python3";

describeOnMachine(
  ["kubectl", PYTHON, "/usr/lib/python3/dist-packages/kubernetes"],
  "-kube with -capture",
  (machine) => {
    forEachUser((user) => {
      test("kubectl, Python and Node are measured at a port that is not captured", async () => {
        const seen = [];
        const options = { ...makeIdentity([REMOTE], clusterCa), ca: clusterCa.cert, requestCert: true };
        const server = https.createServer(options, ({ socket }, response) => {
          seen.push(socket.getPeerCertificate().subjectaltname);
          response.end();
        });
        const port = await machine.listen(server, 6443);
        const KUBECONFIG = path.join(sharedDir(), "config");
        fs.writeFileSync(KUBECONFIG, kubeconfigText({ a: at(port, clusterCa, REMOTE) }, { alice: embedded(alice) }));
        const env = {
          KUBECONFIG,
          PATH: process.env.PATH,
          FOR_PYTHON: 'import kubernetes as k; k.config.new_client_from_config().call_api("/", "GET")',
          FOR_NODE: `https.get(${JSON.stringify({ host: REMOTE, port, ...alice, ca: clusterCa.cert })}, (r) => r.resume())`,
        };
        const script = `kubectl get --raw /; ${PYTHON} -c "$FOR_PYTHON"; ${machine.node} -e "$FOR_NODE"`;
        const { code, stderr, summary } = await machine.run(["sh", "-ec", script], { flags: ["-kube"], env, user });
        expect(code, stderr).toBe(0);
        // Google's kubectl asks for the cluster's version first.
        expect(seen.length).toBeGreaterThanOrEqual(3);
        expect(new Set(seen)).toEqual(new Set(["DNS:alice"]));
        expect(summary).toMatchObject({ total: { calls: seen.length, errors: 0 }, missed: [] });
      });
    });
  },
);
