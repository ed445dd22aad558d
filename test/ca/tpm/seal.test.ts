import fs from "node:fs";
import path from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import { readSeal, sealPassphrase, unsealPassphrase } from "../../../src/ca/tpm/seal.js";
import { pemBlocks } from "../../../src/ca/x509/pem.js";
import { describeWith, findProgram } from "../../support/programs.js";
import { startTpm, TPM_PROGRAMS } from "../../support/servers/swtpm.js";
import { tempDir } from "../../support/temp.js";

afterEach(() => vi.unstubAllEnvs());

const use = (tpm) => vi.stubEnv("TPM2TOOLS_TCTI", tpm.env.TPM2TOOLS_TCTI);
const unseal = (block) => unsealPassphrase(block, "proxy.key");
const edited = (block, fields) => Buffer.from(JSON.stringify({ ...JSON.parse(block), ...fields }));

async function sealed(options) {
  const tpm = await startTpm(options);
  use(tpm);
  const { block, ...rest } = await sealPassphrase("7,11");
  return { tpm, block: pemBlocks(Buffer.from(block))[0].der, ...rest };
}

describeWith(TPM_PROGRAMS, "a sealed passphrase", () => {
  test("comes back after the same boot, never crosses the bus in the clear, and leaves no handle", async () => {
    const { tpm, block, passphrase, warnings } = await sealed();
    expect(warnings).toEqual([]);
    expect(await tpm.handles()).toBe("");
    await tpm.reboot("kernel 1");
    use(tpm);
    expect(await unseal(block)).toBe(passphrase);
    expect(await tpm.handles()).toBe("");
    expect(tpm.traffic()).toContain(readSeal(block, "").private);
    expect(tpm.traffic()).not.toContain(passphrase);
  });

  test("is in no tool's arguments, environment, log or working files", async () => {
    const folder = tempDir();
    const [seen, log] = [path.join(folder, "seen"), path.join(folder, "log")];
    for (const tool of ["tpm2_create", "tpm2_unseal"]) {
      const script = `#!/bin/sh\n${findProgram(tool)} "$@" || exit\n{ echo ${tool} "$@"; env; cat /dev/fd/[3-9]; } >> ${seen}\n`;
      fs.writeFileSync(path.join(folder, tool), script, { mode: 0o755 });
    }
    vi.stubEnv("PATH", `${folder}:${process.env.PATH}`).stubEnv("TSS2_LOG", "all+trace").stubEnv("TSS2_LOGFILE", log);
    const { passphrase, block } = await sealed();
    const all = fs.readFileSync(seen);
    const [created, unsealed] = [all.includes("tpm2_create -C"), all.includes("tpm2_unseal -c")];
    expect([created, unsealed, all.includes(readSeal(block, "").private, "hex")]).toEqual([true, true, true]);
    expect([all.includes(passphrase), all.includes(passphrase, "hex"), fs.existsSync(log)]).toEqual([
      false,
      false,
      false,
    ]);
  });

  test("has no password that opens it", async () => {
    const { block } = await sealed();
    // TPMA_OBJECT follows the size, the type and the name's hash.
    const attributes = Buffer.from(readSeal(block, "").public, "hex").readUInt32BE(6);
    expect({ userWithAuth: attributes & 0x40, adminWithPolicy: attributes & 0x80 }).toEqual({
      userWithAuth: 0,
      adminWithPolicy: 0x80,
    });
  });

  test("is refused after a PCR changes, by the TPM itself if the file says otherwise", async () => {
    const { tpm, block } = await sealed();
    await tpm.extend(11, "something else");
    await expect(unseal(block)).rejects.toThrow(/^cannot unseal the key proxy.key: PCR 11 changed .*ca request/);

    const { pcrs } = JSON.parse(pemBlocks(Buffer.from((await sealPassphrase("7,11")).block))[0].der);
    await expect(unseal(edited(block, { pcrs }))).rejects.toThrow("a policy check failed");
    expect(await tpm.handles()).toBe("");
  });

  test("is refused by another TPM with the same PCRs", async () => {
    const { block } = await sealed();
    use(await startTpm());
    await expect(unseal(block)).rejects.toThrow(/sealed by another TPM.*ca request/);
  });

  test("draws a warning for each PCR that was never extended", async () => {
    const { warnings } = await sealed({ kernel: null });
    expect(warnings).toEqual([7, 11].map((index) => expect.stringContaining(`PCR ${index} was never extended`)));
  });

  test("names a TPM with a password, tools that are missing, and a TPM that is off", async () => {
    const { tpm, block } = await sealed();
    await tpm.tool("changeauth", ["-c", "o", "password"]);
    await expect(unseal(block)).rejects.toThrow("must have no password");
    await tpm.powerOff();
    await expect(unseal(block)).rejects.toThrow("or set TPM2TOOLS_TCTI");
    vi.stubEnv("PATH", tempDir());
    await expect(unseal(block)).rejects.toThrow("install the package tpm2-tools");
  });
});

test("a damaged or newer seal is named as such", () => {
  const whole = Buffer.from(
    JSON.stringify({ version: 1, pcrs: { 7: "0".repeat(64) }, parent: "0".repeat(64), public: "00", private: "00" }),
  );
  expect(readSeal(whole, "key").public).toBe("00");
  const damaged = [{ pcrs: {} }, { pcrs: { "7 -x": "0".repeat(64) } }, { private: 7 }, { parent: null }];
  for (const block of [Buffer.alloc(0), Buffer.from("null"), ...damaged.map((each) => edited(whole, each))]) {
    expect(() => readSeal(block, "key")).toThrow("is damaged or cut short");
  }
  expect(() => readSeal(edited(whole, { version: 2 }), "key")).toThrow("a newer cloudproxy");
});
