import { expect, test } from "vitest";
import { callOf, nameOf } from "../exchange.js";

test.each([
  ["GET /api/v1/namespaces/n/pods", "kubernetes pods.list"],
  ["GET /api/v1/pods?watch=true", "kubernetes pods.watch"],
  ["GET /api/v1/pods?watch=false", "kubernetes pods.list"],
  ["GET /api/v1/watch/namespaces/n/pods/p", "kubernetes pods.watch"],
  ["DELETE /api/v1/namespaces/n/pods", "kubernetes pods.deletecollection"],
  ["GET /api/v1/namespaces/pods", "kubernetes namespaces.get"],
  ["PUT /api/v1/namespaces/n/finalize", "kubernetes namespaces.finalize.update"],
  ["GET /api/v1/namespaces/n/pods/p/log", "kubernetes pods.log.get"],
  ["GET /api/v1/namespaces/n/pods/p/log?follow=true", "kubernetes pods.log.watch"],
  ["POST /api/v1/namespaces/n/pods/p/exec?command=ls", "kubernetes pods.exec"],
  ["GET /api/v1/namespaces/n/services/s/proxy/any/path", "kubernetes services.proxy"],
  ["GET /api/v1/namespaces/n/pods/p/novelty", "kubernetes Unknown"],
  ["PATCH /apis/apps/v1/namespaces/n/deployments/d/scale", "kubernetes deployments.scale.patch"],
  ["GET /k8s/clusters/c-1/apis/batch/v1/jobs", "kubernetes jobs.list"],
  ["GET /apis/metrics.k8s.io/v1beta1/pods", "metrics.k8s.io pods.list"],
  ["GET /apis/external.metrics.k8s.io/v1beta1/namespaces/n/mine", "external.metrics.k8s.io metrics.get"],
  ["POST /apis/cert-manager.io/v1/clusterissuers", "cert-manager.io clusterissuers.create"],
  ["GET /apis/apps/v1", "kubernetes discovery.get"],
  ["GET /version", "kubernetes version.get"],
])("%s is %s", (line, name) => {
  for (const host of ["kubernetes.default.svc", "0a1b.gr7.us-east-1.eks.amazonaws.com", "localhost:6443"]) {
    expect(nameOf(line.replace(" ", ` ${host}`))).toBe(name);
  }
});

test("at any host, a path that only Kubernetes has is its call, and keeps its route", () => {
  expect(callOf("GET example.com/api/v1/namespaces/shop/secrets")).toMatchObject({
    provider: "kubernetes",
    operation: "secrets.list",
    route: "GET /api/v1/namespaces/shop/secrets",
  });
});

test.each(["/api/v1/events", "/api", "/version", "/apis/shop.example/v1/orders"])(
  "%s is Kubernetes' only if the client or the server says so",
  (path) => {
    const provider = (options) => callOf(`GET example.com${path}`, options).provider;
    expect(provider({})).toBeUndefined();
    expect(provider({ headers: { "User-Agent": "operator/v1 (linux/amd64) kubernetes/abc" } })).toBe("kubernetes");
    expect(provider({ answer: { "Audit-Id": "1" } })).toBe("kubernetes");
  },
);

test("a path that Kubernetes does not have is not its call, whoever sends it", () => {
  expect(nameOf("GET localhost:6443/api/v1/alice")).toBe("GET /api/v1/alice");
});
