// The CA as a proxy gets it: found or made, unlocked and checked.
import type { KeyObject, X509Certificate } from "node:crypto";
import type { Authority } from "../authority.js";
import { chainOf, expiryWarnings, readCaCertificates, strictnessWarnings } from "../chain.js";
import { createAuthority } from "../create.js";
import { checkedAuthority } from "../load.js";
import type { CaFiles } from "../load.js";
import { logger } from "../../log/logger.js";
import { existingFiles, locateCa, requireFile, encryptedName, settledCa, storeCa, usesDataFolder } from "./files.js";
import type { CaValues } from "./files.js";
import { Keyring } from "./keyring.js";
import { storedPassphrase } from "./passphrase.js";

const log = logger("ca");

export interface OpenedAuthority {
  authority: Authority;
  /** Reads the files again and never prompts. Rejects with a UserError if they are no usable CA. */
  reload(): Promise<Authority>;
}

export async function openAuthority(values: CaValues, given: ReadonlySet<string>): Promise<OpenedAuthority> {
  let files = locateCa(values, given);
  let passphrase: string | undefined;
  if (usesDataFolder(given)) {
    if (existingFiles(files).length === 0) {
      passphrase = storedPassphrase(values.passphraseFile);
      createOnFirstStart(files, passphrase);
    }
    files = await settledCa(values, given);
  }

  const keyring = new Keyring(values.passphraseFile, passphrase);
  // The certificate is read first, so that nobody types a passphrase only to hear that a file is missing.
  return {
    authority: accept(certificatesOf(files), await keyring.open(files.keyFile), files),
    reload: async () => accept(certificatesOf(files), await keyring.reopen(files.keyFile), files),
  };
}

function createOnFirstStart({ certFile, keyFile }: CaFiles, passphrase: string | undefined): void {
  const files = { certFile, keyFile: passphrase === undefined ? keyFile : encryptedName(keyFile) };
  if (storeCa(files, createAuthority(), passphrase)) log.info(`created a CA; clients must trust ${certFile}`);
}

function certificatesOf(files: CaFiles): X509Certificate[] {
  requireFile(files.certFile, "certificate", files);
  requireFile(files.keyFile, "key", files);
  return readCaCertificates(files.certFile);
}

function accept(certificates: X509Certificate[], key: KeyObject, files: CaFiles): Authority {
  const authority = checkedAuthority(certificates, key, files);
  const chain = chainOf(authority);
  const { certFile } = files;
  for (const line of [...expiryWarnings(chain, certFile), ...strictnessWarnings(chain, certFile)]) log.warning(line);
  const unused = new Set(certificates.map(({ fingerprint256 }) => fingerprint256)).size - chain.length;
  if (unused > 0)
    log.warning(`${unused} of the certificates in ${certFile} are not in the CA's chain and are not sent`);
  return authority;
}
