import { expect, test } from "vitest";
import { readArguments } from "../../../src/run/kube/arguments.js";
import { isKubeCommand } from "../../../src/run/kube/places.js";

test.each([
  ["kubectl get configmap config", true],
  ["/opt/bin/helm list", true],
  ["kubectl.exe -n config get pods", true],
  ["kubectl config view", false],
  ["kubectl --kubeconfig k -v=6 --warnings-as-errors config view", false],
  ["kubectx", false],
])("-kube is on by itself for %s: %s", (line, on) => {
  expect(isKubeCommand(line.split(" "))).toBe(on);
});

test.each([
  ["kubectl --kubeconfig a get --kubeconfig=b ns", { kubeconfig: "b", kept: [2, 4], callsCluster: true }],
  [
    "kubectl exec p -- x --kubeconfig a -s",
    { kubeconfig: undefined, kept: [0, 1, 2, 3, 4, 5, 6], override: undefined },
  ],
  ["kubectl get ns --kubeconfig", { kubeconfig: undefined, kept: [0, 1, 2] }],
  ["kubectl ctx prod", { callsCluster: false }],
  ["kubectl --context a --user=b --cluster c get ns", { context: "a", user: "b", cluster: "c" }],
  ["kubectl apply --server-side --insecure-skip-tls-verify=false", { override: undefined }],
  ["kubectl get ns --certificate-authority=ca.pem", { override: "--certificate-authority" }],
  ["kubectl get ns -shttps://a", { override: "-s" }],
  ["helm template -s a.yaml --kube-context a", { override: undefined, context: "a" }],
  ["helm repo add a b", { callsCluster: false }],
])("%s", (line, expected) => {
  const [program, ...args] = line.split(" ");
  expect(readArguments(program, args, {})).toMatchObject(expected);
});

test("helm's variables are nothing to kubectl", () => {
  const env = { HELM_KUBECAFILE: "ca.pem", HELM_KUBECONTEXT: "a" };
  expect(readArguments("helm", ["list"], env)).toMatchObject({ override: "HELM_KUBECAFILE", context: "a" });
  expect(readArguments("kubectl", ["get"], env)).toMatchObject({ override: undefined, context: undefined });
});
