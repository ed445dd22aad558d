import type { KeyObject } from "node:crypto";
import { readKeyFile, unlockKey, WrongPassphrase } from "../keys.js";
import type { StoredKey } from "../keys.js";
import { UserError } from "../../user-error.js";
import { ask, PASSPHRASE_SOURCES, storedPassphrase, warnIfExposed } from "./passphrase.js";

const PROMPT_TRIES = 3;

/** Opens the CA's key, and remembers what it needs to open it again with nobody there. */
export class Keyring {
  readonly #passphraseFile: string | undefined;
  #passphrase: string | undefined;
  #last: { pem: string; key: KeyObject } | undefined;

  /** `passphrase` is one that is known already: its source may be a pipe, which can be read only once. */
  constructor(passphraseFile: string | undefined, passphrase?: string) {
    this.#passphraseFile = passphraseFile;
    this.#passphrase = passphrase;
  }

  /** Asks on the terminal if there is no other way. */
  async open(keyFile: string): Promise<KeyObject> {
    const stored = read(keyFile);
    if (stored.seal) return this.#unseal(stored, stored.seal);
    let key = this.#withoutAsking(stored);
    for (let tries = 1; !key; tries++) {
      const [typed] = (await ask(`${tries > 1 ? "That was wrong. " : ""}Passphrase for ${keyFile}: `)) ?? [];
      if (typed === undefined) throw needsPassphrase(keyFile);
      key = tries < PROMPT_TRIES ? this.#attempt(stored, typed) : this.#unlock(stored, typed);
    }
    return key;
  }

  /** Never asks. Only a sealed key has to be waited for. */
  reopen(keyFile: string): KeyObject | Promise<KeyObject> {
    const stored = read(keyFile);
    if (stored.seal) return this.#unseal(stored, stored.seal);
    const key = this.#withoutAsking(stored);
    if (!key) throw needsPassphrase(keyFile);
    return key;
  }

  async #unseal(stored: StoredKey, seal: Buffer): Promise<KeyObject> {
    if (stored.pem === this.#last?.pem) return this.#last.key;
    const { unsealPassphrase } = await import("../tpm/seal.js");
    const key = this.#attempt(stored, await unsealPassphrase(seal, stored.file));
    if (key) return key;
    throw new UserError(`the sealed secret in ${stored.file} does not decrypt the key beside it; copy the file again`);
  }

  #withoutAsking(stored: StoredKey): KeyObject | undefined {
    // Decrypting is slow by design, and would hold up traffic at each renewal of the certificate.
    if (stored.pem === this.#last?.pem) return this.#last.key;
    if (!stored.encrypted) return unlockKey(stored);
    const key = this.#passphrase === undefined ? undefined : this.#attempt(stored, this.#passphrase);
    if (key) return key;
    const passphrase = storedPassphrase(this.#passphraseFile);
    if (passphrase === undefined) return undefined;
    // Spaces may belong to a passphrase, but more often an editor or Windows' `echo` has left them there.
    const trimmed = passphrase.trim();
    return (trimmed === passphrase ? undefined : this.#attempt(stored, trimmed)) ?? this.#unlock(stored, passphrase);
  }

  #attempt(stored: StoredKey, passphrase: string): KeyObject | undefined {
    try {
      return this.#unlock(stored, passphrase);
    } catch (error) {
      if (error instanceof WrongPassphrase) return undefined;
      throw error;
    }
  }

  #unlock(stored: StoredKey, passphrase: string): KeyObject {
    const key = unlockKey(stored, passphrase);
    this.#passphrase = passphrase;
    this.#last = { pem: stored.pem, key };
    return key;
  }
}

function read(keyFile: string): StoredKey {
  const stored = readKeyFile(keyFile, "CA key");
  warnIfExposed(keyFile, "CA key");
  return stored;
}

function needsPassphrase(keyFile: string): UserError {
  return new UserError(
    `the CA key ${keyFile} is encrypted and its passphrase is not known; ${PASSPHRASE_SOURCES}, or start from a terminal`,
  );
}
