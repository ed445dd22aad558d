// A key's passphrase that only one TPM releases, and only while some PCRs keep their values.
import { randomBytes } from "node:crypto";
import { UserError } from "../../user-error.js";
import { SEAL_LABEL } from "../keys.js";
import { fromBlock, HEX, toBlock } from "./block.js";
import { differing, DIGEST, digestOf, indexesOf, isPcrs, matches, pcrWarnings, selectionOf, sha256 } from "./pcrs.js";
import type { Pcrs } from "./pcrs.js";
import { FILE, Tpm } from "./tools.js";

/** None of this is secret: the TPM has encrypted `private`. */
interface Seal {
  pcrs: Pcrs;
  /** The digest of the storage key, which tells one TPM from another. */
  parent: string;
  public: string;
  private: string;
}

/** Without `userwithauth` and with `adminwithpolicy`, the object's empty password opens nothing. */
const ATTRIBUTES = "fixedtpm|fixedparent|adminwithpolicy|noda";
const TPM_CC_POLICY_PCR = Buffer.from("0000017f", "hex");
const NEW_KEY =
  "move the key away and make a new one with `cloudproxy ca request` (for a root: its certificate too, and `ca create`)";

/** A new passphrase, and the PEM block that gives it back. */
export function sealPassphrase(indexes: string): Promise<{ passphrase: string; block: string; warnings: string[] }> {
  return Tpm.use(async (tpm) => {
    const secret = randomBytes(32);
    const pcrs = await tpm.readPcrs(indexes);
    const parent = sha256(await tpm.createPrimary("storage")).toString("hex");
    await tpm.startSession();
    // The digest of a policy of one step. tpm2_createpolicy would compute it too, but leaves its session in the TPM.
    tpm.write("data", sha256(Buffer.alloc(32), TPM_CC_POLICY_PCR, selectionOf(pcrs), digestOf(pcrs)));
    const under = ["-C", FILE.primary, "-P", `session:${FILE.session}`];
    const object = ["-g", "sha256", "-a", ATTRIBUTES, "-L", FILE.data, "-u", FILE.public, "-r", FILE.private];
    await tpm.run("create", [...under, ...object, "-i", "-"], secret);
    if (!(await unsealLoaded(tpm, pcrs)).equals(secret)) {
      throw new UserError("the TPM did not give back the secret that it sealed, so no key was made; check the TPM");
    }
    const [publicPart, privatePart] = [tpm.read("public").toString("hex"), tpm.read("private").toString("hex")];
    const seal: Seal = { pcrs, parent, public: publicPart, private: privatePart };
    return { passphrase: secret.toString("hex"), block: toBlock(SEAL_LABEL, seal), warnings: pcrWarnings(pcrs) };
  });
}

export function readSeal(block: Buffer, keyFile: string): Seal {
  return fromBlock<Seal>(
    block,
    `the sealed secret in ${keyFile}`,
    (seal) =>
      isPcrs(seal.pcrs) && matches(seal.parent, DIGEST) && matches(seal.public, HEX) && matches(seal.private, HEX),
  );
}

export async function unsealPassphrase(block: Buffer, keyFile: string): Promise<string> {
  const seal = readSeal(block, keyFile);
  try {
    return await Tpm.use(async (tpm) => {
      // Checked before the session starts, since whoever holds this key can read the session.
      if (sha256(await tpm.createPrimary("storage")).toString("hex") !== seal.parent) {
        throw new UserError(
          `it was sealed by another TPM, or this TPM was cleared; use its own machine, or ${NEW_KEY}`,
        );
      }
      // Only for the message: the TPM makes the check that counts.
      const changed = differing(seal.pcrs, await tpm.readPcrs(indexesOf(seal.pcrs)));
      if (changed.length > 0) {
        throw new UserError(
          `PCR ${changed.join(", ")} changed after it was sealed; boot the same software as then, or if the change was planned, ${NEW_KEY}`,
        );
      }
      await tpm.startSession();
      tpm.write("public", Buffer.from(seal.public, "hex"));
      tpm.write("private", Buffer.from(seal.private, "hex"));
      return (await unsealLoaded(tpm, seal.pcrs)).toString("hex");
    });
  } catch (error) {
    throw error instanceof UserError ? new UserError(`cannot unseal the key ${keyFile}: ${error.message}`) : error;
  }
}

async function unsealLoaded(tpm: Tpm, pcrs: Pcrs): Promise<Buffer> {
  await tpm.run("load", ["-C", FILE.primary, "-u", FILE.public, "-r", FILE.private, "-c", FILE.object]);
  return tpm.run("unseal", ["-c", FILE.object, "-p", `pcr:sha256:${indexesOf(pcrs)}`, "-S", FILE.session]);
}
