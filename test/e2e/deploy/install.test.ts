// The ways in which people get the program. npm is the only thing here that may leave the machine, to its registry.
import fs from "node:fs";
import path from "node:path";
import { beforeAll, expect, test } from "vitest";
import { originCa } from "../../support/certificates.js";
import { describeWith, runProgram, startProgram } from "../../support/programs.js";
import { attach } from "../../support/proxy.js";
import { httpsOrigin } from "../../support/servers/origins.js";
import { dropTestPackages } from "../../support/suite/lean-package.js";
import { tempDir } from "../../support/temp.js";
import { until } from "../../support/wait.js";

const ROOT = path.join(import.meta.dirname, "../../..");
const INSTALL_MS = 600_000;
/** npm needs the user's own settings and cache. */
const NPM_ENV = {
  ...process.env,
  npm_config_prefer_offline: "true",
  npm_config_audit: "false",
  npm_config_fund: "false",
};

async function shell(cwd, command, env = NPM_ENV) {
  const { code, stdout, stderr } = await runProgram("sh", ["-ec", command], { cwd, env, onEnd: () => {} });
  if (code !== 0) throw new Error(`${command}: ${stdout}${stderr}`);
  return stdout;
}

async function expectMainJob(running, caFile) {
  const proxy = await attach(running);
  const port = await httpsOrigin((_request, response) => response.end("hello"));
  expect(
    await shell(
      tempDir(),
      `curl -sS -x ${proxy.url} --cacert ${caFile} -H 'x-dasein-id: job' https://localhost:${port}/`,
      {},
    ),
  ).toBe("hello");
  expect(await proxy.requests(1)).toMatchObject([{ series: `cloudproxy.job.localhost_${port}`, status: 200 }]);
}

async function expectWorkingInstall(spec) {
  const [project, data] = [tempDir(), tempDir()];
  fs.writeFileSync(path.join(project, "package.json"), '{ "type": "module" }');
  await shell(project, `npm install --allow-git=all ${spec}`);
  const flags = ["-port=0", "-admin_port=0", "-log_format=json", `-upstream_ca=${originCa.certFile}`];
  const running = startProgram(path.join(project, "node_modules/.bin/cloudproxy"), flags, {
    cwd: project,
    env: { XDG_DATA_HOME: data },
  });
  await expectMainJob(running, path.join(data, "cloudproxy/CA/certs/ca.cert.pem"));
  expect(fs.existsSync(path.join(project, "pki"))).toBe(false);
  expect((await fetch(/dashboard on ([^\s"]+)/.exec(running.stderr)[1])).status).toBe(200);
  return project;
}

describeWith(["git", "make", "npm", "curl"], "a fresh clone", () => {
  const repository = tempDir();
  const clone = tempDir();

  // The work tree is committed anew, so that what is tested includes changes that are not committed yet.
  beforeAll(async () => {
    const files = (await shell(ROOT, "git ls-files --cached --others --exclude-standard")).split("\n");
    for (const file of files.filter((each) => each && fs.existsSync(path.join(ROOT, each)))) {
      fs.cpSync(path.join(ROOT, file), path.join(repository, file));
    }
    dropTestPackages(repository);
    await shell(
      repository,
      `git init -q; git add -A; git -c user.name=test -c user.email=test@example.test commit -qm all; git clone -q . ${clone}`,
      {},
    );
    await shell(clone, "make");
  }, INSTALL_MS);

  test(
    "make run makes the CA, starts the proxy and prints the lines to paste; make clean all keeps the CA",
    async () => {
      const flags = `FLAGS=-port=0 -admin_port=0 -log_format=json -upstream_ca=${originCa.certFile}`;
      const running = startProgram("make", ["clean", "run", flags], {
        cwd: clone,
        env: NPM_ENV,
        stdio: ["ignore", "pipe", "pipe"],
      });
      // It builds first.
      await until(
        () => running.stderr.includes("listening on"),
        () => running.stderr,
        INSTALL_MS,
      );
      const proxy = await attach(running);
      await proxy.says(/Then open http:\/\/127/);
      expect(proxy.stderr).toContain(`export http_proxy=${proxy.url} https_proxy=${proxy.url}`);
      running.stdout = "";
      await expectMainJob(running, /curl --cacert (\S+)/.exec(proxy.stderr)[1]);

      const keyFile = path.join(clone, "pki/CA/private/ca.key.pem.clear");
      const key = fs.readFileSync(keyFile, "utf8");
      expect(await shell(clone, "make ca clean all; bin/cloudproxy -h")).toContain("-tracking_header");
      expect(fs.readFileSync(keyFile, "utf8")).toBe(key);
      expect(await shell(clone, "touch pki/notes.txt; git ls-files pki")).toBe("pki/README.md\n");
      expect(await shell(clone, "git status --porcelain")).toBe("");
    },
    INSTALL_MS,
  );

  test(
    "npm pack holds no key, and installs a program and a typed library that work",
    async () => {
      const tarball = path.join(
        clone,
        (await shell(clone, "test -d pki/CA || make -s ca >&2; npm pack --silent")).trim().split("\n").at(-1),
      );
      expect(await shell(clone, `tar tzf ${tarball}`)).not.toMatch(/pki|\.pem|\.key/);
      const project = await expectWorkingInstall(tarball);
      fs.writeFileSync(
        path.join(project, "use.ts"),
        `import { startProxy, type Exchange } from "cloudproxy";
      const proxy = await startProxy({ onExchange: (exchange: Exchange) => exchange.durationMs.toFixed() });
      console.log(proxy.url);
      await proxy.stop();`,
      );
      const types = `--types node --typeRoots ${ROOT}/node_modules/@types`;
      const compile = `${ROOT}/node_modules/.bin/tsc --strict --module nodenext --target es2023 ${types} use.ts`;
      expect(await shell(project, `${compile}; node use.js`)).toMatch(/^http:\/\/127.0.0.1:\d+\n$/);
    },
    INSTALL_MS,
  );

  test("a git URL installs a program that works", () => expectWorkingInstall(`git+file://${repository}`), INSTALL_MS);
});
