// Follows docs/how-to/tpm.md on two folders, one of which has a software TPM.
import fs from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import { readSigningKey, signPolicy } from "../../../src/access/signature.js";
import { originCa } from "../../support/certificates.js";
import { describeWith, runProgram, startProgram } from "../../support/programs.js";
import { attach, BIN, cloudproxy } from "../../support/proxy.js";
import { httpsOrigin } from "../../support/servers/origins.js";
import { startTpm, TPM_PROGRAMS } from "../../support/servers/swtpm.js";
import { tempDir } from "../../support/temp.js";

const PAGE = fs.readFileSync(path.join(import.meta.dirname, "../../../docs/how-to/tpm.md"), "utf8");
const PATH = [path.dirname(BIN), path.dirname(process.execPath), process.env.PATH].join(path.delimiter);
/** So that the owner's machine, which has no TPM, can never reach the tools' default one. */
const NO_TPM = { TPM2TOOLS_TCTI: "none" };
const SLOW_MS = 300_000;

const ISSUE = "ca issue -pemfile=root.pem -keyfile=root.key -request=proxy.csr -out=out.pem";
const CHECKED = `${ISSUE} -machines=machines -policy_key=owner.key.pub`;
const SERVE = "-port=0 -pemfile=chain.pem -keyfile=proxy.key";
const OBEY = "-policy_file=policy -policy_key=owner.key.pub";

function blocksOf(title) {
  const section = PAGE.split(/^## /m).find((each) => each.startsWith(title));
  return [...section.matchAll(/```sh\n(.*?)```/gs)].map(([, block]) => block);
}

function machine(tpm) {
  const cwd = tempDir();
  const options = (env) => ({ cwd, env: { PATH, ...tpm.env, ...env } });
  const at = (name) => path.join(cwd, name);
  return {
    at,
    options,
    read: (name) => fs.readFileSync(at(name), "utf8"),
    write: (name, text) => fs.writeFileSync(at(name), text),
    run: (line) => cloudproxy(line.split(" "), options()),
    async shell(script) {
      const result = await runProgram("bash", ["-ec", script], options());
      expect(result.code, script + result.stderr).toBe(0);
      return result;
    },
    async refuses(line, pattern, code = 1) {
      expect(await this.run(line), line).toMatchObject({ code, stderr: expect.stringMatching(pattern) });
      expect(fs.existsSync(at("out.pem"))).toBe(false);
    },
  };
}

/** An owner and one enrolled machine. */
async function fleet() {
  const tpm = await startTpm();
  const [owner, host] = [machine({ env: NO_TPM }), machine(tpm)];
  async function follow(...blocks) {
    for (const block of blocks.flat()) {
      const [here, there] = block.includes("# On the owner's") ? [owner, host] : [host, owner];
      expect((await here.shell(block)).stderr).not.toContain("Warning");
      for (const name of /# Copy to .*: (.*)/.exec(block)?.[1].split(" ") ?? []) there.write(name, here.read(name));
    }
  }
  await follow(blocksOf("Set up the owner"), blocksOf("Enrol a machine"));
  return { tpm, owner, host, follow };
}

/** Gives a function that fetches a page through a proxy, trusting only this root, and says who issued the leaf. */
async function client(rootFile) {
  const port = await httpsOrigin((_, response) => response.end("hello"));
  return async (proxy) => {
    const url = `https://localhost:${port}/`;
    const flags = ["--cacert", rootFile, "--capath", tempDir(), "-x", proxy.url, "-w", "\n%{certs}"];
    const { stdout, stderr } = await runProgram("curl", ["-sS", ...flags, url]);
    expect(stdout, stderr).toMatch(/^hello\n/);
    return stdout.replace(/\s/g, "");
  };
}

describeWith([...TPM_PROGRAMS, "bash", "curl"], "with a TPM", () => {
  const PROXY_ENV = { CLOUDPROXY_PORT: "0", CLOUDPROXY_UPSTREAM_CA: originCa.certFile };
  const serve = (host, line) =>
    attach(startProgram(process.execPath, [BIN, ...line.split(" ")], host.options(PROXY_ENV)));

  test(
    "the how-to enrols, renews and upgrades, for a curl that trusts only the root",
    { timeout: SLOW_MS },
    async () => {
      const { tpm, owner, host, follow } = await fleet();
      const fetch = await client(owner.at("root.pem"));
      const start = () => attach(startProgram("bash", ["-ec", `${blocksOf("Start")[0]}wait`], host.options(PROXY_ENV)));
      const intermediate = () => host.read("chain.pem").split("-----")[2].replace(/\s/g, "");

      await follow(blocksOf("Get a certificate"));
      let proxy = await start();
      expect(await fetch(proxy)).toContain(intermediate());

      const [oldKey, oldIntermediate] = [host.read("proxy.key"), intermediate()];
      await follow(blocksOf("Get a certificate"), blocksOf("Renew"));
      await proxy.says(/reloaded the CA/);
      expect([host.read("proxy.key") === oldKey, intermediate() === oldIntermediate]).toEqual([true, false]);
      expect(await fetch(proxy)).toContain(intermediate());

      process.kill(Number(host.read("proxy.pid")));
      await proxy.exited;
      await tpm.reboot("kernel 2");
      await host.refuses(`${SERVE} ${OBEY}`, /cannot unseal the key proxy.key: PCR 11 changed/);
      const [putAside, dropOldValues] = blocksOf("Upgrade");
      await follow(blocksOf("Enrol a machine"), putAside, blocksOf("Get a certificate"));
      proxy = await start();
      expect(await fetch(proxy)).toContain(intermediate());

      // The old software opens the old key again, but gets no new certificate once its values have left the list.
      await follow(dropOldValues);
      await tpm.reboot("kernel 1");
      host.write("proxy.key", oldKey);
      await follow(blocksOf("Get a certificate").slice(0, 2));
      await owner.refuses(CHECKED, /: changed PCRs: proxy1 has PCR 11=/);
      expect(await tpm.handles()).toBe("");
    },
  );

  test("the issuer names each refusal, and two issuers spend a challenge once", { timeout: SLOW_MS }, async () => {
    const { owner, host, follow } = await fleet();
    const [challenge, request] = blocksOf("Get a certificate");
    await follow(challenge, request);
    const good = owner.read("proxy.csr");
    const refusesRequest = (text, pattern) => (owner.write("proxy.csr", text), owner.refuses(CHECKED, pattern));
    const requestFrom = async (place) => (await place.shell(request), place.read("proxy.csr"));

    const { stdout: plain } = await host.run("ca request -keyfile=clear.key");
    await refusesRequest(plain, /: no quote: /);
    await refusesRequest(plain + good.slice(good.indexOf("-----BEGIN CLOUDPROXY")), /: another key: /);
    const stranger = machine(await startTpm());
    for (const name of ["challenge", "owner.key.pub"]) stranger.write(name, host.read(name));
    await refusesRequest(await requestFrom(stranger), /: unknown machine: /);
    await host.shell("cloudproxy policy keygen own && cp own.pub owner.key.pub");
    await refusesRequest(await requestFrom(host), /: another policy key: /);

    owner.write("proxy.csr", good);
    const list = owner.read("machines");
    owner.write("machines", list.replace("proxy1", "proxy2"));
    await owner.refuses(CHECKED, /the machine list was changed after signing/);
    const expired = list.replace(/expires.*/, "expires 2020-01-01");
    owner.write("machines", signPolicy(expired, readSigningKey(owner.at("owner.key")), "machine list"));
    await owner.refuses(CHECKED, /machines:1: the file expired/);
    owner.write("machines", list);
    await owner.refuses(`${CHECKED} -machines=`, /bad value "machines " for -machines/, 2);
    await owner.refuses(`${ISSUE} -policy_key=owner.key.pub`, /-policy_key needs -machines/, 2);
    await owner.refuses(`${CHECKED} -out=machines`, /is an input of this command/);

    // None of those spent the challenge.
    const results = await Promise.all(["a", "b"].map((name) => owner.run(`${CHECKED} -out=${name}`)));
    expect(results.map(({ code }) => code).sort()).toEqual([0, 1]);
    expect(["a", "b"].filter((name) => fs.existsSync(owner.at(name)))).toHaveLength(1);
    await owner.refuses(CHECKED, /: replayed quote: /);
    expect(await owner.run(ISSUE)).toMatchObject({ code: 0, stderr: expect.stringContaining("quote is not checked") });
  });

  test("an attested proxy obeys its policy key, at the start and on SIGHUP", { timeout: SLOW_MS }, async () => {
    const { owner, host, follow } = await fleet();
    await follow(blocksOf("Get a certificate"));
    await host.shell(`echo 'default deny' > own.policy; cloudproxy policy keygen own
      cloudproxy policy sign -signing_key=own own.policy; cat own.pub >> owner.key.pub`);
    await host.refuses(`${SERVE} -policy_file=policy`, /was attested for a policy key/);
    await host.refuses(`${SERVE} ${OBEY} -policy_file=own.policy`, /was attested for another policy key/);
    await host.refuses(`${SERVE} ${OBEY} -policy_report_only`, /drop -policy_report_only/);

    const [proxy, fetch] = [await serve(host, `${SERVE} ${OBEY}`), await client(owner.at("root.pem"))];
    host.write("policy", host.read("own.policy"));
    proxy.child.kill("SIGHUP");
    await proxy.says(/keeping the old CA, users and policy: the CA was attested for another policy key/);
    await fetch(proxy);
    expect(proxy.stderr).not.toContain("reloaded");
  });

  test("a sealed root starts workers with one unsealing, and only on its own TPM", { timeout: SLOW_MS }, async () => {
    const tpm = await startTpm();
    const host = machine(tpm);
    const create = "ca create -pemfile=chain.pem -keyfile=proxy.key -tpm_pcrs=11,7";
    expect((await host.run(create)).stdout).toContain("proxy.key (sealed to this TPM and PCRs 7,11)");
    expect(fs.statSync(host.at("proxy.key")).mode & 0o777).toBe(0o600);

    // TPM2_Unseal, after the tag and the size of a command with sessions.
    const unsealings = () => tpm.traffic().match(/80020000....0000015e/g).length;
    const before = unsealings();
    const proxy = await serve(host, `${SERVE} -workers=2`);
    await (
      await client(host.at("chain.pem"))
    )(proxy);
    proxy.child.kill("SIGHUP");
    await proxy.says(/reloaded the CA/);
    expect(unsealings() - before).toBe(1);

    await host.shell(`mv chain.pem old.pem; mv proxy.key old.key; cloudproxy ${create}`);
    proxy.child.kill("SIGHUP");
    await proxy.says(/reloaded the CA.*reloaded the CA/s);

    tpm.env = (await startTpm()).env;
    await host.refuses(SERVE, /sealed by another TPM/);
  });

  test("a key is never left unsealed or half made", { timeout: SLOW_MS }, async () => {
    const tpm = await startTpm();
    const host = machine(tpm);
    const request = "ca request -keyfile=key -out=out.pem";
    await host.refuses(`${request} -tpm_pcrs=`, /expected PCRs from 0 to 15/, 2);
    await host.refuses(`${request} -tpm_pcrs=7,23`, /can be reset without a reboot/, 2);
    await host.refuses(`${request} -tpm_pcrs=7 -encrypt`, /only the TPM opens the key/, 2);
    await host.refuses(`${request} -tpm_pcrs=7 -attest`, /give all three/, 2);
    await tpm.powerOff();
    await host.refuses(`${request} -tpm_pcrs=7`, /TPM2TOOLS_TCTI/);
    expect(fs.readdirSync(host.at("."))).toEqual([]);

    await host.run("ca request -keyfile=key");
    await host.refuses(`${request} -tpm_pcrs=7`, /exists and is not sealed/);
  });
});
