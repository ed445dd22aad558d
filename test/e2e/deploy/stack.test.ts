// The files in docker/, as far as they can be tested without a Docker engine or a cluster.
import fs from "node:fs";
import { createRequire } from "node:module";
import path from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { parse, parseAllDocuments } from "yaml";
import { DOCKER } from "../../support/servers/carbon.js";
import { originCa, proxyCa } from "../../support/certificates.js";
import { buildImage } from "../../support/dockerfile.js";
import { describeWith, runProgram, startProgram } from "../../support/programs.js";
import { attach } from "../../support/proxy.js";
import { freePort, httpsOrigin, lineSink } from "../../support/servers/origins.js";

const read = (name) => fs.readFileSync(path.join(DOCKER, name), "utf8");
const compose = parse(read("compose.yaml"));
const { resources } = parse(read("kubernetes/kustomization.yaml"));
const manifests = resources.flatMap((file) => parseAllDocuments(read(`kubernetes/${file}`)).map((one) => one.toJS()));
const { template } = manifests.find(({ kind }) => kind === "StatefulSet").spec;
const [container] = template.spec.containers;

test("the Dockerfile passes its linter", () => {
  expect(createRequire(import.meta.url)("dockerfile-utils").validate(read("Dockerfile"))).toEqual([]);
});

describeWith(["yamllint", "docker-compose"], "the YAML files", () => {
  test("pass yamllint", async () => {
    const result = await runProgram("yamllint", ["--strict", "."], { cwd: DOCKER });
    expect(result).toMatchObject({ code: 0, stdout: "" });
  });

  test("include a compose file that Compose accepts", async () => {
    const result = await runProgram("docker-compose", ["-f", "compose.yaml", "config", "-q"], { cwd: DOCKER });
    expect(result).toMatchObject({ code: 0 });
  });
});

test("the compose file publishes on loopback only, and mounts files that exist", () => {
  for (const { ports, volumes } of Object.values(compose.services)) {
    for (const port of ports) expect(port).toMatch(/^127\.0\.0\.1:\d+:\d+$/);
    for (const [source] of volumes.map((volume) => volume.split(":"))) {
      expect(source in compose.volumes || fs.existsSync(path.join(DOCKER, source)), source).toBe(true);
    }
  }
});

test("every selector in the manifests picks the proxy's pods, and every port name is one of theirs", () => {
  const names = container.ports.map(({ name }) => name);
  for (const { spec } of manifests.filter(({ kind }) => kind !== "HorizontalPodAutoscaler")) {
    const selector = spec.podSelector ?? spec.selector;
    expect(selector.matchLabels ?? selector).toEqual(template.metadata.labels);
    for (const { targetPort, port } of spec.ports ?? spec.ingress?.flatMap(({ ports }) => ports) ?? []) {
      expect(names).toContain(targetPort ?? port);
    }
  }
});

describe("the image, built outside Docker", () => {
  let image;
  beforeAll(async () => void (image = await buildImage()), 600_000);

  const command = (instruction) => JSON.parse(image.inside(image[instruction].replace(/^.*CMD /, ""))).slice(1);

  /** Runs the entry command, with the image's addresses and the given arguments' Carbon moved to loopback. */
  async function start(args, ca) {
    const [sink, adminPort] = [await lineSink(), await freePort()];
    const env = {
      ...image.env,
      CLOUDPROXY_ADDRESS: "127.0.0.1",
      CLOUDPROXY_PORT: "0",
      CLOUDPROXY_ADMIN_ADDRESS: "127.0.0.1",
      CLOUDPROXY_ADMIN_PORT: `${adminPort}`,
      CLOUDPROXY_UPSTREAM_CA: originCa.certFile,
      CLOUDPROXY_INSTANCE: "box",
    };
    const moved = args.map((arg) => image.inside(arg).replace("graphite:2003", `127.0.0.1:${sink.port}`));
    const options = { env, cwd: image.workdir };
    const proxy = await attach(startProgram(process.execPath, [...command("ENTRYPOINT"), ...moved], options), ca);
    proxy.sink = sink;
    proxy.admin = (route) => fetch(`http://127.0.0.1:${adminPort}${route}`);
    proxy.checkHealth = async () => (await runProgram(process.execPath, command("HEALTHCHECK"), options)).code;
    return proxy;
  }

  async function expectCountedTraffic(proxy) {
    const port = await httpsOrigin((_request, response) => response.end("hello"));
    expect(await proxy.send(port)).toContain("hello");
    expect((await proxy.stop()).code).toBe(0);
    expect(proxy.sink.values(`cloudproxy.box.missing_request_id.localhost_${port}.hits`)).toEqual([1]);
  }

  test("does not run as root, and holds no sources or development packages", () => {
    expect(image.USER).toBe("1000:1000");
    const present = (name) => fs.existsSync(path.join(image.workdir, name));
    expect(["dist", "src", "node_modules/vitest", "node_modules/typescript"].filter(present)).toEqual(["dist"]);
  });

  test("with compose's arguments makes its CA on the volume, keeps it, and is healthy only while it runs", async () => {
    const ca = {};
    const first = await start(compose.services.cloudproxy.command, ca);
    expect(first.stderr).toContain(`clients must trust ${image.inside(image.VOLUME)}/`);
    ca.cert = await (await first.admin("/ca.pem")).text();
    const exported = await runProgram(process.execPath, ["bin/cloudproxy", "ca", "export"], {
      env: image.env,
      cwd: image.workdir,
    });
    expect(exported.stdout).toBe(ca.cert);
    expect((await first.admin("/")).status).toBe(200);
    expect(await first.checkHealth()).toBe(0);
    await expectCountedTraffic(first);
    expect(await first.checkHealth()).toBe(1);
    await expectCountedTraffic(await start(compose.services.cloudproxy.command, ca));
  });

  test("with the pod's arguments uses the mounted secrets, and answers the probe without a token", async () => {
    const secrets = { ca: { "tls.crt": proxyCa.cert, "tls.key": proxyCa.key }, admin: { token: "only-for-a-test" } };
    for (const { name, mountPath } of container.volumeMounts) {
      const folder = image.inside(mountPath);
      fs.mkdirSync(folder, { recursive: true });
      for (const [file, text] of Object.entries(secrets[name] ?? {})) {
        fs.writeFileSync(path.join(folder, file), text, { mode: 0o440 });
      }
    }
    const proxy = await start(container.args, proxyCa);
    expect((await proxy.admin(container.readinessProbe.httpGet.path)).status).toBe(200);
    expect((await proxy.admin("/metrics")).status).toBe(401);
    expect(proxy.stderr).not.toContain("readable by others");
    await expectCountedTraffic(proxy);
  });
});
