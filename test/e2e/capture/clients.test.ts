// Real clients that ignore proxy variables, or are given none, are measured under `run -capture`.
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import { originCa } from "../../support/certificates.js";
import { goProgram, javaArgs } from "../../support/clients/compiled.js";
import { describeOnMachine, forEachUser, HAS_OTHER_USERS, REMOTE } from "../../support/clients/network.js";
import { HOST, startSite } from "../../support/clients/site.js";
import { CLIENTS } from "../../support/clients/table.js";

const PYTHON = "/usr/bin/python3";
const PACKAGES = "/usr/lib/python3/dist-packages";
const URL = `https://${HOST}/hello`;
const BARE = ["env", "-i"];

const siteOn = (machine, ports = { public: 443 }) => startSite({ address: REMOTE, ports, listenWith: machine.listen });

function expectMeasured({ code, stdout, stderr, summary }, site, calls) {
  expect(code, stdout + stderr).toBe(0);
  expect(site.requests).toHaveLength(calls);
  expect(summary).toMatchObject({ total: { calls, errors: 0 }, hosts: [{ name: HOST }], missed: [], tunnels: [] });
}

const NEEDS = ["curl", "wget", PYTHON, `${PACKAGES}/aiohttp`, `${PACKAGES}/urllib3`];

describeOnMachine(NEEDS, "clients that go around a proxy", (machine) => {
  forEachUser((user) => {
    test("aiohttp, urllib3 and http.client are measured", async () => {
      const site = await siteOn(machine);
      const script = `import aiohttp, asyncio, http.client, urllib3
async def get():
    async with aiohttp.ClientSession() as session: await (await session.get("${URL}")).read()
asyncio.run(get())
urllib3.PoolManager().request("GET", "${URL}")
client = http.client.HTTPSConnection("${HOST}"); client.request("GET", "/hello"); client.getresponse().read()`;
      expectMeasured(await machine.run([PYTHON, "-c", script], { user }), site, 3);
    });

    test("with no variables, clients find the CA in the bundle and in the hashed folder", async () => {
      const site = await siteOn(machine);
      const byFolder = `import ssl, urllib.request
urllib.request.urlopen("${URL}", context=ssl.create_default_context(capath="/etc/ssl/certs")).read()`;
      const script = `curl -fsS ${URL} && wget --tries=1 -nv -O- ${URL} && ${PYTHON} -c "$0"`;
      const before = fs.readFileSync(path.join(machine.certs, "ca-certificates.crt"), "utf8");
      expectMeasured(await machine.run([...BARE, "sh", "-c", script, byFolder], { user }), site, 3);
      expect(fs.readFileSync(path.join(machine.certs, "ca-certificates.crt"), "utf8")).toBe(before);
    });

    test("and in the certifi of a virtual environment on the PATH", async () => {
      const site = await siteOn(machine);
      const bundle = site.file("venv/lib/python3.11/site-packages/certifi/cacert.pem", originCa.cert);
      fs.mkdirSync(path.join(site.folder, "venv/bin"));
      fs.symlinkSync(PYTHON, path.join(site.folder, "venv/bin/python3"));
      const script = `import ssl, urllib.request
urllib.request.urlopen("${URL}", context=ssl.create_default_context(cafile="${bundle}")).read()`;
      const env = { PATH: `${site.folder}/venv/bin:/usr/bin:/bin` };
      expectMeasured(await machine.run([...BARE, PYTHON, "-c", script], { user, env }), site, 1);
      expect(fs.readFileSync(bundle, "utf8")).toBe(originCa.cert);
    });

    test("a client that heeds the variables is measured once, on any port", async () => {
      const site = await siteOn(machine, {});
      const { code, summary } = await machine.run(["curl", "-fsS", `${site.public}/hello`], { user });
      expect([code, summary.total.calls, summary.missed]).toEqual([0, 1, []]);
    });
  });

  test("Node with a look-up of its own is measured, and is not said to be missed", async () => {
    const site = await siteOn(machine);
    const script = `https.get("${URL}", { lookup: (...all) => dns.lookup(...all) }, (reply) => reply.resume())`;
    const result = await machine.run([machine.node, "-e", script]);
    expectMeasured(result, site, 1);
    expect(result.stderr).not.toContain("not measuring");
  });

  test("a client with roots of its own fails once, is named, and gets through on its retry", async () => {
    const site = await siteOn(machine);
    const curl = `curl -fsS --capath /none --cacert ${site.publicRoots} ${URL}`;
    const { code, stdout, summary } = await machine.run([...BARE, "sh", "-c", `${curl} || ${curl}`]);
    expect([code, stdout]).toEqual([0, "hello"]);
    expect(summary.missed).toMatchObject([{ host: HOST, reason: "rejected_certificate" }]);
  });
});

describeOnMachine(["go"], "Go with a Transport of its own", (machine) => {
  const source = `package main
import ("io"; "net/http"; "os")
func main() {
  reply, err := (&http.Client{Transport: &http.Transport{ForceAttemptHTTP2: true}}).Get(os.Args[1])
  if err != nil { panic(err) }
  io.Copy(os.Stdout, reply.Body)
}`;
  forEachUser((user) => {
    test("is measured", { timeout: 180_000 }, async () => {
      const site = await siteOn(machine);
      expectMeasured(await machine.run([goProgram(source), URL], { user }), site, 1);
    });
  });
});

describeOnMachine(["/usr/bin/java", "keytool", "/etc/ssl/certs/java/cacerts"], "a JVM with no options", (machine) => {
  test("finds the CA in the system's store", async () => {
    const site = await siteOn(machine);
    const store = ["-keystore", path.join(machine.certs, "java/cacerts"), "-storepass", "changeit"];
    execFileSync("keytool", ["-importcert", "-noprompt", "-file", originCa.certFile, ...store], { stdio: "pipe" });
    const source = `class Get { public static void main(String[] a) throws Exception {
      new java.net.URL(a[0]).openStream().transferTo(System.out); } }`;
    const java = ["/usr/bin/java", ...javaArgs(source, "/usr/bin/java"), URL];
    expectMeasured(await machine.run([...BARE, ...java], { user: "an ordinary user" }), site, 1);
  });
});

const WITH_OWN_SETTINGS = [
  "kubectl, with its own CA",
  "kubectl, with a client certificate",
  "curl -k",
  "curl, as another user",
  "apt, with its own APT_CONFIG",
];

for (const name of WITH_OWN_SETTINGS) {
  const client = CLIENTS[name];
  describeOnMachine(client.needs, `captured, ${name}`, (machine) => {
    const title = client.missed ? "works, and is listed under its name" : "works, and is measured";
    test.skipIf(!HAS_OTHER_USERS && !client.missed && !name.startsWith("kubectl"))(title, async () => {
      const site = await siteOn(machine, { public: 443, private: 6443, mutual: 7443, selfSigned: 8443 });
      const { command, env } = client.use(site);
      const { code, stdout, stderr, summary } = await machine.run(command, {
        flags: ["-capture_ports=443,6443,7443,8443"],
        env: { ...env, no_proxy: "*", PATH: process.env.PATH },
        cwd: site.folder,
      });
      expect(code, stdout + stderr).toBe(0);
      expect(site.requests).not.toEqual([]);
      expect(summary.total.calls).toBe(client.missed ? 0 : site.requests.length);
      expect(summary.missed).toMatchObject(client.missed ? [{ host: expect.stringContaining(HOST) }] : []);
    });
  });
}
